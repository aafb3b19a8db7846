"""The longest table of an HTML page, which some sites offer as a download named .xls."""

import logging
import re
from collections.abc import Iterator
from html.parser import HTMLParser

from streamstep_connectors.files.grids.grid import Grid
from streamstep_connectors.files.grids.table import Row
from streamstep_connectors.files.raw.source import MB
from streamstep_connectors.service.errors import StreamstepError, at_most

log = logging.getLogger(__name__)

LARGEST_PAGE = 64 * MB
MOST_SPANNED = 50  # columns, by one cell


def looks_like_html(start: str) -> bool:
    opens = start.lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml"))
    return opens or bool(re.search(r"<table[\s>][^\0]{0,2000}<tr[\s>]", start[:20_000], re.I))


def read_html(texts: Iterator[str], skip_rows: int) -> Grid:
    parser, refusal = _Tables(), f"an HTML table is read whole, up to {LARGEST_PAGE // MB} MB"
    parser.feed("".join(at_most(texts, LARGEST_PAGE, refusal)))
    *others, rows = sorted([[], *parser.tables], key=len)
    if len(rows) < 2:
        raise StreamstepError(
            "it is a web page or XML with no HTML table; the download may have failed"
        )
    if long := sum(len(other) > 2 for other in others):
        log.warning("left out %d shorter tables of the page; save each as a file of its own", long)
    rows = [[" ".join(cell.split()) for cell in row] for row in rows[skip_rows:]]
    return Grid(rows, range(1 + skip_rows, 1 + skip_rows + len(rows)), place="an HTML table")


class _Tables(HTMLParser):
    """A cell that spans rows is repeated in each. One that spans columns is followed by blanks."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[Row]] = []
        self._open: list[list[Row]] = []
        self._cell: int | None = None  # the column that text goes to
        self._spanning: dict[int, int] = {}  # rows that are still to come, by column

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
            self._open.append(self.tables[-1])
            self._cell, self._spanning = None, {}
        elif tag == "tr" and self._open:
            self._open[-1].append([])
            self._cell = None
        elif tag in ("td", "th") and self._open and self._open[-1]:
            *above, row = self._open[-1][-2:]
            while self._spanning.get(len(row)) and above and len(above[0]) > len(row):
                self._spanning[len(row)] -= 1
                row.append(above[0][len(row)])
            self._cell = len(row)
            self._spanning[self._cell] = _span(dict(attrs).get("rowspan")) - 1
            row += [""] * min(_span(dict(attrs).get("colspan")), MOST_SPANNED)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self._open[-1][-1][self._cell] += data


def _span(given: str | None) -> int:
    return max(1, int(given[:9])) if given and given[:9].isdecimal() else 1
