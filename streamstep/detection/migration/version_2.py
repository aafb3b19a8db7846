"""Loading the sections of format version 2, which streamstep 0.2 wrote.

Fields that kept their name and meaning are taken as they are, and the rest are worked out here.
"""

import math
from typing import Any

import numpy as np

from streamstep.detection.per_tick import TimeCheck
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.volatility import Volatility

Section = dict[str, Any]

TAILS_HORIZON = 40  # errors; the tails of version 3 keep their variance ratio divided by this
GAINS = [0.0, 0.04, 0.12, 0.25, 0.45, 0.7, 1.0, 1.0]  # of its predictors; the first was steady


def load(stages: Pipeline | Volatility, old: Section) -> None:
    """Give new stages all that the old ones had learnt, and their open episodes."""
    if isinstance(stages, Pipeline):
        stages.load(_pipeline(stages, old))
        _rescan(stages, old["scan"])
        _set_first_prices(stages)
        return
    sizes = old["sizes"]
    if "clock" in sizes:
        stages.sizes.expect_times()
        sizes["pace"] = _pace(sizes["pace"])
        sizes["clock"] = _clock(stages.sizes.save()["clock"], sizes["clock"])
    sizes["screen"]["wait"] = 0
    sizes["proportion"] |= _proportion(sizes["proportion"], sizes["unit"]) | {"presumed": False}
    stages.load(old | {"pipeline": _pipeline(stages.pipeline, old["pipeline"])})
    _rescan(stages.pipeline, old["pipeline"]["scan"])


def _pipeline(pipeline: Pipeline, old: Section) -> Section:
    if "pace" in old:
        pipeline.expect_times()
    new, episodes = pipeline.save(), old["episodes"]
    new["timeline"] = old["timeline"]
    if "pace" in old:
        new["pace"] = _pace(old["pace"])
    new |= {name: episodes[name] for name in ("window", "level_start")}
    new["screen"] |= old["screen"] | {"wait": pipeline.patience}
    new["filters"] |= old["filters"]
    new["noise"]["counts"]["whole"] = old["screen"]["binary"]
    new["noise"]["warmup"] |= old["noise"]["warmup"]
    if old["noise"]["warm"]:
        _noise(new["noise"], old["noise"], episodes["window"]["n_ticks"])
        has_cycle = "clock" in old and old["clock"]["cycle"]["daily_share"] > 0
        new["noise"]["tails"] |= _tails(old["scan"]["tails"], has_cycle)
    if "clock" in old:
        new["clock"] = _clock(new["clock"], old["clock"])
    for name, sign in ("rise", 1.0), ("fall", -1.0):
        new[name]["passed_at"] = max(episodes["last_shift"], 0)
        move, reported = episodes[name], {"open": False} | old["filters"][name]
        # One that the filters select, and yet did not report, crossed a gap that is ignored.
        unreported = move and not (reported["open"] or move["silent"])
        if move and not (
            unreported and pipeline.filters.selects(sign, move["before"], move["after"])
        ):
            new[name] = _move(move, reported, sign)
    return new


def _pace(old: Section) -> Section:
    check = TimeCheck()
    check.resume(old["latest"], old["before_latest"])
    return old | {"times": check.fields}


def _noise(new: Section, old: Section, n_ticks: int) -> None:
    new |= {name: old[name] for name in ("warm", "age", "ticks")}
    new["trend"] |= old["trend"]
    new["variance"] |= old["variance"] | {"count": old["variance"]["slow_count"]}
    new["proportion"] |= old["proportion"] | _proportion(old["proportion"], 1.0)
    found, drift = old["predictors"], new["trend"]["drift"] * (n_ticks - old["now"])
    best = found["chosen"] or 1 + int(np.argmin(found["losses"][1:]))
    information = min(old["age"], 2000) / (1 - (1 - GAINS[best]) ** 2)
    new["predictors"] |= found | {
        **{"steady": not found["chosen"], "last": found["last"] + drift},
        **{"mean": found["levels"][0] + drift, "smoothed": found["levels"][best] + drift},
        **{"steady_loss": found["losses"][0], "smoothed_loss": found["losses"][best]},
        **{"gain": GAINS[best], "gains": GAINS[best] * information, "information": information},
    }
    sums = "steady_loss", "smoothed_loss", "products", "squares"
    new["predictors"]["calm_sums"] = [new["predictors"][name] for name in sums]


