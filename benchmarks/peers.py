"""Speed beside peers."""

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
from streamstep_connectors import Rules
from timing import race, table

Work = Callable[[], object]
RUNS = 11


def row(work: str, peer: str, ours: Work, theirs: Work, n: int) -> list[object]:
    ours(), theirs()  # some compile or import at their first call
    ratio, spent = race(ours, theirs, RUNS)
    return [work, peer, f"{ratio:,.1f}x", f"{1e9 * spent / n:,.0f}"]


def loop(detector: object) -> None:
    for value in WALK.tolist():
        detector.update(value)
        if detector.drift_detected:
            pass


def beside_adwin(work: str, ours: Work) -> list[object]:
    return row(work, "River's ADWIN", ours, lambda: loop(drift.ADWIN()), len(WALK))


def detectors() -> Rows:
    minutes = np.arange(len(WALK)).astype("datetime64[m]")
    yield beside_adwin("`update`", lambda: loop(BreakDetector()))
    yield beside_adwin("`update_many`", lambda: BreakDetector().update_many(WALK))
    yield beside_adwin("`follow`, with times", lambda: BreakDetector().follow(WALK, minutes))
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


def desks() -> Rows:
    def desk(work: str, market: Market, each: int = 10, **sections: object) -> list[object]:
        monitor = warm_monitor(market, Rules(**sections))
        n_batches = len(WALK) // len(market.symbols) // each
        runs = iter([[market.batch(each) for _ in range(n_batches)] for _ in range(RUNS + 1)])
        return beside_adwin(work, lambda: list(map(monitor.process, next(runs))))

    yield desk("10,000 symbols, 10 ticks each a batch", Market(10_000))
    yield desk("The same, one tick each", Market(10_000), each=1)
    yield desk("2,000 symbols, five-minute bars", Market(2000, pause=300))
    yield desk("The same by the second, with contracts", Market(2000, contract="Z6"))
    yield desk("The same with silence instead", Market(2000), monitor={"silent_after": "5m"})
    yield desk("The same with volatility instead", Market(2000), monitor={"volatility": True})
    limits = {"fast": {"change": "15%", "within": "15m"}}
    yield desk("The same with a limit on each change instead", Market(2000), limits=limits)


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
    yield row(work, peer, lambda: pursuit(short), pelt, len(short))
    work, peer = "`pursuit`, 100,000 points", "skchange's seeded binary segmentation"
    yield row(work, peer, lambda: pursuit(long), seeded, len(long))
    work, peer = "The sliding fit, read at every tick", "our batch refit"
    yield row(work, peer, slide, refit, len(stream) - window)


def snapshot() -> Rows:
    detector = BreakDetector()
    detector.update_many(np.round(1000 + WALK[:5000], 2))
    size = f"{len(detector.to_bytes()) / 1000:.1f} kB"
    yield ["A snapshot, prices in cents", "", size, ""]


def confluent_worker() -> Rows:
    with worker.Broker() as broker:
        feed = worker.Feed(broker.address, 1000)
        feed.send(worker.TICKS["confluent"])
        rates = [(worker.rate(feed, "confluent"), worker.bare_rate(feed)) for _ in range(11)]
    ratio, rate = median(ours / bare for ours, bare in rates), median(ours for ours, _ in rates)
    work, peer = "A worker on confluent-kafka", "a bare poll loop"
    yield [work, peer, f"{ratio:.2f}x", f"{1e9 / rate:,.0f}"]


def rows() -> Iterator[list[object]]:
    for part in detectors, desks, fits, snapshot, confluent_worker:
        yield from part()


if __name__ == "__main__":
    table("Beside peers", ["Work", "Peer", "Times as fast", "Our ns a tick"], rows())
