"""The manual's reference pages and the alerts' JSON Schema, written from the code."""

import json

from reference import commands, configuration, messages, metrics, python
from streamstep_connectors import Alert

NOTICE = "<!-- `make reference` writes this page from the code. Change the code instead. -->"


def files():
    """The text of each, by its path from the top of the repository."""
    written = {"schemas/alert.schema.json": json.dumps(Alert.model_json_schema(), indent=2) + "\n"}
    for module in commands, configuration, messages, metrics, python:
        name = module.__name__.rpartition(".")[2]
        written[f"docs/reference/{name}.md"] = "\n\n".join([NOTICE, *module.page()]) + "\n"
    return written
