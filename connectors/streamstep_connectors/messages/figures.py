"""Prices, changes, times and durations as text for people."""

import math
from datetime import UTC, datetime, time, tzinfo

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.decimals import decimals_of

MONTHS = "January February March April May June July August September October November December"


def price(value: float, step: float, decimals: int | None = None) -> str:
    """With the `decimals` of the quotes, if they are known and show a change of `step`.

    Otherwise it has enough digits to show that change, and no more than a float has.
    """
    size = max(abs(value), abs(step))
    if decimals is not None and size < 1e15 and not 0 < abs(step) < 0.999 * 10.0**-decimals:
        return f"{value:z,.{decimals}f}"
    if not 1e-9 < size < 1e15:
        return f"{value:.6g}"
    finest = max(min(abs(step) / 10 or size, size / 1000), size * 1e-15)
    return f"{value:z,.{max(0, -math.floor(math.log10(finest)))}f}"


def exact(value: float, decimals: int | None) -> str:
    """A price that a user has given, with at least the decimals of the quotes."""
    own = decimals_of([value])
    return price(value, 0.0, None if own is None else max(own, decimals or 0))


def levels(alert: Alert) -> tuple[str, str]:
    """Its `before` and `after`."""
    decimals = None if alert.kind == "volatility" else alert.decimals
    step = _step(alert) if decimals is None else alert.change
    if alert.kind == "limit" and decimals is not None:
        return exact(alert.before, decimals), price(alert.after, 0.0, decimals)
    return price(alert.before, step, decimals), price(alert.after, step, decimals)


def last_price(alert: Alert) -> str:
    """The alert's last price as text, or "" if it has none."""
    if alert.price is None:
        return ""
    return price(alert.price, _step(alert) if alert.decimals is None else 0.0, alert.decimals)


def _step(alert: Alert) -> float:
    return min(abs(alert.change), max(abs(alert.before), abs(alert.after)) / 100)


def change(amount: float, percent: float | None) -> str:
    """'+4.2%', or an amount where a percentage means nothing."""
    if percent is None or abs(percent) >= 1e6:
        return f"{amount:+,.4g}"
    return f"{percent:+,.1f}%" if abs(percent) >= 1 else f"{percent:+.2g}%"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def local_date(when: datetime, zone: tzinfo) -> datetime | None:
    """`when` in UTC or in `zone`, whichever makes it midnight, as for a daily price; else None."""
    return next((at for at in map(when.astimezone, (UTC, zone)) if at.time() == time()), None)


def moment(when: datetime | None, index: int, zone: tzinfo = UTC) -> str:
    """For a table. A zone other than UTC is named."""
    if when is None:
        return f"tick {index:,}"
    if day := local_date(when, zone):
        return f"{day:%Y-%m-%d}"
    return f"{when.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}".removesuffix(" UTC")


def stamp(when: datetime | None, index: int, alert: Alert) -> str:
    """A time of this alert's episode, with its zone. Only a daily price's is a bare date."""
    if when is None or all(
        local_date(t, UTC) for t in (when, alert.began_at, alert.detected_at) if t
    ):
        return moment(when, index)
    return f"{when.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def beginning(alert: Alert, zone: tzinfo) -> tuple[str, str]:
    """Such as "at", "14:30 BST on 19 June 2024". A follow-up leaves out the present year."""
    if alert.began_at is None:
        return "at", moment(None, alert.began_index)
    now = alert.detected_at or alert.began_at
    day = local_date(now, zone) and local_date(alert.began_at, zone)
    began = day or alert.began_at.astimezone(zone)
    is_plain = alert.status in (None, "opened", "unconfirmed", "withdrawn")
    year = f" {began.year}" * (is_plain or now.astimezone(began.tzinfo).year != began.year)
    date = f"{began.day} {MONTHS.split()[began.month - 1]}{year}"
    if day:
        return "on", date
    return "at", f"{began:%H:%M}{f':{began:%S}' * bool(began.second)} {began:%Z} on {date}"


def duration(alert: Alert) -> str:
    """'3h 20m': how long a silence or an outage has lasted."""
    assert alert.began_at
    assert alert.detected_at
    return span((alert.detected_at - alert.began_at).total_seconds())


def span(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3g}s"
    minutes, seconds = divmod(round(seconds), 60)
    counts = [minutes // 1440, minutes // 60 % 24, minutes % 60, seconds]
    first = next(k for k, count in enumerate(counts) if count)
    parts = list(zip(counts, "dhms", strict=True))[first : first + 2]
    return " ".join(f"{count:,}{unit}" for count, unit in parts if count)
