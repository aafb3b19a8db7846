"""Which of the episodes of a panel's series are told, and as whose.

One event shows in several series: in more than one factor, and in the remainders of members that
did not keep exactly in step. So an episode is left untold while another accounts for it. Each time
that it is extended, its new part is judged afresh.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from msgspec import Struct, convert, to_builtins

from streamstep.detection.breaks import Change
from streamstep.detection.saved import require
from streamstep.panel.breaks import Kind, PanelChange
from streamstep.panel.evidence import Evidence, Span
from streamstep.panel.readings import memory_of
from streamstep.panel.stages import Found, Stages

MOST_CHECKED = 8  # if more remainders break at once, it is no leak: skip that quadratic check
Key = tuple[int, int, bool]  # a series, an episode's `opened_index`, and whether it is a warning


class Told(Struct, array_like=True):
    """A level of its series is quoted as `price + slope * (level - origin)`.

    `members` have their levels as last told. It was first told at the tick `opened_at`, and was
    `warned` of if that was an early warning. The level that it left began at tick `since`.
    """

    kind: Kind
    origin: float
    price: float
    slope: float
    members: dict[int, tuple[float, float]]
    opened_at: int = 0
    warned: bool = False
    since: int = 0


class Untold(Struct, array_like=True):
    """It was last judged at `tick`, at this `level`. It may be listed in a `leader`'s episode."""

    tick: int
    level: float
    leader: Key | None = None


class Candidate(NamedTuple):
    """An untold episode, of which the part over `span`, of this `size`, is to be judged."""

    found: Found
    key: Key
    span: Span
    size: float


