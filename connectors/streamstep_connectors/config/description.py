"""What a config will do, in plain words."""

from collections.abc import Iterator

from streamstep import BreakDetector
from streamstep.detection.settings import period_text
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.limits import LimitSettings
from streamstep_connectors.config.routes import Route
from streamstep_connectors.config.targets import TargetSettings


def uses_kafka(config: Config) -> bool:
    return "kafka" in config.model_fields_set


def describe(config: Config) -> Iterator[str]:
    """A sentence for each part. None has a secret."""
    monitor, given = config.monitor, config.detector.given()
    yield f"Each symbol: {_detector(BreakDetector(**given))}."
    for glob, overrides in config.symbols.items():
        yield f"Symbols like {glob!r}: {_detector(BreakDetector(**given | overrides.given()))}."
    for name, spread in config.spreads.items():
        terms = " ".join(f"{weight:+g} {leg}" for leg, weight in (spread.legs or {}).items())
        yield f"The spread {name!r} is followed too: {terms or ' / '.join(spread.symbols)}."
    for name, limit in config.limits.items():
        yield f"The limit {name!r} tells when {limit_in_words(limit)}."
    for name, group in config.groups.items():
        members = ", ".join(group.members[:5]) + " and others" * (len(group.members) > 5)
        yield (
            f"The group {name!r} tells a common move of {members} once, and each one's own apart;"
            f" it waits {period_text(group.wait, 3)} for a late member."
        )
    if monitor.follow_ups:
        yield "An episode is told again when it is extended, settles or reverts."
    if monitor.volatility:
        yield "Changes of volatility are told."
    if monitor.silent_after:
        yield f"A symbol that stops for {period_text(monitor.silent_after, 3)} is told as silent."
    for glob, block in config.symbols.items():
        if isinstance(seconds := block.silent_after, float):
            yield f"A symbol like {glob!r} is silent once it stops for {period_text(seconds, 3)}."
        elif seconds:
            yield f"A symbol like {glob!r} is never told as silent."
    if monitor.warm_up_until:
        until = "the first start" if monitor.warm_up_until == "now" else monitor.warm_up_until
        yield f"Ticks from before {until} teach the detectors, and give no alert."
    if uses_kafka(config):
        kafka = config.kafka
        yield (
            f"`run` reads {config.messages.format} ticks from {kafka.ticks_topic!r}"
            f" at {kafka.brokers}, as the group {kafka.group!r},"
            f" and writes alerts to {kafka.alerts_topic!r}."
        )
    for name, source in config.sources.items():
        what = f"{', '.join(source.symbols)} " * bool(source.symbols)
        place = source.preset or ", ".join(source.files) or "a database" * bool(source.database)
        yield f"`watch` reads {what}from {place or 'an address'}, as the source {name!r}."
    for name, target in config.notify.targets.items():
        yield f"The target {name!r} gets {_target(target)}."
    if not config.notify.targets:
        yield "There is no target, so nobody is notified."


def cautions(config: Config) -> Iterator[str]:
    if not isinstance(config.detector.false_alarm_period, str):
        yield 'the false alarm period counts ticks, which may be minutes; give a time such as "90d"'
    if not config.detector.min_change:
        yield "there is no detector.min_change, so a move is told however small it is"


def _detector(detector: BreakDetector) -> str:
    period, least = detector.false_alarm_period, detector.min_change
    moves = {"both": "moves", "up": "rises", "down": "falls"}[detector.direction]
    early = "a jump is warned of at once, and " * detector.early
    return (
        f"{moves} of {f'{least} or more' if least else 'any size'} are told,"
        f" with one false alarm in {_length(period)};"
        f" {early or 'a jump is '}confirmed after {detector.patience} more ticks"
        + (f"; a season of {_length(detector.season)} is allowed for" if detector.season else "")
    )


def _length(length: float | str) -> str:
    return length if isinstance(length, str) else f"{length:,.0f} ticks"


def limit_in_words(limit: LimitSettings) -> str:
    within = limit.within if isinstance(limit.within, str) else f"{limit.within} ticks"
    event = {
        "change": f"rises or falls by {limit.change} within {within}",
        "from_high": f"is {limit.from_high} below its high of the last {within}",
        "from_low": f"is {limit.from_low} above its low of the last {within}",
    }.get(limit.rule, f"is {limit.rule} {getattr(limit, limit.rule)}")
    return f"{'any symbol' if limit.symbols == ['*'] else ' or '.join(limit.symbols)} {event}"


def _target(target: TargetSettings) -> str:
    alerts = "; or ".join(map(_route, target.routes)) or "all alerts"
    words = [f"{'no alerts' if target.digest and target.digest.only else alerts}, by {target.kind}"]
    if digest := target.digest:
        words.append(
            f"and from `watch` a digest each {digest.period} at {digest.at:%H:%M} {target.timezone}"
        )
    if target.parts:
        words.append("also those that are part of a group's move")
    if target.max_age:
        words.append(f"none that is over {period_text(target.max_age, 3)} old")
    if target.cooldown:
        words.append(f"with a cooldown of {period_text(target.cooldown, 3)}")
    if target.quiet_hours:
        words.append(f"held back from {target.quiet_hours.replace('-', ' to ')} {target.timezone}")
    return ", ".join(words)


def _route(route: Route) -> str:
    words = f"{' and '.join(route.kinds or ['all'])} alerts of {', '.join(route.symbols)}"
    words += f" by the limits {', '.join(route.limits or ())}" * bool(route.limits)
    words += f" that are {' or '.join(route.statuses or ())}" * bool(route.statuses)
    words += f" going {route.direction}" * (route.direction != "both")
    return words + f" from {route.min_change} on" * bool(route.min_change)
