"""Proposing groups: symbols whose changes have gone together, by average-linkage clustering."""

import glob
import math
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import tomlkit
from numpy.typing import NDArray
from scipy.cluster import hierarchy

from streamstep.panel.panel import MOST_MEMBERS
from streamstep_connectors.config.groups import GroupSettings
from streamstep_connectors.messages.batch import TickBatch, roll_gaps, rows_by_symbol
from streamstep_connectors.messages.instants import SECOND
from streamstep_connectors.service.errors import StreamstepError

MOST_SYMBOLS, MOST_CELLS = 5000, 10_000_000  # of the table of changes
LEAST_SHARED = 30  # changes of two symbols, from which their correlation counts
SIGNIFICANT = 4.0  # standard errors
CLIP = 5.0  # times a symbol's median size of change, so that no few jumps or bad ticks decide
SPACED = 4  # ticks per sampling interval if symbols tick out of step, which lowers correlations
MOST_NAMED = 20  # of the symbols that are in no group

Floats = NDArray[np.float64]


class Proposal(NamedTuple):
    """`ties` has each member's mean correlation with the others, the closest first.

    `wait` is in seconds: how far apart its members' ticks may be.
    """

    name: str
    ties: dict[str, float]
    wait: float


class Series(NamedTuple):
    times: NDArray[np.int64]
    prices: Floats

    @property
    def pause(self) -> float:
        """The median time between ticks, in microseconds."""
        return float(np.median(np.diff(np.unique(self.times)).astype(float)))


def propose(history: TickBatch, least_correlation: float) -> tuple[list[Proposal], list[str]]:
    """The groups, largest first, and the symbols that are in none. The history is in time order."""
    history = history[np.isfinite(history.prices)]
    ticks = {symbol: history[rows] for symbol, rows in rows_by_symbol(history)}
    if len(ticks) > MOST_SYMBOLS:
        raise StreamstepError(f"there are {len(ticks):,} symbols; groups takes {MOST_SYMBOLS:,}")
    series = {
        symbol: Series(own.times, own.prices - roll_gaps(own))
        for symbol, own in sorted(ticks.items())
        if len(np.unique(own.times)) > LEAST_SHARED
    }
    if len(series) < 2:
        raise StreamstepError(f"groups needs two symbols with over {LEAST_SHARED} ticks each")
    symbols, correlations = list(series), _correlations(_changes(list(series.values())))
    distances = 1 - np.abs(correlations[np.triu_indices(len(symbols), 1)])
    tree = hierarchy.linkage(distances, "average")
    labels = hierarchy.fcluster(tree, 1 - least_correlation, "distance")
    clusters = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
    proposals: list[Proposal] = []
    for places in sorted((each for each in clusters if len(each) > 1), key=len, reverse=True):
        ties = _ties(correlations[np.ix_(places, places)])
        closest = np.argsort(-np.abs(ties), kind="stable")[:MOST_MEMBERS]
        named = {symbols[places[k]]: float(ties[k]) for k in closest}
        taken = {*ticks, *(each.name for each in proposals)}
        wait = _wait([series[symbol] for symbol in named])
        proposals.append(Proposal(_name(list(named), taken), named, wait))
    return proposals, sorted(ticks.keys() - {symbol for each in proposals for symbol in each.ties})


def as_config(proposals: list[Proposal], alone: list[str]) -> Iterator[str]:
    """Lines of TOML, with the figures as comments."""
    for name, ties, wait in proposals:
        mean = np.abs(list(ties.values())).mean()
        yield f"# {len(ties):,} members. Their mean correlation is {mean:.2f}; each one's is below."
        yield f"[groups.{tomlkit.key(name).as_string()}]"
        yield "members = ["
        written = [f"{tomlkit.string(glob.escape(symbol)).as_string()}," for symbol in ties]
        for text, tie in zip(written, ties.values(), strict=True):
            yield f"    {text:<{max(map(len, written))}}  # {tie:.2f}"
        yield "]"
        if wait > GroupSettings.model_fields["wait"].default:
            unit, size = next(
                (u, n) for u, n in (("d", 86_400), ("h", 3600), ("m", 60)) if wait >= n
            )
            yield f'wait = "{math.ceil(wait / size)}{unit}"  # its members tick at different times'
        yield ""
    if alone:
        more = f", and {len(alone) - MOST_NAMED:,} more" * (len(alone) > MOST_NAMED)
        yield f"# In no group: {', '.join(alone[:MOST_NAMED])}{more}"


def _tick_together(series: list[Series]) -> bool:
    """Whether most ticks have their time in common with another symbol's."""
    counts = np.unique(
        np.concatenate([np.unique(each.times) for each in series]), return_counts=True
    )[1]
    return bool(counts[counts > len(series) // 2].sum() > 0.8 * counts.sum())


def _changes(series: list[Series]) -> Floats:
    """A row for each span of time, and a column for each symbol. It is NaN without fresh ticks."""
    step = np.quantile([each.pause for each in series], 0.75)
    step *= 1 if _tick_together(series) else SPACED
    first = min(each.times[0] for each in series)
    while True:
        spans = [np.rint((each.times - first) / step).astype(np.int64) for each in series]
        used = np.unique(np.concatenate(spans))
        if len(used) * len(series) <= MOST_CELLS:
            break
        step *= 2
    table = np.full((len(used), len(series)), np.nan)
    for column, (each, own) in enumerate(zip(series, spans, strict=True)):
        lasts = np.append(own[1:] != own[:-1], True)
        prices = np.log(each.prices) if each.prices.min() > 0 else each.prices
        table[used.searchsorted(own[lasts]), column] = prices[lasts]
    changes = np.diff(table, axis=0)
    for each_column in changes.T:
        sizes = np.abs(each_column[np.abs(each_column) > 0])
        each_column /= np.median(sizes) if len(sizes) else 1.0
    return changes.clip(-CLIP, CLIP)


def _correlations(changes: Floats) -> Floats:
    """Each is over the spans that both symbols have, and 0 if it might be chance."""
    has, values = np.isfinite(changes).astype(float), np.nan_to_num(changes)
    values -= has * values.sum(axis=0) / np.maximum(has.sum(axis=0), 1)
    counts, squares = has.T @ has, np.square(values).T @ has
    found = values.T @ values / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    is_known = (counts >= LEAST_SHARED) & (np.abs(found) * np.sqrt(counts) >= SIGNIFICANT)
    return np.where(is_known, found.clip(-1, 1), 0.0)


def _ties(correlations: Floats) -> Floats:
    """Each member's mean correlation with the others; negative if it moves against the majority."""
    signs = np.where(correlations[np.abs(correlations).sum(axis=1).argmax()] < 0, -1, 1)
    signs *= -1 if signs.sum() < 0 else 1
    ties: Floats = (correlations @ signs - np.diag(correlations) * signs) / (len(signs) - 1)
    return ties


def _wait(members: list[Series]) -> float:
    return 0.0 if _tick_together(members) else max(each.pause for each in members) / SECOND


def _name(members: list[str], taken: set[str]) -> str:
    """An unused name for a group: its members' common prefix, or else "FIRST_MEMBER-group"."""
    prefix = "".join(
        each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*members, strict=False))
    )
    prefix = prefix.rstrip("-_./: 0123456789")
    stem = prefix if len(prefix) > 1 else f"{members[0][:200]}-group"
    names = (stem, *(f"{stem}-{k}" for k in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken)