def _proportion(old: Section, factor: float) -> Section:
    return {
        "reference": old["level"] / factor,
        "factor": factor,
        "least": abs(old["level"]) / 4,
    }


def _tails(old: Section, has_cycle: bool) -> Section:
    means = [old["second"], old["third"], old["fourth"], old["ratios"][2] / TAILS_HORIZON]
    bursts = {"bursts": old["undone"], "n_outcomes": old["n_outcomes"]} if has_cycle else {}
    return {"means": means, "count": old["count"]} | bursts


def _rescan(pipeline: Pipeline, old: Section) -> None:
    """The lines have changed, so the CUSUMs are filled from the ring of the latest errors."""
    ring, count = old["errors"], old["count"]
    untold = range(max(old["origin"], count - len(ring)), count)
    pipeline.rescan([ring[k % len(ring)] for k in untold])


def _set_first_prices(pipeline: Pipeline) -> None:
    """A slide's pace is measured from the price at its first tick, which was not kept."""
    for move in pipeline.rise, pipeline.fall:
        if move.open and 0 < pipeline.window.n_ticks - move.extent.index <= pipeline.window.window:
            price = float(pipeline.window._with_gaps(move.extent.index)[0])
            move.extent.first_price = price if math.isfinite(price) else move.extent.first_price


def _move(old: Section, reported: Section, sign: float) -> Section:
    extent = old | {"floor": old["level_start"] + 1, "first_price": old["steps"][0][1]}
    extent["small"] = False
    extent["first_level"] = old["before"] + sign * old["abrupt_size"]
    if old["second_shift"] and reported["open"] and reported["before"] == old["second_shift"][1]:
        index, before, time = old["second_shift"]  # all that was told, after an ignored gap
        extent |= {"floor": index, "index": index, "end": max(index, old["end"]), "before": before}
        extent |= {"steps": [[index, old["after"], time]], "first_level": old["after"]}
    extent["earliest"] = extent["latest"] = extent["index"]
    carried = reported.get("carried", [])
    waiting = [old["score"], math.nan, old["silent"], carried, reported.get("origin", 0)]
    waiting.append([step[0] for step in carried[:1]] * 2)
    return {
        **{"open": True, "passed_at": old["last_shift"], "untold": False, "resumed": False},
        **{"told": reported.get("after", old["after"]), "farthest": old["after"], "extent": extent},
        "reported": (reported | {"warning": []} if reported["open"] else {}) | {"waiting": waiting},
    }


def _clock(new: Section, old: Section) -> Section:
    for name in "daily", "weekly":
        new[name] |= _cycle(old["cycle"][name]) | {"share": old["cycle"][f"{name}_share"]}
    change = -1.0 if old["rebased"] else abs(old["adjusted_change"])
    old["seasonality"] = new["seasonality"] | old["seasonality"]
    return new | old | {"level": old["price"] - old["offset"], "change": change}


def _cycle(old: Section) -> Section:
    """Its slots held levels, and now hold the changes between them."""
    counts, seen = np.frombuffer(old["table"][0], np.uint8), np.frombuffer(old["table"][1], "<f8")
    if not len(seen):
        return {}
    levels = np.zeros(len(counts))
    levels[counts > 0] = seen - old["sum"] / len(seen)
    changes = (levels - np.roll(levels, 1)).astype("<f8")
    loss = max(old["squares"] - 2 * old["products"] + old["predicted_squares"], 0.0)
    return old | {
        "table": [np.maximum(counts, 1).tobytes(), changes.tobytes()],
        "scatter": math.sqrt(2 / math.pi * loss / max(old["n_judged"], 1)),
        **dict.fromkeys(["total", "count", "sum"], 0.0),
    }
