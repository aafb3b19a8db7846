"""Tables whose times run across the page, turned into a row for each price."""

import itertools
import logging
import re
from collections.abc import Callable
from typing import NamedTuple

from streamstep_connectors.files.grids.grid import Grid, reshaped
from streamstep_connectors.files.grids.table import Row, Table
from streamstep_connectors.files.layouts.names import PRICE_WORDS, SHEET
from streamstep_connectors.files.layouts.shape import kind_of
from streamstep_connectors.files.layouts.time_columns import are_years
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.values.numbers import is_missing, is_number
from streamstep_connectors.files.values.times import is_clock, is_part_of_year, minutes_of_period
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

LOOKED_AT = 30  # rows, for the header
_YEAR = re.compile(r"Y?(\d{4})( \[.*\])?")
_PERIOD = re.compile(r"(?:h|he|hr|hour|hora|heure|stunde)?[ _]?(\d{1,3})(?:\.0)?[ab]?", re.I)


class Header(NamedTuple):
    row: int
    times: dict[int, str]  # by column
    of: str  # "dates", "hours" or "months"


def unpivoted(table: Table, options: ReadOptions) -> Table:
    """A row for each price, if times run across and no flag names a column; else the table."""
    header = None if options.price_column or options.time_column else _find_header(table.sample)
    if header is None:
        return table
    names, body = table.sample[header.row], _body(table.sample, header)
    flags = tuple(names[k].strip() for k in header.times)  # such as Y2012F beside Y2012
    others = (k for k, name in enumerate(names) if not name.strip().startswith(flags))
    found = {k: kind_of([row[k] for row in body if k < len(row)]) for k in others}
    # Numbers after the times are their totals or means.
    labelling = [
        k
        for k, kind in found.items()
        if k < min(header.times) or kind in ("text", "date") or names[k] == SHEET
    ]
    kinds, first = [found[k] for k in labelling], len(labelling)
    if header.of == "dates" and "date" in kinds:
        return table  # a column for each month of delivery
    day = _title_date(table.sample[: header.row]) if header.of == "hours" else ""
    if header.of == "hours" and not (day or "date" in kinds):
        raise StreamstepError("its hours run across the page, but no column or title has the date")
    titled = {"date": day} if day and "date" not in kinds else {}
    labels = [names[k].strip() or f"column {k + 1}" for k in labelling]
    leading = (cell.strip() for row in body for cell in row[: min(header.times)])
    if header.of == "months" and not any(map(_YEAR.match, leading)):
        labels, titled = _with_days_down(table, header, labels, body)
    own = {"dates": "date", "hours": "time", "months": "month"}[header.of]
    blocks = table.blocks([*labelling, *header.times], header.row + 1, max(map(len, table.sample)))
    rows = (
        (line, [*cells[:first], *titled.values(), time, price])
        for block in blocks
        for line, *cells in zip(block.lines, *block.columns.values(), strict=True)
        for time, price in zip(header.times.values(), cells[first:], strict=True)
        if not is_missing(price)
    )
    grid = reshaped(table, [*labels, *titled, own, "price"], rows, f"{header.of} across the page")
    return grid if options.wide else _without_other_quantities(grid, first)


def _find_header(sample: list[Row]) -> Header | None:
    for number, row in enumerate(sample[:LOOKED_AT]):
        cells = {k: cell.strip() for k, cell in enumerate(row) if cell.strip()}
        for of, times in (("hours", _hours), ("months", _months), ("dates", _dates)):
            found = times(cells)
            if len(found) > max(2, len(cells) / 4) and _body(sample, Header(number, found, of)):
                return Header(number, found, of)
        if sum(map(is_number, row)) > max(1, len(row) / 2):
            break  # the data has begun
    return None


def _body(sample: list[Row], header: Header) -> list[Row]:
    """Some of the rows that have numbers under the header's times."""
    rows = sample[header.row + 1 : header.row + 1 + LOOKED_AT]
    return [row for row in rows if any(is_number(row[k]) for k in header.times if k < len(row))]


def _picked(cells: dict[int, str], test: Callable[[str], object]) -> dict[int, str]:
    return {k: cell for k, cell in cells.items() if test(cell)}


def _dates(cells: dict[int, str]) -> dict[int, str]:
    years = {k: match[1] for k, cell in cells.items() if (match := _YEAR.fullmatch(cell))}
    if are_years(list(years.values())):
        return {k: f"{year}-01" for k, year in years.items()}
    if any(map(is_number, cells.values())):
        return {}  # a row of data that has several times
    return _picked(cells, lambda cell: kind_of([cell]) == "date")


def _months(cells: dict[int, str]) -> dict[int, str]:
    found = _picked(cells, is_part_of_year)
    return found if len(set(found.values())) in (4, 12) else {}


def _hours(cells: dict[int, str]) -> dict[int, str]:
    """Periods of a day are dated at their starts."""
    if len(clocks := _picked(cells, lambda cell: is_clock(cell.partition("-")[0]))) > 11:
        return {k: cell.partition("-")[0].strip() for k, cell in clocks.items()}
    periods = {k: int(match[1]) for k, cell in cells.items() if (match := _PERIOD.fullmatch(cell))}
    counts = list(dict.fromkeys(periods.values()))
    minutes = minutes_of_period(len(counts))
    if not minutes or counts[0] > 1 or counts != list(range(counts[0], counts[0] + len(counts))):
        return {}
    starts = {k: min((n - counts[0]) * minutes, 24 * 60 - 1) for k, n in periods.items()}
    return {k: f"{start // 60:02}:{start % 60:02}" for k, start in starts.items()}


def _with_days_down(
    table: Table, header: Header, labels: list[str], body: list[Row]
) -> tuple[list[str], dict[str, str]]:
    """For days down and months across: the label columns' names, and any year from a title."""
    titles = itertools.chain([table.place], *table.sample[: header.row])
    years = set(re.findall(r"\b(?:19|20)\d\d\b", " ".join(titles)))
    by_sheet = labels[-1:] == [SHEET] and _YEAR.fullmatch(body[0][-1])
    if not (body[0][0].strip().isdecimal() and (by_sheet or len(years) == 1)):
        raise StreamstepError("its months run across the page, but nothing says which year it is")
    labels = ["day", *("year" if by_sheet and name == SHEET else name for name in labels[1:])]
    return labels, {} if by_sheet else {"year": years.pop()}


def _title_date(titles: list[Row]) -> str:
    dates = [cell for row in titles for cell in row if kind_of([cell]) == "date"]
    return dates[0].strip() if len(set(dates)) == 1 else ""


def _without_other_quantities(grid: Grid, n_labels: int) -> Grid:
    """Where some rows are called prices and have a unit, the others are volumes and the like."""
    labels = dict.fromkeys(" ".join(row[:n_labels]) for row in grid.rows[1:])
    priced = {label for label in labels if re.search(rf"\b({PRICE_WORDS})\b.*/", label, re.I)}
    others = [label for label in labels if "/" not in label and "(" in label]
    if not priced or len(priced) + len(others) != len(labels) or not others:
        return grid
    log.warning(
        "left out %d rows that are no prices, such as %r; --wide takes all", len(others), others[0]
    )
    numbered = zip(grid.lines[1:], grid.rows[1:], strict=True)
    kept = (each for each in numbered if " ".join(each[1][:n_labels]) in priced)
    return reshaped(grid, grid.rows[0], kept, "")
