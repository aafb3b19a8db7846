"""The fields of alerts and ticks, and the presets for feeds."""

import json

from reference.markdown import choices_of, either, literal, table
from streamstep_connectors import Alert, Monitor, Tick
from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.messages.alert import ASKED_FIELDS
from streamstep_connectors.watch.sources import databento, oanda
from streamstep_connectors.watch.sources.poll_presets import POLL_PRESETS
from streamstep_connectors.watch.sources.socket_presets import SOCKET_PRESETS

ALERTS = """\
An alert is the same JSON object from `detect`, Kafka, Spark, a webhook and `watch`. Its times
are in UTC. Later releases may add fields. `schemas/alert.schema.json` is its JSON Schema."""
FOLLOW_UPS = """With [follow-ups](../guides/write-alerts.md#follow-ups), it has these fields too.
With only [early warnings](../guides/write-alerts.md#early-warnings), an alert of a price has all of
them but `steps`."""
TICKS = """\
`streamstep ticks` prints this object, `streamstep replay` publishes it, and a worker reads it by
default. [Other shapes](../guides/read-messages.md) can be read too."""
PRESET_KEYS = """\
Each preset stands for these keys of [`[messages]`](configuration.md#messages). They are tested
on messages that were written to the vendors' documented shapes, and not on the live feeds."""
VENDORS = """\
[`watch`](../guides/watch.md#vendors) connects to these by itself. None has been tested against
the live service."""


def page():
    yield from ("# Messages", "## Alert", ALERTS, f"```json\n{example()}\n```")
    yield fields(Alert, [name for name in Alert.model_fields if name not in ASKED_FIELDS])
    yield from (FOLLOW_UPS, fields(Alert, ASKED_FIELDS))
    yield from ("## Tick", TICKS, fields(Tick, Tick.model_fields))
    yield from ("## Presets", PRESET_KEYS)
    yield table(
        ["Preset", "Keys"], ([f"`{name}`", keys(PRESETS[name])] for name in sorted(PRESETS))
    )
    yield from ("## Live vendors", VENDORS)
    yield table(["Preset", "Connects by", "Reads its key from"], sorted(vendors()))


def example():
    prices = enumerate([2000] * 20 + [2100] * 5, 1)
    ticks = (Tick(symbol="gold", time=f"2024-01-{day:02}", price=price) for day, price in prices)
    (alert,) = Monitor().process(ticks)
    return json.dumps(alert.model_dump(mode="json"), indent=2)


def fields(model, names):
    def meaning(field):
        choices = list(map(literal, choices_of(field.annotation)))
        return field.description + (f" It is {either(choices)}." if choices else "")

    return table(["Field", "Meaning"], ([f"`{n}`", meaning(model.model_fields[n])] for n in names))


def keys(preset):
    return ", ".join(f"{key} {literal(value)}" for key, value in preset.items())


def vendors():
    for name, preset in sorted((SOCKET_PRESETS | POLL_PRESETS).items()):
        way = "WebSocket"
        if name in POLL_PRESETS:
            count, seconds = preset.limit
            way = f"A poll every {preset.every:,g} s; at most {count} requests in {seconds:,g} s"
        yield [f"`{name}`", way, ", ".join(f"`{each}`" for each in preset.variables)]
    yield ["`oanda`", "An HTTP stream", f"`{oanda.KEY_VARIABLE}`"]
    yield ["`databento`", "Its own client", f"`{databento.KEY_VARIABLE}`"]
