"""The joint stages that some rules ask for. A new kind of stage is listed here, and only here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch, rows_of
from streamstep_connectors.monitor.joint.groups.stage import Groups
from streamstep_connectors.monitor.joint.limits.stage import Limits
from streamstep_connectors.monitor.joint.silence import Silence
from streamstep_connectors.monitor.joint.spreads import Spreads
from streamstep_connectors.monitor.joint.stage import JointStage
from streamstep_connectors.monitor.joint.stuck import StuckPrices

# Of one tick's alerts, the first's come first. A stage can hold only what those before it give.
STAGES: list[type[JointStage]] = [Limits, Spreads, Silence, StuckPrices, Groups]


class JointStages(list[JointStage]):
    def __init__(self, rules: Rules, earlier: list[JointStage] | None = None) -> None:
        """Those of the `earlier` stages that are still asked for, or that owe alerts, go on."""
        kept, self._rules = {type(stage): stage for stage in earlier or ()}, rules
        for kind in (kind for kind in STAGES if kind.is_asked(rules) or kind in kept):
            stage = kept.get(kind) or kind()
            if kind.is_asked(rules) or kind.HEARS_PROGRESS:
                stage.configure(rules)
            if kind.is_asked(rules) or stage.owes_alerts():
                self.append(stage)
        self.hear_progress = any(stage.HEARS_PROGRESS for stage in self)
        self.series = {name: made for stage in self for name, made in stage.series().items()}
        self.hear_idle = any(stage.HEARS_IDLE for stage in self)
        self.needs_times = next(filter(None, (stage.needs_times for stage in self)), "")
        wanted = [stage.symbols() for stage in self]
        self.symbols = None if None in wanted else {name for each in wanted for name in each or ()}

    def wanted_rows(self, batch: TickBatch) -> NDArray[np.intp]:
        wanted = {name for name in batch.symbols if any(stage.wants(name) for stage in self)}
        return rows_of(batch, wanted)

    def holds(self, symbol: str) -> bool:
        return any(stage.holds(symbol) for stage in self)

    def sources(self) -> list[int]:
        return sorted({source for stage in self for source in stage.sources()})

    def kinds_not_given(self) -> set[str]:
        """The kinds of alert of the stages that are not asked for."""
        asked = {type(stage) for stage in self}
        return {kind for stage in STAGES if stage not in asked for kind in stage.KINDS}

    def save(self) -> dict[str, Any]:
        return {stage.NAME: stage.save() for stage in self}

    def load(self, saved: dict[str, Any]) -> None:
        for kind in STAGES:
            if kind.NAME in saved and kind not in map(type, self):  # it owed alerts
                self.append(kind())
                self[-1].configure(self._rules)
        for stage in self:
            if saved.get(stage.NAME):
                stage.load(saved[stage.NAME])
