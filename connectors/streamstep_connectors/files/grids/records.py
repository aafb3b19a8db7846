"""JSON Lines, and JSON documents that hold a list of records."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import from_json

from streamstep_connectors.files.grids.table import SAMPLE, Block, Row, Table, block_of
from streamstep_connectors.files.options import Skips
from streamstep_connectors.files.raw.source import MB, whole_lines
from streamstep_connectors.service.errors import StreamstepError, at_most

LARGEST_DOCUMENT = 256 * MB
LISTED = 5  # items of a list inside a record that become columns
BLOCK = 100_000

_LINES_AFTER_JUNK = re.compile(r'\s*(?:[^\[\s].*[^\[\n]\n){1,5}\{".*\}\n')  # such as a comment
_DATE_KEY = re.compile(r"\d{4}-\d\d|\d{10,}$")

Numbered = list[tuple[int, Any]]


def looks_like_json(start: str) -> bool:
    opens = re.match(r'\s*(\{\s*["}]|\[\s*[\[{"\d\]-]|[\[{]\s*$)', start)
    return bool(opens or _LINES_AFTER_JUNK.match(start))


class RecordTable(Table):
    """Nested objects give dotted names. In a document, records are numbered in place of lines."""

    def __init__(self, texts: Iterator[str], skips: Skips) -> None:
        self._skips = skips
        self._groups = self._read(texts)
        self._first: Numbered = []
        self._names: list[str] = []
        self.sample, self.named = [], False
        self.grow_sample()

    def is_sampled_whole(self) -> bool:
        return False

    def grow_sample(self) -> bool:
        group = next(self._groups, None) if len(self._first) < SAMPLE else None
        if group is None:
            return False
        self._first += group
        records = [record for _, record in self._first[:SAMPLE]]
        objects = [_flatten(record) for record in records if isinstance(record, dict)]
        self._names = list(dict.fromkeys(itertools.chain.from_iterable(objects)))
        self.named = bool(objects)
        self.sample = [self._names] * self.named + [self._row(record) for record in records]
        return True

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        for group in itertools.chain([self._first[first_row - self.named :]], self._groups):
            yield self._block(group, columns)

    def later_block(self, line: int, text: str, columns: list[int], width: int) -> Block:
        return self._block(next(self._lines([(line, text)])), columns)

    def _block(self, group: Numbered, columns: list[int]) -> Block:
        rows = [self._row(record) for _, record in group]
        for (line, _), row in zip(group, rows, strict=True):
            if not any(row):
                self._skips.add("no price", line)
        return block_of(rows, [line for line, _ in group], columns)

    def _row(self, record: Any) -> Row:
        if isinstance(record, dict):
            cells = list(map(_flatten(record).get, self._names))
        else:
            cells = [] if self.named else record if isinstance(record, list) else [record]
        return ["" if cell is None else str(cell) for cell in cells]

    def _read(self, texts: Iterator[str]) -> Iterator[Numbered]:
        start = ""
        for text in texts:
            start += text
            if len(start) > MB or "\n" in start.lstrip():
                break
        texts = itertools.chain([start], texts)
        first, _, rest = start.lstrip().partition("\n")
        if _is_record(first, alone=not rest.strip()) or _LINES_AFTER_JUNK.match(start):
            self.in_lines = True
            return self._lines(whole_lines(texts))
        records = list(enumerate(_records(_document(texts)), 1))
        return (records[k : k + BLOCK] for k in range(0, len(records), BLOCK))

    def _lines(self, pieces: Iterable[tuple[int, str]]) -> Iterator[Numbered]:
        for first_line, text in pieces:
            group = []
            for number, line in enumerate(text.split("\n"), first_line):
                try:
                    group.append((number, from_json(line.lstrip("\ufeff"))))
                except ValueError:
                    if line.strip():
                        self._skips.add("bad JSON", number, line)
            yield group


def _is_record(line: str, alone: bool) -> bool:
    """Whether a line is one tick, and not a whole document or a part of one."""
    try:
        value = from_json(line)
    except ValueError:
        return False
    if isinstance(value, list):
        return not alone and not any(isinstance(cell, list | dict) for cell in value)
    return _records(value) == [value]


def _document(texts: Iterator[str]) -> Any:
    refusal = f"a JSON document is read whole, up to {LARGEST_DOCUMENT // MB} MB; use JSON Lines"
    try:
        return from_json("".join(at_most(texts, LARGEST_DOCUMENT, refusal)))
    except ValueError as error:
        raise StreamstepError(f"it is not valid JSON: {error}") from None


def _records(document: Any) -> list[Any]:
    """A document's records: itself, its longest list, or its columns turned to rows."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if dated := _by_date(document):
        return dated
    lists = {name: v for name, v in _flatten(document, False).items() if isinstance(v, list) and v}
    longest = max(lists.values(), key=len, default=[])
    if longest and isinstance(longest[0], dict | list):
        return longest
    if len(longest) <= 20 and len(lists) < len(document):
        return [document]
    columns = {name: cells for name, cells in lists.items() if len(cells) == len(longest)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_date(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a document that is keyed by date, at its top or under names."""

    def is_dated(table: Any) -> bool:
        return isinstance(table, dict) and len(table) > 1 and all(map(_DATE_KEY.match, table))

    rows: dict[str, dict[str, Any]] = {}
    for name, table in {"price": document, **document}.items():
        for key, value in table.items() if is_dated(table) else ():
            cells = value if isinstance(value, dict) else {name: value}
            rows.setdefault(key, {"date": key}).update(cells)
    return list(rows.values())


def _flatten(record: dict[str, Any], lists_too: bool = True) -> dict[str, Any]:
    if {dict, list}.isdisjoint(map(type, record.values())):
        return record
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if lists_too and isinstance(value, list):
            value = {str(place): cell for place, cell in enumerate(value[:LISTED])}
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": cell for key, cell in _flatten(value, lists_too).items()}
        else:
            flat[name] = value
    return flat
