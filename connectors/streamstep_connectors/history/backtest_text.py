"""A back-test as tables, and as JSON."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamstep_connectors.display.tables import Table
from streamstep_connectors.history.backtest import Outcome
from streamstep_connectors.history.missed import Move
from streamstep_connectors.messages import figures
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.notify.summary import lines_of

MONTH, DATE = "%Y-%m", "%Y-%m-%d"
MOST_SHOWN = 20  # messages of the busiest day

Missed = Sequence[tuple[Move, str]]


def months_of(ticks: TickBatch, outcomes: Sequence[Outcome]) -> list[str]:
    """Those that have a tick or a message."""
    months = np.unique(ticks.times.astype("datetime64[us]").astype("datetime64[M]"))
    return sorted({*map(str, months), *(key for each in outcomes for key in each.counts(MONTH))})


def busiest(counts: Counter[str]) -> tuple[str, int]:
    return max(counts.items(), key=lambda item: item[1], default=("", 0))


def as_json(outcomes: Sequence[Outcome], months: list[str], missed: Missed) -> dict[str, Any]:
    def target(outcome: Outcome) -> dict[str, Any]:
        by_month, (day, n) = outcome.counts(MONTH), busiest(outcome.counts(DATE))
        return {
            "by_month": {month: by_month[month] for month in months},
            "busiest_day": {"date": day or None, "messages": n},
            "dropped": len(outcome.dropped),
            "messages": [
                {
                    "time": time.isoformat(),
                    "text": "\n".join(lines_of(message)),
                    "ids": [alert.id for alert in message.alerts],
                }
                for time, message in outcome.sent
            ],
        }

    moves = [
        {
            "symbol": move.symbol,
            "began_at": move.began.isoformat(),
            "ended_at": move.ended.isoformat(),
        }
        | {"change": move.change, "change_percent": move.percent, "reason": reason}
        for move, reason in missed
    ]
    return {"targets": {each.name: target(each) for each in outcomes}, "not_told": moves}


def as_tables(
    outcomes: Sequence[Outcome], months: list[str], missed: Missed, wording: Wording
) -> list[Table]:
    tables = [_totals(outcomes, len(months))]
    for outcome in (outcome for outcome in outcomes if outcome.sent):
        tables += [_by_month(outcome, months), _busiest_day(outcome)]
    rows = [
        [
            wording.name(move.symbol),
            *(figures.moment(time, 0, wording.zone) for time in (move.began, move.ended)),
            figures.change(move.change, move.percent),
            reason,
        ]
        for move, reason in missed
    ]
    headings = ["symbol", "from", "to", "change", "why not"]
    return [*tables, Table("The largest moves that were not told", headings, rows, numbers=[3])]


def _totals(outcomes: Sequence[Outcome], n_months: int) -> Table:
    def peak(outcome: Outcome, form: str) -> str:
        when, n = busiest(outcome.counts(form))
        return f"{n:,} ({when})" if n else ""

    rows = [
        [
            each.name,
            f"{len(each.sent):,}",
            f"{len(each.sent) / n_months:,.1f}",
            peak(each, MONTH),
            peak(each, DATE),
            f"{len(each.dropped):,}",
        ]
        for each in outcomes
    ]
    headings = ["target", "messages", "a month", "busiest month", "busiest day", "alerts dropped"]
    return Table(f"Messages in {figures.counted(n_months, 'month')}", headings, rows, range(1, 6))


def _by_month(outcome: Outcome, months: list[str]) -> Table:
    counts, known = outcome.counts(MONTH), set(months)
    keys = [[f"{year}-{k:02}" for k in range(1, 13)] for year in sorted({m[:-3] for m in months})]
    rows = [[row[0][:-3], *(f"{counts[key]:,}" * (key in known) for key in row)] for row in keys]
    headings = ["year", *(name[:3] for name in figures.MONTHS.split())]
    bars = [(month, counts[month]) for month in months]
    return Table(f"{outcome.name}: by month", headings, rows, range(1, 13), bars)


def _busiest_day(outcome: Outcome) -> Table:
    day, n = busiest(outcome.counts(DATE))
    sent = [each for each in outcome.sent if f"{each.time:{DATE}}" == day][:MOST_SHOWN]
    rows = [[f"{time:%H:%M %Z}", "\n".join(lines_of(message))] for time, message in sent]
    rows += [["", f"and {n - MOST_SHOWN:,} more"]] * (n > MOST_SHOWN)
    return Table(f"{outcome.name}: the busiest day, {day}", ["time", "message"], rows)
