"""What all sections share. The docstrings of a section and of its keys become the reference."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
)

from streamstep_connectors.service.model import Model

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}


class Section(Model):
    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, defer_build=True
    )


def _seconds(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"([\d.]+) ?(ms|s|m|h|d)", value.strip())):
        return float(match[1]) * _SECONDS[match[2]]
    if isinstance(value, str) and not re.fullmatch(r"[\d.]+", value.strip()):
        raise ValueError("must be seconds, or a duration such as '50ms', '30s', '5m', '2h' or '7d'")
    return value


Seconds = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=1e10)]


def _checked_url(url: SecretStr) -> SecretStr:
    if not re.fullmatch(
        r"https?://([!-~]*@)?[\w.\[\]:-]+([/?][!-~]*)?", url.get_secret_value(), re.ASCII
    ):
        raise ValueError("must be an http:// or https:// address, with no spaces")
    return url


SecretUrl = Annotated[SecretStr, AfterValidator(_checked_url)]


def explain(error: ValidationError) -> str:
    """The faults in one line, each with its key, and without the values: they may be secret."""
    faults = []
    for fault in error.errors():
        message = "unknown key" if fault["type"] == "extra_forbidden" else fault["msg"]
        key = ".".join(map(str, fault["loc"]))
        faults.append(f"{key}: " * bool(key) + message.removeprefix("Value error, "))
    return "; ".join(faults)
