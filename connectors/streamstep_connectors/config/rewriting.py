"""A config file with some of its rules changed, and all else as it was written."""

import re
from collections.abc import Sequence
from pathlib import Path

import tomlkit

from streamstep_connectors.config.file import read_text
from streamstep_connectors.config.rules import Rules

MARK = "#: "  # begins a comment that the next rewriting replaces


def rewritten(path: Path | None, old: Rules, new: Rules, remarks: Sequence[str]) -> str:
    """The file, whose rules are `old`, with the keys in which the `new` ones differ."""
    text = re.sub(rf"\A({MARK}.*\n)+", "", read_text(path) if path else "")
    document = tomlkit.parse(text)
    before, after = (
        each.model_dump(mode="json", exclude_unset=True, exclude_none=True) for each in (old, new)
    )
    for section, values in after.items():
        for key, value in values.items():
            if value != before.get(section, {}).get(key):
                document.setdefault(section, tomlkit.table())[key] = value
    return "".join(f"{MARK}{remark}\n" for remark in remarks) + tomlkit.dumps(document)
