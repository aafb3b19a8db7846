"""Speed beside peers, with the floor that each ratio should reach and the aim beyond it."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from statistics import median

import numpy as np
import ruptures
from river import drift
from skchange.detectors import SeededBinarySegmentation

import worker
from engine import WALK, Rows, staircase
from scale import Market, warm_monitor
from streamstep import BreakDetector, SlidingPursuit, pursuit
from timing import race, table

Work = Callable[[], object]


def row(work: str, peer: str, ours: Work, theirs: Work, n: int, *targets: float) -> list[object]:
    ours(), theirs()  # some compile or import at their first call
    ratio, spent = race(ours, theirs, 11)
    wanted = [f"{target}x" for target in targets] or ["", ""]
    return [work, peer, f"{ratio:,.1f}x", *wanted, f"{1e9 * spent / n:,.0f}"]


def loop(detector: object) -> None:
    for value in WALK.tolist():
        detector.update(value)
        if detector.drift_detected:
            pass


def detectors() -> Rows:
    minutes, market = np.arange(len(WALK)).astype("datetime64[m]"), Market(10_000)
    monitor = warm_monitor(market)
    batches = iter([market.batch(10) for _ in range(24)])
    works = {
        "`update`": (lambda: loop(BreakDetector()), 1.5, 2),
        "`update_many`": (lambda: BreakDetector().update_many(WALK), 8, 15),
        "`follow`, with times": (lambda: BreakDetector().follow(WALK, minutes), 5, 10),
        "10,000 symbols shuffled, 10 ticks each a batch": (
            *(lambda: [monitor.process(next(batches)) for _ in range(2)], 3, 6),
        ),
    }
    for name, (ours, *targets) in works.items():
        yield row(name, "River's ADWIN", ours, lambda: loop(drift.ADWIN()), len(WALK), *targets)
    if find_spec("focus_cpt"):
        from focus_cpt import focus_offline

        white = np.diff(WALK)
        yield row(
            "`update_many`, white noise",
            "`focus_offline`",
            lambda: BreakDetector().update_many(white),
            lambda: focus_offline(white, np.inf, "univariate", "gaussian"),
            len(white),
        )


def fits() -> Rows:
    short, long, stream, window = staircase(20_000), staircase(100_000), staircase(5000, 5), 4096
    stream += 50

    def pelt() -> None:
        ruptures.KernelCPD("linear").fit(short).predict(pen=30)

    def seeded() -> None:
        SeededBinarySegmentation().fit_predict(long[:, None])

    def slide() -> None:
        engine = SlidingPursuit(window, 5)
        engine.update_many(stream[:window])
        for value in stream[window:].tolist():
            engine.update(value)
            len(engine.fit.atoms)

    def refit() -> None:
        for t in range(window, len(stream)):
            pursuit(stream[t + 1 - window : t + 1], 5)

    work, peer = "`pursuit`, 20,000 points", "ruptures' C PELT"
    yield row(work, peer, lambda: pursuit(short), pelt, len(short), 100, 200)
    work, peer = "`pursuit`, 100,000 points", "skchange's seeded binary segmentation"
    yield row(work, peer, lambda: pursuit(long), seeded, len(long), 10, 30)
    work, peer = "The sliding fit, read at every tick", "our batch refit"
    yield row(work, peer, slide, refit, len(stream) - window, 12, 30)


def snapshot() -> Rows:
    detector = BreakDetector()
    detector.update_many(np.round(1000 + WALK[:5000], 2))
    size = f"{len(detector.to_bytes()) / 1000:.1f} kB"
    yield ["A snapshot, prices in cents", "", size, "5 kB", "2 kB", ""]


def confluent_worker() -> Rows:
    with worker.Broker() as broker:
        feed = worker.Feed(broker.address, 1000)
        feed.send(worker.TICKS["confluent"])
        rates = [(worker.rate(feed, "confluent"), worker.bare_rate(feed)) for _ in range(11)]
    ratio, rate = median(ours / bare for ours, bare in rates), median(ours for ours, _ in rates)
    work, peer = "A worker on confluent-kafka", "a bare poll loop"
    yield [work, peer, f"{ratio:.2f}x", "0.7x", "0.85x", f"{1e9 / rate:,.0f}"]


def rows() -> Iterator[list[object]]:
    for part in detectors, fits, snapshot, confluent_worker:
        yield from part()


if __name__ == "__main__":
    table("Beside peers", ["Work", "Peer", "Reached", "Floor", "Aim", "Our ns a tick"], rows())
