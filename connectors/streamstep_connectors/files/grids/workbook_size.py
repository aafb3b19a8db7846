"""Refusing a small workbook that would take far more memory than its data needs.

The library that reads workbooks makes every cell of a sheet's span, and a copy of shared text for
each use. It ends the process if it runs out of memory, so this must be known before.
"""

import html
import re
import zipfile
from collections.abc import Iterator
from xml.parsers import expat

from streamstep_connectors.files.raw.source import MB, PIECE
from streamstep_connectors.service.errors import StreamstepError

# Past these sizes, a sheet may grow to only so many times what is written in the file.
FREE_CELLS, FREE_TEXT, MOST_GROWTH = 1_000_000, 32 * MB, 10

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)""")
_SHARED = re.compile(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)<""")


def refuse_oversized(archive: zipfile.ZipFile, only_sheet: str | None) -> None:
    if "content.xml" in archive.namelist():
        _check_ods(archive)
        return
    shared = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    texts = re.split(rb"<(?:\w+:)?si[\s/>]", archive.read(shared[0]))[1:] if shared else []
    lengths = list(map(len, texts))
    names = _sheet_names(archive)
    for member in archive.infolist():
        name = names.get(member.filename.rpartition("/")[2], member.filename)
        if re.search(r"worksheets/[^/]+\.xml$", member.filename) and only_sheet in (None, name):
            _check_xlsx(archive, member, name, lengths)


def _check_xlsx(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, lengths: list[int]
) -> None:
    n_cells = height = text = 0
    last = b"A"
    for piece in _whole_cells(archive, member):
        if places := _CELL.findall(piece):
            letters, rows = map(set, zip(*places, strict=True))
            n_cells, height = n_cells + len(places), max(height, *map(int, rows))
            last = max(last, *letters, key=lambda column: (len(column), column))
        text += sum(lengths[k] for k in map(int, _SHARED.findall(piece)) if k < len(lengths))
    width = sum(26**k * (letter - ord("A") + 1) for k, letter in enumerate(reversed(last)))
    if height * width > max(FREE_CELLS, MOST_GROWTH * n_cells):
        raise StreamstepError(
            f"sheet {name!r} reaches to {last.decode()}{height}, but has only {n_cells:,} cells;"
            " clear the stray ones, save it as CSV, or give --sheet for another"
        )
    _check_text(name, text, member.file_size + sum(lengths))


def _check_text(name: str, text: int, written: int) -> None:
    if text > max(FREE_TEXT, MOST_GROWTH * written):
        raise StreamstepError(
            f"the cells of sheet {name!r} repeat long text, {text // MB:,} MB in all;"
            " remove those notes, or save it as CSV"
        )


def _whole_cells(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    rest = b""
    with archive.open(member) as file:
        while piece := file.read(PIECE):
            whole, end, rest = (rest + piece).rpartition(b"c>")
            yield whole + end
    yield rest


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """The sheets' names, keyed by the names of their XML files."""

    def tags(member: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(member).decode(errors="replace") if member in archive.namelist() else ""
        found = re.findall(rf"<(?:\w+:)?{tag}\s[^>]*>", text)
        return [dict(re.findall(r'(\w+)="([^"]*)"', each)) for each in found]

    links = tags("xl/_rels/workbook.xml.rels", "Relationship")
    files = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
    sheets = tags("xl/workbook.xml", "sheet")
    return {files.get(each.get("id"), ""): html.unescape(each.get("name", "")) for each in sheets}


def _check_ods(archive: zipfile.ZipFile) -> None:
    parser, size = expat.ParserCreate(), _OdsSize()
    parser.StartElementHandler, parser.CharacterDataHandler = size.open, size.add_text
    try:
        with archive.open("content.xml") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, ValueError) as error:
        raise StreamstepError(f"it is not a readable spreadsheet file: {error}") from None
    if size.span() > max(FREE_CELLS, MOST_GROWTH * size.n_written):
        raise StreamstepError(
            f"its {size.n_written:,} cells are repeated or spread to fill {size.span():,};"
            " clear the stray ones, or save it as CSV"
        )
    _check_text(size.name, size.text, archive.getinfo("content.xml").file_size)


class _OdsSize:
    """Measures an ODS file as expanded: it stores repeated rows and cells once, with a count."""

    def __init__(self) -> None:
        self.name = ""
        self.n_written = self.text = self._earlier = self._height = self._width = 0
        self._row = self._column = 0
        self._rows = self._copies = 1

    def span(self) -> int:
        return self._earlier + self._height * self._width

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.name, self._earlier = attributes.get("table:name", ""), self.span()
            self._row = self._height = self._width = 0
        elif tag == "table:table-row":
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            columns = int(attributes.get("table:number-columns-repeated", 1))
            self._column, self._copies = self._column + columns, columns * self._rows
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self.n_written += 1
                self._height, self._width = self._row, max(self._width, self._column)
                self.add_text(attributes.get("office:string-value", ""))
        elif tag == "text:s":
            self.text += self._copies * int(attributes.get("text:c", 1))

    def add_text(self, text: str) -> None:
        self.text += self._copies * len(text)
