"""Delimited text. The csv module parses it; polars is a fast path for large, regular pieces."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from streamstep_connectors.files.grids.table import Block, Row, Table, block_of
from streamstep_connectors.files.options import ReadOptions, Skips
from streamstep_connectors.files.raw.source import FIRST_PIECE, LONGEST_LINE
from streamstep_connectors.service.errors import StreamstepError

BULK = 2**20  # characters; a piece this long is worth the time to import polars
LATER_BULK = 2**14  # the same in a file that is followed, where many such pieces will come
DELIMITERS = "\t;|,"  # the comma last, since it is also a decimal mark
SNIFFED_LINES = 200
LONGEST_QUOTE = 2**16  # how far back a piece may be cut, to keep a quoted cell whole
NONE = "\x1f"  # the delimiter of a file with one column

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class DelimitedTable(Table):
    named, in_lines, delimiter = False, True, ","

    def __init__(
        self, pieces: Iterator[tuple[int, str]], options: ReadOptions, skips: Skips
    ) -> None:
        self._pieces = _keep_quotes_whole(pieces)
        self._skips = skips
        self._given = _spelt_out(options.delimiter)
        self._skip_rows = options.skip_rows
        self._text = ""
        self._lines: list[int] = []
        self.sample = []
        self.grow_sample()

    def is_sampled_whole(self) -> bool:
        return len(self._text) < FIRST_PIECE // 8  # a file's first piece is far longer

    def grow_sample(self) -> bool:
        piece = next(self._pieces, None) if len(self._text) < FIRST_PIECE // 2 else None
        if piece is None:
            return False
        self._text += piece[1]
        text = "".join(self._text.split("\n", self._skip_rows)[self._skip_rows :])
        self.delimiter = self._given or _sniff(text)
        self.sample, self._lines = self._rows(1 + self._skip_rows, text)
        return True

    def line_of(self, row: int) -> int:
        """The number of the line on which a row of the sample begins."""
        return self._lines[row] if row < len(self._lines) else 1

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        yield self._block(self.sample[first_row:], self._lines[first_row:], columns, width)
        for line, text in self._pieces:
            yield self._any_block(line, text, columns, width, len(text) >= BULK)

    def later_block(self, line: int, text: str, columns: list[int], width: int) -> Block:
        return self._any_block(line, text, columns, width, len(text) >= LATER_BULK)

    def _any_block(self, line: int, text: str, columns: list[int], width: int, bulk: bool) -> Block:
        block = self._bulk(line, text, columns, width) if bulk else None
        return block or self._block(*self._rows(line, text), columns, width)

    def last_block(
        self, line: int, text: str, columns: list[int], width: int
    ) -> tuple[Block, bool]:
        """A line that may have been cut short, and whether it goes on past the wanted cells."""
        rows, lines = self._rows(line, text)
        return self._block(rows, lines, columns, width), len(rows[0]) > max(columns) + 1

    def loose_block(self, text: str, columns: list[int]) -> Block | None:
        """Parse lines sampled from anywhere in the file; None if they cannot be parsed alone."""
        try:
            return block_of(*self._rows(1, text), columns)
        except StreamstepError:
            return None

    def _block(self, rows: list[Row], lines: list[int], columns: list[int], width: int) -> Block:
        for k, row in enumerate(rows):
            if len(row) > width and any(map(str.strip, row[width:])):
                self._skips.add("too many cells", lines[k], self.delimiter.join(row))
                rows[k] = []
        return block_of(rows, lines, columns)

    def _rows(self, first_line: int, text: str) -> tuple[list[Row], list[int]]:
        lines = text.split("\n")[:-1]
        if self.delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=self.delimiter, skipinitialspace=True
        )
        rows, starts, start = [], [], 0
        try:
            for row in reader:
                # A cell may hold a line end, but one that holds whole rows has lost its quote.
                if reader.line_num > start + 1 and any(map(self._holds_rows, row)):
                    raise csv.Error("a quote is not closed")
                rows.append(row)
                starts.append(first_line + start)
                start = reader.line_num
        except csv.Error as error:
            raise StreamstepError(f"line {first_line + start:,}: {error}") from None
        return rows, starts

    def _holds_rows(self, cell: str) -> bool:
        between = "" if self.delimiter == NONE else rf".*{re.escape(self.delimiter)}"
        return bool(re.search(rf"\n{between}\W*\d[^\n]*\n", cell))

    def _bulk(self, line: int, text: str, columns: list[int], width: int) -> Block | None:
        """None unless the piece is so regular that the csv module would read it alike."""
        import polars as pl

        quoted = '"' in text
        if self.delimiter == " " or (quoted and ' "' in text):
            return None
        try:
            frame = pl.read_csv(
                text.encode(), has_header=False, separator=self.delimiter, infer_schema=False
            )
        except pl.exceptions.PolarsError:
            return None
        if not max(columns) < frame.width <= width + 1:
            return None
        if frame.width > width and frame.to_series(width).null_count() < frame.height:
            return None
        if quoted and frame.height != text.count("\n"):
            return None
        lines = range(line, line + frame.height)
        return Block({c: frame.to_series(c).fill_null("") for c in columns}, lines)


def _spelt_out(delimiter: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " ", "none": NONE}.get(
        delimiter or "", delimiter
    )
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise StreamstepError("--delimiter must be one character, or tab, space or none")
    return delimiter


def _sniff(text: str) -> str:
    """The delimiter that cuts most rows with numbers into the same number of cells."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    lines = [line for line in text.split("\n", SNIFFED_LINES)[:SNIFFED_LINES] if line.strip()]
    rows = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]
    rows = rows[len(rows) // 4 :]  # titles come first
    names = [line for line in lines[:1] if not re.search(r"\d", line)]
    if names and "," not in names[0] and all(re.fullmatch(r"-?[\d.]+(,\d+)?", row) for row in rows):
        return NONE  # one column, with decimal commas
    for delimiter in DELIMITERS:
        if sum(delimiter in row for row in rows) > len(rows) / 2:
            return delimiter
    if sum(bool(re.search(r"(?<![.\d])\d{24}", row)) for row in rows) > len(rows) / 2:
        raise StreamstepError(
            "its fields have fixed widths, and its numbers run into each other;"
            " cut them into a CSV file, by the description that comes with it"
        )
    widths = Counter(len(row.split()) for row in rows)
    grouped = all(re.fullmatch(r"\W*\d{1,3}(\s\d{3})*([.,]\d+)?\W*", row) for row in rows)
    return " " if widths and widths.most_common(1)[0][0] > 1 and not grouped else NONE


def _keep_quotes_whole(pieces: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Move a row whose quoted cell runs past the end of a piece on to the next piece."""
    held = ""
    for line, text in pieces:
        line, text, held = line - held.count("\n"), held + text, ""
        quote = text.rfind('"', max(0, len(text) - LONGEST_QUOTE))
        opens = quote == 0 or (quote > 0 and text[quote - 1] in DELIMITERS + "\n")
        if opens and text.count('"') % 2 and text.count("\n", quote) < 20:
            cut = text.rfind("\n", 0, quote) + 1
            text, held = text[:cut], text[cut:]
        if text:
            yield line, text
    if held:
        line += text.count("\n")
        raise StreamstepError(f"line {line:,}: a quote is not closed")
