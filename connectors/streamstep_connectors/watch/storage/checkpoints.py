"""Saving the monitor and the prices in the store a piece at a time, and loading them again."""

import itertools
import time
from collections.abc import Iterator

from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.watch.prices import Prices
from streamstep_connectors.watch.storage.store import Store

EVERY = 60.0  # seconds between checkpoints
MOST_TICKS = 1_000_000  # in the journal, which bring the next checkpoint forward
PIECE, PIECE_BYTES = 0.01, 2**20  # the most seconds and bytes that are written in one transaction
OUTLINE, JOINT, TRACK, PRICES = "outline", "joint", "track/", "prices/"


class Checkpoints:
    def __init__(self, store: Store, prices: Prices) -> None:
        self._store, self._prices = store, prices
        self._stored: set[str] = set()  # the symbols whose tracks the store holds
        self._unwritten: Iterator[tuple[str, bytes | None]] | None = None
        self._generation = self._covered = 0
        self._last = time.monotonic()

    @property
    def is_under_way(self) -> bool:
        return self._unwritten is not None

    def is_due(self) -> bool:
        n_ticks = self._prices.n_recent
        return n_ticks >= MOST_TICKS or (n_ticks > 0 and time.monotonic() > self._last + EVERY)

    def load(self) -> Book | None:
        """The monitor as of the last checkpoint, if there has been one."""
        tracks: dict[str, Track] = {}
        others: dict[str, bytes] = {}
        for key, value in self._store.state():
            if key.startswith(TRACK):
                tracks[key.removeprefix(TRACK)] = state.load_track(value)
            elif key.startswith(PRICES):
                self._prices.load(key.removeprefix(PRICES), value)
            else:
                others[key] = value
        self._stored = set(tracks)
        if not (others or tracks):
            return None
        return state.assemble(state.load_note(others[OUTLINE]), tracks, others[JOINT])

    def begin(self, book: Book, forgotten: list[str]) -> None:
        """Take all that is to be saved, as it is now. The prices of `forgotten` symbols go.

        The last checkpoint must have been finished.
        """
        with self._store.transaction():
            self._generation, self._covered = self._store.begin_checkpoint()
        rows: dict[str, bytes | None] = {OUTLINE: state.dump_note(state.outline(book))}
        rows[JOINT] = state.dump_joint(book)
        rows |= {TRACK + symbol: None for symbol in self._stored - book.tracks.keys()}
        rows |= {PRICES + symbol: None for symbol in forgotten}
        for symbol, track in book.tracks.items():
            if track.changed:
                rows[TRACK + symbol], track.changed = state.dump_track(track), False
        histories = ((PRICES + symbol, saved) for symbol, saved in self._prices.begin_checkpoint())
        self._unwritten = itertools.chain((rows.popitem() for _ in range(len(rows))), histories)
        self._stored, self._last = set(book.tracks), time.monotonic()

    def go_on(self) -> None:
        """Write a piece, if one is left."""
        if self._unwritten is None:
            return
        deadline, size = Deadline(PIECE), 0
        with self._store.transaction():
            for key, value in self._unwritten:
                self._store.save_state(self._generation, key, value)
                size += len(value or b"")
                if size > PIECE_BYTES or deadline.has_passed:
                    return
            self._store.end_checkpoint(self._generation, self._covered)
        self._unwritten = None

    def finish(self) -> None:
        while self.is_under_way:
            self.go_on()
