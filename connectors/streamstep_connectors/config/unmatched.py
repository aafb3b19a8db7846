"""Finding the globs in the config that match no symbol, and so may be misspelt."""

from collections.abc import Collection, Iterator, Mapping
from fnmatch import fnmatchcase

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.symbols import did_you_mean


def unmatched_globs(
    rules: Rules, targets: Mapping[str, TargetSettings], symbols: Collection[str]
) -> Iterator[str]:
    """A warning for each."""
    globs = [("[symbols]", glob) for glob in rules.symbols]
    for name, limit in rules.limits.items():
        globs += [(f"limits.{name}", glob) for glob in limit.symbols]
    for name, group in rules.groups.items():
        globs += [(f"groups.{name}", glob) for glob in group.members]
    for name, target in targets.items():
        for limit_name in (each for route in target.routes for each in route.limits or ()):
            if limit_name not in rules.limits:
                nearest = did_you_mean(limit_name, rules.limits)
                yield f"a route of {name}: {limit_name!r} matches no limit{nearest}"
        globs += [(f"a route of {name}", glob) for route in target.routes for glob in route.symbols]
    for place, glob in globs if symbols else ():
        known = symbols if place.startswith(("groups.", "limits.")) else [*symbols, *rules.groups]
        if not any(fnmatchcase(symbol, glob) for symbol in known):
            yield f"{place}: {glob!r} matches no symbol so far{did_you_mean(glob, symbols)}"
