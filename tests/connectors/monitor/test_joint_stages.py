"""A new joint stage plugs in by its place in `STAGES` alone."""

import pytest

from streamstep_connectors import Rules, Tick, TickBatch
from streamstep_connectors.messages.making import absence_alert
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.joint import stages
from streamstep_connectors.monitor.joint.stage import JointStage


class EveryThird(JointStage):
    NAME, count = "third", 0

    @staticmethod
    def is_asked(rules):
        return True

    def configure(self, rules):
        pass

    def symbols(self):
        return ["gold"]

    def take(self, batch, context):
        placed = []
        for row, code in enumerate(batch.codes.tolist()):
            self.count += batch.symbols[code] == "gold"
            if batch.symbols[code] == "gold" and self.count % 3 == 0:
                placed.append(
                    (row, absence_alert("gold", "silence", (self.count, 0, 1.0), 0, None))
                )
        return placed

    def save(self):
        return {"count": self.count}

    def load(self, saved):
        self.count = saved["count"]


TICKS = TickBatch.from_ticks(Tick(symbol=name, price=1) for name in ["gold", "tin"] * 7)


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch):
    monkeypatch.setattr(stages, "STAGES", [*stages.STAGES, EveryThird])


def test_its_alerts_come_and_its_state_is_saved():
    book = Book()
    alerts = book.process(TICKS[:8])
    alerts += state.load_book(state.dump_book(book, {}))[0].process(TICKS[8:])
    assert [alert.began_index for alert in alerts] == [3, 6]


def test_a_book_that_defers_leaves_it_the_ticks_that_it_wants():
    part, whole = Book(), Book()
    part.defers_joint = True
    assert part.process(TICKS) == []
    wanted = TICKS[part.joint.wanted_rows(TICKS)]
    assert len(wanted) == 7
    assert whole.take_joint(wanted, 0) == Book(Rules()).process(TICKS)
