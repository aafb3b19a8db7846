"""A large batch is shared among threads, and nothing shows it but the time."""

import threading

import numpy as np
import pytest

from streamstep_connectors import Monitor, Rules, StreamstepError, TickBatch
from streamstep_connectors.monitor import state
from streamstep_connectors.service import threads

NO_TIME = -(2**63)


def eventful(n_symbols, n=90_000):
    """Symbols of unequal rates, with jumps, spikes, and ticks that are missing, late or untimed."""
    rng = np.random.default_rng(n_symbols)
    codes = (n_symbols * rng.random(n) ** 2).astype(np.int32)
    changes, prices = rng.normal(size=n) + 15 * (rng.random(n) < 0.002), np.empty(n)
    for code in range(n_symbols):
        prices[codes == code] = 1000 + changes[codes == code].cumsum()
    times = (np.arange(n) - 3000 * (rng.random(n) < 0.01)) * 10**5
    prices[::997], prices[::1201], times[::1511] = np.nan, 1e4, NO_TIME
    return TickBatch([f"s{code}" for code in range(n_symbols)], codes, times, prices)


def outcome(batches, late="accept"):
    monitor = Monitor(Rules(monitor={"follow_ups": True, "late": late}))
    alerts = [alert for batch in batches for alert in monitor.process(batch)]
    return alerts, monitor.counts, state.dump_book(monitor._book, {})


@pytest.fixture
def started(monkeypatch):
    found = []

    class Counted(threading.Thread):
        def start(self):
            super().start()
            found.append(self)

    monkeypatch.setattr(threads, "Thread", Counted)
    return found


@pytest.mark.parametrize("late", ["accept", "drop"])
@pytest.mark.parametrize("n_symbols", [3, 200])
def test_threads_give_the_alerts_counts_and_state_of_small_batches(
    n_symbols, late, monkeypatch, started
):
    batch = eventful(n_symbols)
    monkeypatch.setenv("STREAMSTEP_THREADS", "3")
    expected = outcome((batch[k : k + 7] for k in range(0, len(batch), 7)), late)
    assert not started
    assert outcome([batch], late) == expected
    assert started
    assert len(expected[0]) > 100 < expected[1]["late"]


def test_one_thread_can_be_asked_for(monkeypatch, started):
    monkeypatch.setenv("STREAMSTEP_THREADS", "1")
    assert outcome([eventful(200)])[0]
    assert not started


def test_a_process_that_may_start_no_thread_does_the_work_itself(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setenv("STREAMSTEP_THREADS", "2")
    expected = outcome([eventful(200)])
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert outcome([eventful(200)]) == expected


@pytest.mark.parametrize("given", ["0", "two", "-1", "1000"])
def test_a_wrong_number_of_threads_is_refused(given, monkeypatch):
    monkeypatch.setenv("STREAMSTEP_THREADS", given)
    with pytest.raises(StreamstepError, match=f"STREAMSTEP_THREADS must be .* not '{given}'"):
        Monitor()


def test_a_symbol_that_a_batch_lists_twice_is_one_symbol():
    batch = eventful(3, 9000)
    codes = batch.codes + 3 * (np.arange(9000, dtype=np.int32) % 2)
    doubled = TickBatch(batch.symbols * 2, codes, batch.times, batch.prices)
    assert outcome([doubled]) == outcome([batch])


def test_an_error_in_a_helper_is_raised_in_the_caller():
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=30)

    def work(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise MemoryError("in the helper")

    with pytest.raises(MemoryError, match="in the helper"):
        threads.share(work, [1, 2], 2)
