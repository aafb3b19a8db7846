"""A file of prices that a test adds to, a minute at a time, while `watch` follows it."""

from datetime import UTC, datetime, timedelta

import numpy as np

from support.watching import append


class Floor:
    """Each symbol walks by a cent a minute from its level, until a test moves it."""

    def __init__(self, folder, levels, minutes=300, name="prices.csv"):
        self.path, self.levels, self.n_ticks = folder / name, dict(levels), 0
        self.time, self._chance = datetime(2024, 3, 4, 21, tzinfo=UTC), np.random.default_rng(0)
        self.path.write_text("time,symbol,price\n")
        self.trade(minutes)

    def trade(self, minutes=3, **moves):
        for symbol, change in moves.items():
            self.levels[symbol] += change
        rows = []
        for _ in range(minutes):
            self.time += timedelta(minutes=1)
            for symbol in self.levels:
                self.levels[symbol] += 0.01 * self._chance.normal()
                rows.append((self.time, symbol, self.levels[symbol]))
        self.write(*rows)

    def write(self, *rows):
        append(self.path, "".join(f"{t:%Y-%m-%dT%H:%M:%S},{s},{x:.3f}\n" for t, s, x in rows))
        self.n_ticks += len(rows)

    def watch(self, watches, allow_changes=True, **sections):
        watches.settings |= {"detector": {"false_alarm_period": 1e9}} | sections
        watches.settings["watch"] = {"allow_changes": allow_changes} | sections.get("watch", {})
        return watches.start(self.path).reaches(self.n_ticks)
