"""The demo: the last years of Brent's daily prices replayed, beside simulated markets."""

import time

import numpy as np

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.messages.instants import SECOND
from streamstep_connectors.watch.sources.source import Source
from streamstep_connectors.watch.status import SourceStatus

LEVELS = {"gold": 2650, "silver": 31, "copper": 4.2, "gas": 3.4, "diesel": 2.3, "wheat": 560}
LEVELS |= {"corn": 450, "coffee": 320, "sugar": 20, "cocoa": 9000, "cotton": 68, "zinc": 3000}
SYMBOLS = [f"simulated {name}" for name in LEVELS]
RULES = Rules.model_validate({"detector": {"false_alarm_period": "2y"}})
PAUSE, NOISE = 0.2, 1e-4  # seconds between ticks; and the deviation of a change, as a share
HISTORY = 1500  # ticks of each simulated market
REPLAYED = 1300  # days at the end of Brent's series, which come one at a time
FIRST_MOVE, MOVE_EVERY, SLIDE = 5, 60, 25  # ticks


class DemoSource(Source):
    """Its position is the number of ticks given so far, and the simulated prices."""

    def __init__(self, brent: TickBatch) -> None:
        super().__init__(SourceStatus("demo", "demo"))
        self._brent = brent

    def read(self) -> None:
        if self.position is None:
            levels, now, history = np.array(list(LEVELS.values())), time.time(), []
            for step in range(-HISTORY, 0):
                levels = _moved(levels, step)
                history.append(_ticks(levels, now + step * PAUSE))
            self.deliver(
                join([self._brent[:-REPLAYED], *history]), [0, levels.tolist()], quiet=True
            )
        self.status.set_up()
        self.has_history.set()
        while True:
            step, levels = self.position[0], _moved(np.array(self.position[1]), self.position[0])
            day = self._brent[len(self._brent) - REPLAYED + step :][:1]
            self.deliver(join([day, _ticks(levels, time.time())]), [step + 1, levels.tolist()])
            self.sleep(PAUSE)


def _moved(levels: np.typing.NDArray[np.float64], step: int) -> np.typing.NDArray[np.float64]:
    """Every so often one market jumps, or slides."""
    changes = NOISE * np.random.default_rng(step + HISTORY).normal(size=len(levels))
    move, since = divmod(step - FIRST_MOVE, MOVE_EVERY)
    chance = np.random.default_rng([move + HISTORY, 1])
    size = chance.choice([-1, 1]) * chance.uniform(0.004, 0.015)
    length = SLIDE if move % 3 == 2 else 1
    changes[5 * move % len(levels)] += size / length * (since < length)
    return levels * (1 + changes)


def _ticks(levels: np.typing.NDArray[np.float64], seconds: float) -> TickBatch:
    codes, prices = np.arange(len(levels), dtype=np.int32), [float(f"{x:.7g}") for x in levels]
    return TickBatch(
        SYMBOLS, codes, np.full(len(levels), round(seconds * SECOND)), np.array(prices)
    )
