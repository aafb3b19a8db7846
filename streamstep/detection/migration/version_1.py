"""Reading a snapshot of format version 1, which streamstep 0.1 wrote.

After the version, that format has the length of some JSON (4 bytes), the JSON (the settings and the
last break), the fields of `LAYOUT` in order, and the filled part of three rings: values as float64,
and two kinds of errors as float32. A tick that was set aside has NaN for its errors.
"""

import json
import struct
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep.detection.saved import require, require_ticks
from streamstep.times import NO_TIME

LENGTH = struct.Struct("<I")
SMALLEST_RING = 128
JOINS_FOR = 120  # ticks after its last piece in which a move may get another
LAYOUT = {
    "counts": "n_missing:q n_spikes:q until_review:q warm:? broke:? n_ticks:q",
    "warmup": "sizes:10d n_changes:q n_values:q run:q longest_run:q last:d binary:?",
    "hold": "start:q count:q base:d sign:d nearest:d",
    "noise": "age:d activity:d last:d run_chance:d ticks:d changes:d loss_cap:d binary:?",
    "predictors": "levels:8d losses:8d count:d uncertainty:d chosen:q",
    "variance": "forecast:d fast:d medium:d slow:d calm:d covariation:d variation:d"
    " fast_gain:d medium_gain:d slow_gain:d calm_gain:d slow_count:d"
    " cap:d weight:d slow_precision:d calm_unit:d boost:d",
    "tails": "count:d doubt:d third:d fourth:d means:4d second:d ratios:4d cursor:q",
    "scan": "cusums:12d slopes:12d intercepts:12d origin:q start:q sign:d energy:d score:d"
    " pending:? thresholds:14d level_start:q",
    "move": "first_tick:q start:q stop:q watch_until:q sign:d before:d after:d score:d"
    " slide:? told:?",
}


def as_version_2(body: bytes) -> dict[str, Any]:
    """The settings, and those parts of the sections that `version_2` reads."""
    end = LENGTH.size + LENGTH.unpack_from(body)[0]
    head = json.loads(body[LENGTH.size : end])
    (old, rings), window = _fields(body[end:]), head["settings"]["window"]
    n_ticks, filled = old.counts.n_ticks, len(rings) // 16
    require_ticks(n_ticks, old.hold.start, old.scan.origin)
    require(len(rings) == 16 * min(n_ticks, ring_size(window)), "the rings have the wrong size")
    values = in_order(np.frombuffer(rings, "<f8", filled), n_ticks, window)
    errors = in_order(np.frombuffer(rings, "<f4", filled, 8 * filled), n_ticks, window)
    ticks = np.arange(n_ticks - len(values), n_ticks)
    present, held = ~np.isnan(errors), ticks >= (old.hold.start if old.hold.count else n_ticks)
    untold = errors[present & ~held & (ticks >= old.scan.origin)].tolist()
    return {
        "settings": head["settings"],
        "timeline": {"n_ticks": n_ticks, "times": b""},
        "screen": _screen(old, ticks[held & present], values[held & present]),
        "noise": _noise(old),
        "scan": {"errors": untold, "origin": 0, "count": len(untold), "tails": vars(old.tails)},
        "episodes": {
            "window": _window(old, ticks[~held], values[~held], present[~held]),
            "level_start": old.scan.level_start,
            **_moves(old),
        },
        "filters": {
            **{"rise": {}, "fall": {}, "last_break": head["last_break"], "episode": None},
            "broke_at": n_ticks - 1 if old.counts.broke else -1,
        },
    }


def ring_size(window: int) -> int:
    return max(SMALLEST_RING, 1 << (window - 1).bit_length())


def in_order(ring: NDArray[Any], n_ticks: int, window: int) -> NDArray[Any]:
    """The window's part of a ring of version 1, oldest first."""
    return ring[np.arange(max(0, n_ticks - window), n_ticks) % ring_size(window)]


def _fields(state: bytes) -> tuple[SimpleNamespace, bytes]:
    """The parts of `LAYOUT` by name, and the bytes after them."""
    parts, place = SimpleNamespace(), 0
    for part, row in LAYOUT.items():
        setattr(parts, part, fields := SimpleNamespace())
        for name, code in (field.split(":") for field in row.split()):
            numbers = struct.unpack_from(f"<{code}", state, place)
            setattr(fields, name, list(numbers) if len(code) > 1 else numbers[0])
            place += struct.calcsize(f"<{code}")
    return parts, state[place:]


def _screen(old: SimpleNamespace, ticks: NDArray[Any], values: NDArray[Any]) -> dict[str, Any]:
    return {
        **vars(old.counts),
        **vars(old.noise),
        **vars(old.hold),
        "binary": old.noise.binary if old.counts.warm else old.warmup.binary,
        "held": [[*tick, 1.0] for tick in zip(ticks.tolist(), values.tolist(), strict=True)],
    }


def _noise(old: SimpleNamespace) -> dict[str, Any]:
    predictors = vars(old.predictors) | {"last": old.noise.last}
    # The first tracker was the steady one. The second had a gain that version 2 did not try.
    for name in ("levels", "losses"):
        steady, _, *smoothers, walk = predictors[name]
        predictors[name] = [steady, *smoothers, walk, walk]
    predictors["chosen"] = max(old.predictors.chosen - 1, 1) if old.predictors.chosen else 0
    return {
        **{"warm": old.counts.warm, "age": old.noise.age, "ticks": old.noise.ticks, "now": 0},
        "warmup": vars(old.warmup) | {"origin": old.scan.origin},
        "predictors": predictors,
        "variance": vars(old.variance),
        "trend": {"start": old.counts.n_ticks, "level": old.noise.last},
        "proportion": {"level": 0.0},
    }


def _window(
    old: SimpleNamespace, ticks: NDArray[Any], values: NDArray[Any], present: NDArray[Any]
) -> dict[str, Any]:
    kept = np.where(present, values, np.nan)
    starts_missing = bool(len(ticks) and not present[0] and ticks[0] > old.move.first_tick)
    if starts_missing and old.counts.n_missing < old.counts.n_ticks:
        kept[0] = values[0]
    return {
        "n_ticks": old.hold.start if old.hold.count else old.counts.n_ticks,
        "n_missing": old.counts.n_missing + old.counts.n_spikes,
        "first": old.move.first_tick,
        "values": kept.astype("<f8").tobytes(),
        "starts_missing": starts_missing,
    }


def _moves(old: SimpleNamespace) -> dict[str, Any]:
    move, last = old.move, old.move.stop - 1 if old.move.sign else -1
    moves: dict[str, Any] = {"rise": {}, "fall": {}, "last_shift": last}
    if move.sign and old.counts.n_ticks < max(move.watch_until, move.stop + JOINS_FOR):
        # More may yet be joined to this move. It is followed on, so that no second break comes of
        # it. If it has been reported, that was without a promise of follow-ups.
        moves["rise" if move.sign > 0 else "fall"] = {
            **vars(move),
            **dict.fromkeys(["opened_at", "last_shift", "end"], last),
            **{"index": move.start, "level_start": max(move.start - 1, 0), "second_shift": []},
            **{"silent": move.told, "sharp": True, "steps": [[move.start, move.after, NO_TIME]]},
            "abrupt_size": 0.0 if move.slide else abs(move.after - move.before),
        }
    return moves
