"""The keys of the config file, from the docstrings and the defaults of its sections."""

import inspect
from pathlib import Path

import griffe

from reference.markdown import choices_of, either, literal, table
from streamstep import BreakDetector
from streamstep_connectors.config import (
    cluster,
    feed,
    groups,
    limits,
    routes,
    rules,
    spreads,
    targets,
    watch,
)

INTRODUCTION = """\
Commands take a TOML file with `-c`. The folder `configs/` has commented examples. An unknown key
is an error.

The environment overrides the file: `STREAMSTEP_KAFKA__PASSWORD` sets `password` in `[kafka]`,
and so on. The commands that read files look at the environment only if they are given `-c`, and
their flags override both.

A duration is a number of seconds, or text such as `"50ms"`, `"30s"`, `"5m"`, `"2h"` or `"7d"`."""
ENVIRONMENT = [
    ["`STREAMSTEP_THREADS`", "The most [threads](../guides/operate.md#threads) for a batch."],
    ["`STREAMSTEP_AVX2`", "With 0, the portable build is used on a processor that has AVX2."],
    [
        "`HTTPS_PROXY`, `HTTP_PROXY`, `NO_PROXY`",
        "The proxy for requests, and the hosts to spare it.",
    ],
]
# The name of each table, its class, and the guide that explains it.
SECTIONS = [
    ("detector", rules.DetectorSettings, "choose-settings"),
    ("symbols.GLOB", rules.SymbolSettings, "choose-settings"),
    ("monitor", rules.MonitorSettings, "desk"),
    ("spreads.NAME", spreads.SpreadSettings, "desk"),
    ("groups.NAME", groups.GroupSettings, "groups"),
    ("limits.NAME", limits.LimitSettings, "limits"),
    ("messages", feed.FeedSettings, "read-messages"),
    ("registry", cluster.RegistrySettings, "read-messages"),
    ("kafka", cluster.KafkaSettings, "kafka"),
    ("http", cluster.HttpSettings, "operate"),
    ("spark", cluster.SparkSettings, "spark"),
    ("watch", watch.WatchSettings, "watch"),
    ("sources.NAME", watch.SourceSettings, "watch"),
    ("notify", targets.NotifySettings, "notify"),
    ("notify.targets.NAME", targets.TargetSettings, "notify"),
    ("notify.targets.NAME.routes", routes.Route, "notify"),
    ("notify.targets.NAME.digest", targets.DigestSettings, "look-back"),
]


def page():
    yield from ("# Configuration", INTRODUCTION)
    for name, section, guide in SECTIONS:
        path = Path(inspect.getfile(section))
        source = griffe.visit(path.stem, path, path.read_text("utf-8"))[section.__name__]
        yield f"## {name}"
        yield f"{source.docstring.value} See also [the guide](../guides/{guide}.md)."
        own = (key for key in section.model_fields if key in source.members)
        rows = (row(section, key, source[key].docstring) for key in own)
        yield table(["Key", "Default", "Meaning"], rows)
    yield from ("## Other environment variables", table(["Variable", "Meaning"], ENVIRONMENT))


def row(section, key, docstring):
    if docstring is None:
        raise ValueError(f"{section.__name__}.{key} needs a docstring, for the reference")
    field, meaning = section.model_fields[key], docstring.value
    default = field.get_default(call_default_factory=True)
    if section is rules.DetectorSettings:
        default = inspect.signature(BreakDetector).parameters[key].default
    if len(choices := list(choices_of(field.annotation))) > 1:
        meaning += f" It takes {either(list(map(literal, choices)))}."
    if field.is_required():
        shown = "required"
    elif default in (None, [], {}):
        shown = ""
    elif "_seconds" in repr(field.metadata):
        shown = f"{default:g} s"
    else:
        shown = literal(default)
    return [f"`{key}`", shown, meaning]