class Episodes:
    """`last_common` is the latest tick at which a factor's episode was opened or extended."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self.last_common = stages, -1
        self._told: dict[Key, Told] = {}
        self._untold: dict[Key, Untold] = {}

    def save(self) -> list[Any]:
        told = [[key, *to_builtins(each)] for key, each in self._told.items()]
        return [self.last_common, told, to_builtins(list(self._untold.items()))]

    def load(self, saved: list[Any]) -> None:
        self.last_common, told, untold = convert(saved, tuple[int, list[Any], list[Any]])
        self._told = {convert(key, Key): convert(rest, Told) for key, *rest in told}
        self._untold = dict(convert(untold, list[tuple[Key, Untold]]))
        for each in self._told.values():
            known = all(0 <= number < len(self._stages.members) for number in each.members)
            require(bool(each.members) and known, "an episode's member is unknown")

    def is_listed(self, member: int) -> bool:
        return any(member in told.members for told in self._told.values())

    def take(self, found: list[Found]) -> list[PanelChange]:
        """What is to be told of one tick's changes."""
        news, candidates = [], []
        for each in found:
            episode, key = each.change.episode, _key(each.series, each.change)
            if episode.status == "opened" and each.change.warning:
                self._confirm((each.series, each.change.warning[0], True), key)
            if key in self._told:
                news.append(self._follow_up(each, key))
            elif episode.status in ("settled", "reverted", "withdrawn"):
                self._untold.pop(key, None)
            else:
                candidates.append(self._candidate(each, key))
        candidates.sort(key=lambda each: -each.found.change.opening.score)
        for warns in (False, True):
            news += self._judge([each for each in candidates if each.key[2] == warns], warns)
        return news

    def _confirm(self, warning: Key, key: Key) -> None:
        """A warning that was told binds its break to be told. Any other is forgotten."""
        self._untold.pop(warning, None)
        if warning in self._told:
            told = self._told[key] = self._told.pop(warning)
            told.opened_at = key[1]

    def _candidate(self, found: Found, key: Key) -> Candidate:
        episode = found.change.episode
        last = self._untold.get(key) or Untold(episode.index - 1, episode.before)
        self._untold[key] = Untold(episode.updated_index, episode.after, last.leader)
        span, start = self._span(found), last.tick + 1
        span = Span(span.since, start, max(span.reached, start), episode.updated_index + 1)
        return Candidate(found, key, span, episode.after - last.level)

    def _span(self, found: Found, since: int = 0) -> Span:
        """Of the whole episode, up to the level that it has reached, and between other moves."""
        episode, stages = found.change.episode, self._stages
        own = stages.factors[~found.series] if found.series < 0 else None
        pipelines = own or stages.members[found.series].pipeline, stages.factors[0]
        reached, stop = episode.steps[-1][0], episode.updated_index + 1
        if episode.status in ("settled", "reverted"):
            stop = min(stop, reached + max(memory_of(pipelines[0]), stages.patience + 1))
            stop = min(stop, *(each.level_ends(reached) for each in pipelines))
        since = max(since, *(each.level_begins(episode.index) for each in pipelines))
        return Span(min(since, episode.index - 1), episode.index, reached, stop)

    def _judge(self, candidates: list[Candidate], warns: bool) -> list[PanelChange]:
        common, told_at = None, self.last_common
        for each in candidates:
            is_new = each.found.series < 0 and told_at < each.span.start
            if is_new and (told := self._as_common(each)):
                common, told_at = (each, told), self._stages.n_ticks - 1
        told_at = self._stages.n_ticks - 1 if self._stages.in_doubt else told_at
        own = [each for each in candidates if each.found.series >= 0 and each.size]
        own = [each for each in own if not self._is_explained(each, told_at, len(own))]
        opening = [common] if common else []
        for together in ([c for c in own if c.size > 0], [c for c in own if c.size < 0]):
            if together:
                if not (common and len(together) > 1):
                    opening.append((together[0], self._as_own(together[0])))
                self._add_parted(together, *opening[0 if common and len(together) > 1 else -1])
        return [self._open(candidate, told) for candidate, told in opening]

    def _as_common(self, candidate: Candidate) -> Told | None:
        """A factor's move, in the prices of the first follower whose filters pass it; or None."""
        members, episode = self._stages.members, candidate.found.change.episode
        whole = Evidence(self._stages, self._span(candidate.found))
        is_whole = candidate.span.start == episode.index
        if not (is_whole or Evidence(self._stages, candidate.span).followers()):
            return None
        followers = whole.followers()
        for number, (before, after) in followers.items():
            filters, part = members[number].pipeline.filters, whole.common_part(members[number])
            level = before - filters.offset
            if filters.selects(1.0 if part > 0 else -1.0, level, level + after - before):
                slope = part / (episode.after - episode.before)
                listed = {number: (before, after)} | followers
                return Told("common", episode.before, before, slope, listed)
        return None

    def _as_own(self, candidate: Candidate) -> Told:
        origin, member = candidate.found.change.episode.before, candidate.found.series
        evidence = Evidence(self._stages, self._span(candidate.found))
        price = evidence.price_before(self._stages.members[member])
        return Told("own", origin, price if price == price else origin, 1.0, {})

    def _add_parted(self, together: list[Candidate], leader: Candidate, told: Told) -> None:
        told.kind = "common" if len(together) > 1 else told.kind
        for each in together:
            number, episode = each.found.series, each.found.change.episode
            self._untold[each.key].leader = leader.key
            before, size = self._as_own(each).price, episode.after - episode.before
            if leader.found.series >= 0:
                told.members[number] = before, before + size
                continue
            after = Evidence(self._stages, each.span).price_after(self._stages.members[number])
            if 2 * (after - before) / size > 1:  # or else it has only failed to follow
                told.members.setdefault(number, (before, after))

    def _is_explained(self, candidate: Candidate, last_common: int, n_candidates: int) -> bool:
        members, evidence = self._stages.members, Evidence(self._stages, candidate.span)
        member, leader = members[candidate.found.series], self._untold[candidate.key].leader
        if last_common >= candidate.span.start and abs(candidate.size) <= evidence.allowance(
            member
        ):
            return True
        led = leader is not None and leader in self._told and leader[0] >= 0
        if leader and led and evidence.keeps_up(members[leader[0]], member, candidate.size):
            return True
        return n_candidates <= MOST_CHECKED and evidence.is_leak(member, candidate.size)

    def _open(self, candidate: Candidate, told: Told) -> PanelChange:
        found, change = candidate.found, candidate.found.change
        del self._untold[candidate.key]
        self._told[candidate.key] = told
        told.opened_at, told.warned = change.episode.updated_index, candidate.key[2]
        told.since = candidate.span.since
        if not told.warned:  # its warning, or even its opening, may have been left untold
            change = change._replace(
                episode=replace(change.episode, status="opened"), previous=None
            )
        return self._tell(found._replace(change=change), told)

    def _follow_up(self, found: Found, key: Key) -> PanelChange:
        told, status = self._told[key], found.change.episode.status
        if status != "withdrawn":
            self._measure(found, told)
        if status in ("settled", "reverted", "withdrawn"):
            del self._told[key]
        return self._tell(found, told)

    def _measure(self, found: Found, told: Told) -> None:
        """Bring the members' levels up to date. Those that are not known stay as they were."""
        span, stages = self._span(found, told.since), self._stages
        evidence, has_start = Evidence(stages, span), span.start > stages.n_ticks - stages.window
        if found.series < 0 and has_start:
            told.members |= evidence.followers()
        for number, (before, after) in told.members.items():
            member = stages.members[number]
            if has_start and (price := evidence.price_before(member)) == price:
                before = price
            if found.series < 0:
                after = price if (price := evidence.price_after(member)) == price else after
            elif has_start:
                after = before + evidence.own_part(member)
            told.members[number] = before, after

    def _tell(self, found: Found, told: Told) -> PanelChange:
        change = _quoted(found.change, told)
        if found.series >= 0:
            told.members[found.series] = change.episode.before, change.episode.after
        elif change.episode.status in ("opened", "extended"):
            self.last_common = change.episode.updated_index
        return PanelChange(told.kind, change, dict(told.members), found.held_from)


def _key(series: int, change: Change) -> Key:
    episode = change.episode
    return series, episode.opened_index, episode.status in ("unconfirmed", "withdrawn")


def _quoted(change: Change, told: Told) -> Change:
    def quote(level: float) -> float:
        return told.price + told.slope * (level - told.origin)

    episode, opening, previous, warning = change.episode, change.opening, *change[-2:]
    steps = tuple((index, quote(level)) for index, level in episode.steps)
    levels = {"before": quote(episode.before), "after": steps[-1][1]}
    return change._replace(
        episode=replace(episode, opened_index=told.opened_at, steps=steps, **levels),  # type: ignore[arg-type]
        opening=replace(opening, before=quote(opening.before), after=quote(opening.after)),
        previous=previous and (quote(previous[0]), quote(previous[1])),
        warning=(*warning[:2], quote(warning[2])) if warning and told.warned else None,
    )
