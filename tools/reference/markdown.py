"""The little Markdown that the pages share."""

import json
import typing


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def literal(value):
    """As it is written in TOML or JSON."""
    return f"`{json.dumps(value, default=str)}`"


def either(words):
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def choices_of(annotation):
    """The values of a `Literal`, wherever it is in a type."""
    if typing.get_origin(annotation) is typing.Literal:
        yield from typing.get_args(annotation)
    else:
        for inner in typing.get_args(annotation):
            yield from choices_of(inner)
