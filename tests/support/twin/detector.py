"""The episodes and the filters, which follow the first three stages."""

import math
from dataclasses import replace

from streamstep import Episode
from support.twin.moves import Move, limited
from support.twin.predictors import THIRD
from support.twin.screen import Atom, Screen


class Twin(Screen):
    def __init__(
        self,
        false_alarm_period=10_000,
        window=512,
        min_change=0,
        direction="both",
        noise="auto",
        patience=2,
        early=False,
        season=None,
    ):
        super().__init__(false_alarm_period, window, noise == "white", patience, season)
        self.early, self.min_change = early, min_change
        self.unwanted = {"up": -1, "down": 1}.get(direction)
        self.outer, self.inner = (
            {sign: Move(sign, min(120, window // 4)) for sign in (1, -1)} for _ in range(2)
        )
        self.episodes, self.warning, self.broke_at = [], None, None

    def follow(self, values, times=None):
        for k, x in enumerate(values):
            self.step(x, None if times is None else times[k])
        return self.episodes

    def step(self, x, time):
        was_warm = self.noise
        self.take(x, time)
        if self.noise and not (self.passed or self.held):
            self.passed = self.untold_trend()
        event = self.passed or self.suspected or self.noise is not was_warm
        if event or (self.warning and not self.held) or any(map(self.is_due, self.moves())):
            self.finish()

    def moves(self):
        return [*self.inner.values(), *self.outer.values()]

    def untold_trend(self):
        drift, length = self.noise.trend.drift, 32 * self.noise.trend.count
        sign, energy = math.copysign(1, drift), drift**2 * length
        if not self.outer[sign].open and energy > self.scan.least_energy * self.noise.wander() ** 2:
            return Atom(sign, max(len(self.prices) - length, self.prices.oldest() + 1), math.inf, 1)
        return None

    def finish(self):
        for move in self.moves():
            if not self.passed or move.sign != self.passed.sign:
                self.update(move)
        if self.passed:
            self.take_atom(self.passed)
            if self.noise and self.noise.counting:
                self.recalibrate()
        if self.warning and (self.suspected or not self.held):
            self.episodes.append(replace(self.warning, status="withdrawn", updated_index=self.now))
            self.warning = None
        if self.suspected and self.early:
            self.warn(self.suspected, self.now, self.held[self.now][0])

    def wanders(self):
        return self.noise.predictors.wanders() if self.noise else not self.white

    def wander(self):
        return self.noise.wander() if self.noise and self.wanders() else 0

    def refit(self, move, stop):
        return move.refit(self.prices, stop, self.now, self.noise, self.white)

    def is_due(self, move):
        if not move.open:
            return False
        before = move.carried[0] if move.carried else move.before
        waits = not move.reported and self.selects(move.sign, before, self.level())
        return self.watch(move) or waits

    def watch(self, move):
        level, drift = self.level(), self.noise.trend.drift if self.noise else 0
        move.untold |= move is self.outer[move.sign] and (move.sign * drift > 0 or not self.noise)
        if move.sign * (level - move.farthest) > 0:
            if move.is_extended(level):
                return True
            move.farthest = level
        fallen = move.gone(level) <= THIRD * move.gone((move.farthest + move.after) / 2)
        return fallen or move.has_settled(self.now, level, self.wander())

    def update(self, move):
        if not move.open:
            return
        level, status = self.level(), None
        if self.watch(move):
            if max(move.gone(level), move.gone(move.farthest)) > move.size() or not self.wanders():
                self.refit(move, len(self.prices))
            if move.is_undone(level) or move.has_settled(self.now, level, self.wander()):
                steady = self.noise.predictors.steady if self.noise else self.white
                if steady and not move.is_undone(level):
                    level = self.prices.mean(0, len(self.prices), move.settle)
                status = "reverted" if move.is_undone(level) else "settled"
                move.close()
                if self.noise:
                    burst = status == "reverted" and self.now - move.index < 16
                    burst &= self.clock.n_cycles() > 0
                    self.noise.tails.learn_outcome(burst)
            elif move.is_extended(move.after):
                move.note_told(move.after, move.passed_at)
                status = "extended"
            elif move.sign * (level - move.farthest) > 0:
                move.farthest = level
        self.report(move, status, level)

    def rise(self, sign, start, level):
        return sign * (level - self.prices.mean(0, start, 1))

    def jumps(self, atom, t, level, n):
        rise, price = atom.sign * (level - self.prices.mean(0, t, n)), self.prices.mean(0, t, 1)
        pace = n * max(moves[atom.sign].pace(t - 1, price) for moves in (self.outer, self.inner))
        least = atom.least_jump * math.sqrt((1 if self.wanders() else 1.5) / n)
        return rise - (pace if pace > THIRD * rise else 0) > least

    def find_jump(self, atom, first):
        prices, stop = self.prices, len(self.prices)
        first = max(first, prices.oldest() + 1)
        latest = prices.present(first, stop)[-self.patience - 3 :]
        first = latest[0] if len(latest) == self.patience + 3 else first
        found = [t for t in range(first, stop) if self.jumps(atom, t, prices.at(t), 1)]
        if not self.wanders():
            means = {t: prices.mean(t, t + 3, 3) for t in range(first, stop - 2)}
            found += [t for t, mean in means.items() if self.jumps(atom, t, mean, 3)]
        return found[0] if found else None

    def is_break(self, atom, jumps, level):
        move = self.outer[atom.sign]
        if jumps or not move.open:
            return True
        if self.noise and atom.sign * self.noise.trend.drift > 0:
            return not self.wanders() and atom.start - move.passed_at > 32 * self.noise.trend.count
        memory = self.noise.predictors.memory() if self.noise else 7999 if self.white else 1
        rise = atom.sign * (level - self.prices.mean(move.passed_at + 1, atom.start, memory))
        told, untold = move.gone(move.told), atom.sign * (level - move.told)
        if THIRD * rise > told:
            return move.has_paused(atom, self.now, THIRD)
        apart = untold <= 0 or rise > (told if self.wanders() else 5 / 6 * untold)
        return apart and move.has_paused(atom, self.now)

    def take_atom(self, atom):
        move, inner, level = self.outer[atom.sign], self.inner[atom.sign], self.level()
        floor = move.passed_at + 1
        start = max(atom.start, floor)
        jump = self.find_jump(atom, start)
        if not self.is_break(atom, jump is not None, level):
            move.untold, move.resumed = True, move.resumed or move.has_paused(atom, self.now)
            move.passed_at, move.farthest = self.now, move.after
            self.update(move)
            return
        rise, sharp = self.rise(atom.sign, start, level), False
        if jump is not None and (self.wanders() or floor > atom.start):
            sharp = move.open or 2 * self.rise(atom.sign, jump, self.level()) > rise
        start = jump if sharp else start
        self.supersede(inner, start)
        if move.open and self.wanders() and rise < move.gone(move.farthest):
            move.note_told(level if atom.sign * (level - move.told) > 0 else move.told, self.now)
            move, floor = inner, start
        else:
            self.supersede(move, start)
            floor = max(floor, min(move.passed_at + 1, start))
        if self.noise and atom.sign * self.noise.trend.drift > 0:
            floor = max(floor, start)
        move.begin(start, sharp, floor)
        move.small = atom.score < 4 / 3
        if atom.levels and not sharp and start == atom.start:
            move.take_levels(*atom.levels, self.now + 1 - self.prices.window)
        last_step = self.refit(move, len(self.prices))
        if self.noise and not (self.wanders() or atom.levels):
            self.noise.set_level(self.prices, last_step)
        move.note_told(move.after, self.now)
        move.open = move.size() > 0
        if move.open:
            self.report(move, None, self.level())

    def supersede(self, move, stop):
        if move.open:
            self.refit(move, stop)
            move.close()
            self.report(move, "superseded", move.after)

    def selects(self, sign, before, after):
        return sign != self.unwanted and 0 < sign * (after - before) >= self.min_change

    def warn(self, atom, t, price):
        breaks = self.is_break(atom, self.jumps(atom, t, price, 1), price)
        walks = self.noise.predictors.memory() == 1 if self.noise else not self.white
        before = self.prices.at(len(self.prices) - 1) if walks else self.base
        if breaks and self.selects(self.sign, before, price):
            self.warning = Episode("unconfirmed", t, t, t, "jump", before, price, ((t, price),))
            self.episodes.append(self.warning)

    def report(self, move, status, level):
        before, steps, told = move.before, move.steps, move.reported
        if move.carried:
            before, earlier = move.carried
            steps = limited([step for step in earlier if step[0] < move.index] + steps)
        size = move.sign * (move.after - before)
        if not told:
            if move.open and self.broke_at != self.now:
                self.open_if_selected(move, before, steps, level)
        elif not move.open:
            undone = status == "reverted" and not move.carried
            if size <= THIRD * abs(told.after - told.before):
                before, steps, undone = told.before, [(steps[0][0], told.after)], True
            kept = not undone and move.sign * (level - before) > THIRD * size
            self.tell(move, "settled" if kept else "reverted", before, steps)
            move.reported = None
        elif status == "extended" and move.sign * (move.after - told.after) > 0:
            self.tell(move, "extended", before, steps)
        if not move.open:
            move.carried = (before, steps) if status == "superseded" and not told else None

    def open_if_selected(self, move, before, steps, level):
        after = move.after if self.selects(move.sign, before, move.after) else level
        if not self.selects(move.sign, before, after):
            return
        index = max(steps[0][0], self.now + 1 - self.prices.window)
        first = [level for start, level in steps if start <= index][-1]
        steps = [(index, first), *(step for step in steps if step[0] > index)]
        warned = self.warning and move.sign * (self.warning.after - self.warning.before) > 0
        if warned and move.passed_at == self.now:
            self.warning = None
        self.broke_at = self.now
        self.tell(move, "opened", before, [*steps[:-1], (steps[-1][0], after)])

    def tell(self, move, status, before, steps):
        opened = move.reported.opened_index if move.reported else self.now
        kind = "slide" if move.is_slide() or move.carried else "jump"
        facts = status, opened, self.now, steps[0][0], kind, before, steps[-1][1], tuple(steps)
        move.reported = Episode(*facts)
        self.episodes.append(move.reported)
