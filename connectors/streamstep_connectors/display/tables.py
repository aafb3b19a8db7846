"""Tables of text, on a terminal or in a page."""

import html
import sys
from collections.abc import Container, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import NamedTuple

from streamstep_connectors.service.saving import replacing


class Table(NamedTuple):
    """The columns that are `numbers` are set flush right. A page also draws the labelled `bars`."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Container[int] = ()
    bars: Sequence[tuple[str, int]] = ()


def print_tables(tables: Sequence[Table]) -> None:
    from rich import table as rich
    from rich.console import Console
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 1000)
    for place, (title, headings, rows, numbers, _) in enumerate(tables):
        columns = (
            rich.Column(name, justify="right" if k in numbers else "left", overflow="fold")
            for k, name in enumerate(headings)
        )
        drawn = rich.Table(*columns, box=None, pad_edge=False)
        for row in rows:
            drawn.add_row(*map(Text, row))
        with console.capture() as captured:
            console.print(Text("\n" * bool(place) + title, "bold underline"))
            console.print(drawn if rows else "none")
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def write_page(title: str, tables: Sequence[Table], path: Path) -> None:
    """One file, with no script."""
    template = Template((files(__package__) / "tables.html").read_text("utf-8"))
    page = template.substitute(title=html.escape(title), style=style(), tables=as_html(tables))
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def style() -> str:
    return (files(__package__) / "pages.css").read_text("utf-8")


def as_html(tables: Sequence[Table]) -> str:
    def cells(tag: str, row: Sequence[str], numbers: Container[int]) -> str:
        marks = (' class="number"' * (k in numbers) for k in range(len(row)))
        each = (
            f"<{tag}{m}>{html.escape(cell)}</{tag}>" for m, cell in zip(marks, row, strict=True)
        )
        return f"<tr>{''.join(each)}</tr>\n"

    return "".join(
        f"<h2>{html.escape(title)}</h2>\n{_bars(bars)}"
        f'<div class="scroll"><table>{cells("th", headings, numbers)}'
        f"{''.join(cells('td', row, numbers) for row in rows)}</table></div>\n"
        for title, headings, rows, numbers, bars in tables
    )


def _bars(bars: Sequence[tuple[str, int]]) -> str:
    if not bars:
        return ""
    most = max(1, *(count for _, count in bars))
    drawn = "".join(
        f'<div title="{html.escape(label)}: {count}" style="height: {count / most:.1%}"></div>'
        for label, count in bars
    )
    about = html.escape(f"From {bars[0][0]} to {bars[-1][0]}; the tallest bar is {most:,}.")
    return f'<div class="bars" role="img" aria-label="{about}">{drawn}</div><p>{about}</p>\n'
