"""The screen, the episodes and the filters, and the order of all five stages."""

import contextlib
import math
from statistics import fmean, median_high

import numpy as np

from streamstep import Episode, SlidingPursuit
from streamstep.fitting.staircase import Staircase
from support.twin.moves import THIRD, Move, Shift
from support.twin.noise import OUTLIER, Noise
from support.twin.scan import Scan


class Twin:
    """`prices` has a place for each tick that has been judged: None if it was set aside."""

    def __init__(
        self,
        false_alarm_period=10_000,
        window=512,
        min_change=0,
        direction="both",
        noise="auto",
        patience=2,
    ):
        self.window, self.patience, self.white = window, patience, noise == "white"
        self.min_change, self.unwanted = min_change, {"up": -1, "down": 1}.get(direction)
        self.longest, self.stand = min(3 * window // 4, 2048), min(120, window // 4)
        self.scan, self.noise = Scan(false_alarm_period, self.longest), None
        self.prices, self.held, self.warmup_ticks, self.binary = [], {}, {}, True
        self.moves, self.level_start, self.last_shift, self.floor = {}, 0, None, 0
        self.now, self.reported, self.carried, self.drift = -1, [], {}, 0

    def follow(self, values):
        for x in values:
            self.now += 1
            if not abs(x) <= 1e140:
                self.set_aside(self.now)
                self.update_moves(self.now, None)
            elif self.noise:
                self.update_moves(self.now, self.take(self.now, x))
            else:
                self.warm_up(self.now, x)
                self.update_moves(self.now, None)
        return self.reported

    # The screen

    def record(self, t, price):
        self.prices += [None] * (t - len(self.prices)) + [price]

    def set_aside(self, t):
        if self.held and t - min(self.held) >= self.window // 2:
            self.held = {}
        if not self.held:
            self.record(t, None)

    def distances(self):
        return [abs(x - self.base_at(t)) for t, x in self.held.items()]

    def base_at(self, t):
        return self.base + self.drift * (t - min(self.held))

    def has_come_back(self, t, x):
        side = 1 if next(iter(self.held.values())) > self.base else -1
        return side * (x - self.base_at(t)) < THIRD * min(self.distances())

    def release(self, jump_size):
        """A spike among them is far beyond most of them, or two leaps beyond its neighbours."""
        far, middle, ticks = self.distances(), median_high(self.distances()), {}
        last = self.base + math.copysign(min(far), self.held[min(self.held)] - self.base)
        for k, (t, x) in enumerate(self.held.items()):
            two = [far[j] for j in sorted(range(len(far)), key=lambda j: abs(j - k))[1:3]]
            sticks_out = len(two) == 2 and (far[k] - max(two)) / 2 > jump_size >= 2 * np.ptp(two)
            ticks[t] = last = last if sticks_out or middle < THIRD * far[k] else x
            far[k] = abs(last - self.base_at(t))
        self.held = {}
        return ticks

    def take(self, t, x):
        """Pass a tick through the screen, the noise model and the scan. Returns a passing atom."""
        noise, scan = self.noise, self.scan
        noise.expect(t, x)
        if self.held and self.has_come_back(t, x):
            noise.learn_square(min(*self.distances(), OUTLIER * abs(x - noise.prediction())) ** 2)
            noise.unseen, self.held = noise.unseen + len(self.held), {}
        if self.held:
            self.held[t] = x
        else:
            self.binary &= x in (0, 1)
            if x == self.last and self.run_chance < 0.01 and not (self.binary or scan.pending):
                return self.record(t, None)
            outlier_size = noise.cap**0.5 * noise.deviation() * noise.scale
            if self.binary or abs(x - noise.prediction()) <= outlier_size:
                self.learn(t, x, bool(scan.pending))
            else:
                self.prices += [None] * (t - len(self.prices))
                self.held, self.base, self.drift = {t: x}, noise.prediction(), noise.trend.drift
        if 0 < len(self.held) <= self.patience:
            return None
        for held, price in self.release(noise.jump_size).items() if self.held else ():
            noise.expect(held, price)
            self.learn(held, price, bool(scan.pending) or not noise.wanders())
        atom = scan.passing_atom(self.patience, self.binary)
        self.until_review -= 1
        if self.until_review <= 0 and not (scan.pending or atom):
            self.review()
        return atom

    def learn(self, t, x, pending):
        self.changed.append(x != self.last)
        self.last = x
        self.run_chance = 1 if self.changed[-1] else self.run_chance * (1 - self.activity)
        self.record(t, x)
        volatility_ratio = self.noise.volatility_ratio()
        self.scan.advance(self.noise.learn(x, pending), volatility_ratio)

    def review(self):
        n, self.until_review = len(self.changed), 1 if self.noise.age < 64 else 16
        memory = max(min(self.noise.age + n, 1000), n)
        self.activity = max(self.activity + (sum(self.changed) - self.activity * n) / memory, 0.001)
        self.changed, trended = [], bool(self.noise.trend.drift)
        warned = self.scan.is_over(1, 0.6) or self.scan.is_over(-1, 0.6)
        self.noise.review(len(self.prices) - 1, self.activity, warned)
        if trended != bool(self.noise.trend.drift):
            self.scan.start_afresh()
        self.scan.review(self.noise, self.activity, self.binary)

    # The warm-up

    def runs(self):
        """The lengths of the runs of equal prices, and the sizes of the first ten changes."""
        changes = np.diff(list(self.warmup_ticks.values()))
        places = np.flatnonzero(changes)[:10]
        return np.diff([-1, *places, len(changes)]), abs(changes[places])

    def warm_up(self, t, x):
        self.binary &= x in (0, 1)
        if self.held and self.has_come_back(t, x):
            for held, price in self.held.items() if self.binary else ():
                self.record(held, price)
            self.held = {}
        last, (runs, sizes) = [None, *self.warmup_ticks.values()][-1], self.runs()
        if self.held:
            self.held[t] = x
        elif last not in (None, x) and runs[-1] >= 10 * 2 ** len(sizes):
            self.prices += [None] * (t - len(self.prices))
            self.held, self.base = {t: x}, last
        else:
            self.record(t, x)
        self.warmup_ticks[t] = x
        if len(self.held) > self.patience:
            self.leave_flat()
        if len(self.runs()[1]) == 10 and not self.held:
            self.replay()

    def leave_flat(self):
        nearest, ticks = min(self.distances()), self.release(math.inf)
        for t, x in ticks.items():
            self.record(t, x)
        if all(OUTLIER * (abs(x - self.base) - nearest) <= nearest for x in ticks.values()):
            start, after, self.warmup_ticks = min(ticks), fmean(ticks.values()), ticks
            sign, jump_size = (1 if after > self.base else -1), abs(after - self.base)
            self.take_shift(
                Shift(sign, start, self.now + 1 - start, self.base, after, jump_size), None
            )

    def replay(self):
        runs, sizes = self.runs()
        moving = len(self.warmup_ticks) - (1 if self.binary else max(runs))
        self.activity = max(10 / max(moving, 10), 0.001)
        variance = (1 if self.binary else 1.48 * np.median(sizes)) ** 2 * self.activity
        self.floor = self.oldest()
        first = self.present(min(self.warmup_ticks), len(self.prices))[0]
        again, self.prices = self.prices[first + 1 :], self.prices[: first + 1]
        self.noise = Noise(self.prices[first], first, variance, self.activity, self.white)
        self.changed, self.run_chance, self.last = [], 1, self.prices[first]
        self.review()
        for t, x in enumerate(again, first + 1):
            if x is None:
                self.set_aside(t)
            elif atom := self.take(t, x):
                self.update_moves(t, atom)

    # The episodes

    def first_tick(self):
        return next(t for t, x in enumerate(self.prices) if x is not None)

    def oldest(self):
        return max(self.first_tick(), self.floor, len(self.prices) - self.window)

    def present(self, start, stop):
        return [t for t in range(max(start, self.oldest()), stop) if self.prices[t] is not None]

    def last_price(self, stop):
        return next(x for x in reversed(self.prices[:stop]) if x is not None)

    def mean(self, start, stop, most):
        prices = [self.prices[t] for t in self.present(start, stop)[-most:]]
        return fmean(prices) if prices else self.last_price(stop)

    def level(self):
        return self.noise.levels[self.noise.model] if self.noise else self.last_price(None)

    @contextlib.contextmanager
    def detrended(self, drift, pivot):
        prices, oldest = self.prices, self.oldest()
        if drift:
            self.prices = [*prices[:oldest], self.last_price(oldest + 1), *prices[oldest + 1 :]]
            self.prices = [x and x - drift * (t - pivot) for t, x in enumerate(self.prices)]
        yield
        self.prices = prices

    def measure(self, atom):
        """A slide on a trend, or a second step, is a change of its slope."""
        noise, pivot = self.noise, max(0, len(self.prices) - atom.length)
        with self.detrended(noise.trend.drift, pivot):
            shift = self.measure_prices(atom)
        if not (shift and noise.trend.drift):
            return shift
        shift.drift, shift.pivot, move = noise.trend.drift, pivot, self.moves.get(shift.sign)
        shift.bends = noise.trend.bends
        gradual = shift.slide or (shift.wanders and not shift.jump_size)
        if not (gradual or (move and move.is_continued_by(shift, self.patience))):
            return shift
        ticks = self.present(
            move.index if move and move.drift else shift.start - 1, len(self.prices)
        )
        noise.trend.change_to(np.polyfit(ticks, [self.prices[t] for t in ticks], 1)[0])
        noise.start_afresh()
        if noise.trend.drift:
            return None
        if move:
            move.drift = 0
        turn = self.measure_prices(atom)
        return turn if turn and turn.size >= THIRD * shift.size else None

    def measure_prices(self, atom):
        noise, sign, stop = self.noise, atom.sign, len(self.prices)
        earliest = max(self.oldest() + 1, self.now + 1 - self.longest)
        ticks = self.present(earliest, stop)[-atom.length :]
        if (n := len(ticks)) <= self.patience:
            return None
        start, memory = ticks[0] if n == atom.length else earliest, noise.memory()
        before = self.mean(self.level_start, start, memory)
        gone = sign * (np.array([self.prices[t] for t in ticks]) - before)
        peak = max(0, gone.max())
        if gone[-1] < THIRD * peak and (n <= self.patience + 1 or peak > noise.jump_size):
            return None
        steps = [max(gone[k:].sum(), 0) ** 2 / (n - k) for k in range(n)]
        best = 0 if noise.wanders() or not max(steps) else n - 1 - np.argmax(steps[::-1])
        step = gone.sum() ** 2 / n if noise.wanders() else steps[best]
        ramp = np.arange(1, n + 1)
        if slide := bool((ramp @ gone) ** 2 / (ramp @ ramp) - step > 4 * noise.usual):
            memory = min(memory, 1 + n // 4)
        else:
            start = ticks[best] if noise.wanders() or max(steps) else start
            before = self.mean(self.level_start, start, memory)
        changes = {t: sign * (self.prices[t] - self.last_price(t)) for t in ticks if t >= start}
        leaps = {t: change for t, change in changes.items() if change > noise.jump_size}
        after = self.mean(max(leaps, default=start), stop, memory)
        jump_size = max(leaps.values(), default=0)
        shift = Shift(sign, start, n, before, after, jump_size, slide, noise.wanders(), atom.score)
        return shift if shift.size > 0 else None

    def update_moves(self, t, atom):
        shift = atom and self.measure(atom)
        if atom:
            self.scan.restart()
        if shift:
            return self.take_shift(shift, atom)
        self.update(1, t, False)
        return self.update(-1, t, False)

    def take_shift(self, shift, atom):
        noise, move, t = self.noise, self.moves.get(shift.sign), len(self.prices) - 1
        if move and not move.is_continued_by(shift, self.patience):
            self.refit(move, shift.start)
        fresh = not (move and move.is_continued_by(shift, self.patience))
        if move and fresh:
            self.end(move, move.after, superseded=True)
        if noise:
            lone = self.last_shift is None or shift.start - self.last_shift > 120
            if fresh and (lone or atom.score >= 2 or not noise.wanders()):
                self.scan.learnt = len(self.scan.errors)
            if fresh and not noise.wanders():
                noise.credit_step(atom.energy)
            level = shift.after + shift.drift * (noise.now - shift.pivot)
            noise.restart(level, max(1, min(shift.length, noise.memory()) / 2))
        self.update(-shift.sign, t, True)
        if fresh:
            silent, floor = (
                shift.start < self.first_tick() + 3,
                min(self.level_start, shift.start - 1),
            )
            move = self.moves[shift.sign] = Move(shift, t, floor, self.step_variance(), silent)
        move.last_shift = self.last_shift = t
        self.level_start = t if shift.slide else shift.start
        if fresh:
            self.report(move, move.after)
        else:
            self.update(shift.sign, t, True)

    def update(self, sign, t, shifted):
        if not (move := self.moves.get(sign)):
            return

        def has_settled():
            if move.drift and (move.bends != self.noise.trend.bends or not self.noise.trend.drift):
                return True
            behind = move.first.wanders and move.size - move.gone(level) > move.variance**0.5
            return t >= max(move.end, move.last_shift) + self.stand // (2 if behind else 1)

        level = self.level() - (move.drift and move.drift * (self.noise.now - move.first.pivot))
        move.farthest = max(move.farthest, move.gone(level))
        may_have_doubled = move.gone(level) > 2 * move.doubled and t >= move.next_fit
        may_be_undone = move.gone(level) <= THIRD * (move.farthest + move.size) / 2
        if shifted or may_have_doubled or may_be_undone or has_settled():
            self.refit(move, len(self.prices))
            move.undone |= move.gone(level) <= THIRD * move.size
            move.farthest = max(move.gone(level), move.size)
            move.doubled = move.size if move.size >= 2 * move.doubled else move.doubled
            move.next_fit = t + 1 + (t - move.opened_at) // 8
            if move.undone or has_settled():
                if move.opened_at - move.first.start < 9:
                    self.scan.learn_outcome(move.undone and t - move.opened_at <= 12)
                self.end(move, level)
                return
        self.report(move, level)

    def step_variance(self):
        if not (noise := self.noise):
            return 0
        return (
            noise.usual / (1 - noise.correlation) ** 2 if noise.model == "steady" else noise.usual
        )

    def refit(self, move, stop):
        with self.detrended(move.drift, move.first.pivot):
            self.refit_prices(move, stop)

    def refit_prices(self, move, stop):
        noise, variance = self.noise, self.step_variance()
        wanders = noise.wanders() if noise else not self.white
        memory = noise.memory() if noise else 8191 if self.white else 1
        wander = noise.gain() * math.sqrt(noise.usual) if noise else 0
        move.grown |= move.farthest > 2 * move.doubled or move.last_shift > move.opened_at
        small_leap = move.first.wanders and move.first.score < 2
        move.sharp &= not (small_leap and 2 * move.abrupt_size < move.size)
        lead = max(memory, self.stand if move.grown and not move.sharp else self.stand // 4)
        oldest = max(self.oldest(), self.now + 1 - self.window, stop - 4096)
        first = max(oldest, move.level_start, move.first.start - lead)
        window = SlidingPursuit(self.window)
        window.update_many(self.prices)
        variance = min(variance, move.variance) if wanders and move.variance else variance
        fit = Staircase(window, first, stop, variance)
        if fit.last < max(move.index, move.first.start):
            return
        if fit.starts[0] < min(move.index, move.first.start):
            k = fit.cut(move.index if move.sharp else move.start_by(fit, self.last_price, wanders))
            since = index = fit.starts[k]
            before = move.before if move.sharp else self.mean(fit.starts[k - 1], index, memory)
            after, end = move.reach(fit, fit.levels[k], index, wander)
            if move.sign * (after - before) <= THIRD * max(move.size, move.doubled):
                move.undone = True
                return
            move.index, move.before, move.after, move.end = index, before, after, end
            move.abrupt_size = move.gone(fit.levels[k]) if move.sharp or not wanders else 0
            edges, levels = [index], []
        else:
            since = max(fit.starts[0], move.index)
            move.after, move.end = move.reach(fit, move.after, move.end, wander)
            kept = [step for step in move.steps if step[0] <= since]
            edges, levels = [i for i, _ in kept], [level for _, level in kept[:-1]]
        inner = [i for i in fit.evident_edges(move.sign) if since + self.patience < i <= move.end]
        if (last := max([since, *inner])) + self.patience < move.end:
            rest = move.size - move.gone(fit.means([last, move.end])[0])
            inner += [move.end] * (rest > move.size / 4)
        levels += [*fit.means([since, *inner]), move.after]
        steps = list(zip(edges + inner, levels, strict=True))
        move.steps, move.undone = (
            steps[:1] + steps[1:][-31:],
            move.gone(fit.levels[-1]) <= THIRD * move.size,
        )

    # The filters

    def as_seen(self, move):
        """The old level and the steps, with those of smaller moves that led straight on to it."""
        before, earlier = self.carried.get(move.sign, (move.before, []))
        steps = [step for step in earlier if step[0] < move.index] + move.steps
        return before, steps[:1] + steps[1:][-31:]

    def report(self, move, level):
        before, steps = self.as_seen(move)

        def is_wanted(after):
            gone = move.sign * (after - before)
            return move.sign != self.unwanted and gone > 0 and gone >= self.min_change

        after = move.after if is_wanted(move.after) else level
        taken = any(each.opened_index == self.now for each in self.reported[-8:])
        if move.reported:
            if move.sign * (move.after - before) >= 2 * abs(
                move.reported.after - move.reported.before
            ):
                self.add_change(move, "extended", before, steps)
        elif is_wanted(after) and not (move.silent or taken):
            index = max(steps[0][0], self.now + 1 - self.window)
            steps = [*steps[:-1], (steps[-1][0], after)]
            first = index, [level for i, level in steps if i <= index][-1]
            self.add_change(move, "opened", before, [first, *(s for s in steps if s[0] > index)])

    def end(self, move, level, superseded=False):
        before, steps = self.as_seen(move)
        if move.reported:
            left = (level - before) / (move.after - before)
            undone = left <= THIRD or (move.undone and move.sign not in self.carried)
            self.add_change(move, "reverted" if undone else "settled", before, steps)
        del self.moves[move.sign]
        self.carried.pop(move.sign, None)
        if superseded and not (move.reported or move.silent or move.undone):
            self.carried[move.sign] = before, steps

    def add_change(self, move, status, before, steps):
        opened = move.reported.opened_index if move.reported else self.now
        kind = "slide" if 2 * move.abrupt_size < move.size or move.sign in self.carried else "jump"
        levels = before, steps[-1][1]
        move.reported = Episode(status, opened, self.now, steps[0][0], kind, *levels, tuple(steps))
        self.reported.append(move.reported)
