"""What each kind of target is sent. A storm of alerts becomes few messages."""

import hashlib
import hmac
import html
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert

PAGERDUTY = "https://events.pagerduty.com/v2/enqueue"
SLACK_LINES = 15  # of a storm; more would not be read on a phone
PAGES = 3  # more alerts than this at once make one incident
PAGE_DETAILS = 100
ALERT_NAMES = {"volatility": "VolatilityChange", "silence": "SymbolSilent"}


class Request(NamedTuple):
    url: str
    body: bytes
    headers: dict[str, str]


def group(target: TargetSettings, alerts: list[Alert]) -> list[list[Alert]]:
    """The alerts of each message. An episode has an incident of its own, to be resolved."""
    if target.kind == "pagerduty":
        storm = [alert for alert in alerts if alert.status is None]
        if len(storm) > PAGES:
            return [storm, *([alert] for alert in alerts if alert.status is not None)]
    apart = target.kind in ("webhook", "pagerduty")
    return [[alert] for alert in alerts] if apart or not alerts else [alerts]


def request(target: TargetSettings, alerts: list[Alert]) -> Request:
    """Made anew for each try, since signatures and end times follow the clock."""
    url = target.url.get_secret_value() if target.url else PAGERDUTY
    secret = target.secret.get_secret_value() if target.secret else ""
    made = _FORMATS[target.kind](target, url, secret, alerts)
    return made._replace(headers={"Content-Type": "application/json", **made.headers})


def _webhook(_: TargetSettings, url: str, secret: str, alerts: list[Alert]) -> Request:
    (alert,) = alerts
    body, now = alert.model_dump_json().encode(), str(int(time.time()))
    signature = hmac.new(secret.encode(), f"{now}.".encode() + body, "sha256").hexdigest()
    signed = {"Streamstep-Timestamp": now, "Streamstep-Signature": f"sha256={signature}"}
    return Request(url, body, {"Idempotency-Key": alert.id, **signed})


def _slack(_: TargetSettings, url: str, __: str, alerts: list[Alert]) -> Request:
    alerts = _latest(alerts)
    lines = [f"{phrases.sign(alert)} {phrases.sentence(alert)}" for alert in _largest(alerts)]
    if len(lines) > SLACK_LINES:
        lines[SLACK_LINES:] = [f"and {len(lines) - SLACK_LINES:,} more"]
    text = "\n".join([_headline(alerts)] * (len(alerts) > 1) + lines)
    return Request(url, _json({"text": html.escape(text, quote=False), "mrkdwn": False}), {})


def _alertmanager(target: TargetSettings, url: str, secret: str, alerts: list[Alert]) -> Request:
    # By the wall clock: with the ticks' own times, a replayed alert would be over on arrival.
    now = datetime.now(UTC)

    # An alert that began and ended in one request would never be seen to fire.
    new = {alert.episode_id for alert in alerts if not target._has_had(alert)}

    def entries() -> Iterator[dict[str, Any]]:
        for alert in _latest(alerts):
            labels = {
                "alertname": ALERT_NAMES.get(alert.kind, "PriceBreak"),
                "severity": target.severity,
            }
            labels |= {"symbol": alert.symbol, "direction": alert.direction}
            labels["alert_id"] = alert._episode
            notes = {"summary": phrases.sentence(alert)}
            if alert.status is None:
                labels["kind"] = alert.kind
            else:  # labels name the alert, and an episode's kind may change
                notes |= {"kind": alert.kind, "status": alert.status}
            over = alert._is_last and alert.episode_id not in new
            ends = now + timedelta(seconds=0 if over else target.resolve_after)
            span = {"startsAt": now.isoformat(), "endsAt": ends.isoformat()}
            yield {"labels": labels, "annotations": notes, **span}

    url = url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"
    return Request(
        url, _json(list(entries())), {"Authorization": f"Bearer {secret}"} if secret else {}
    )


def _pagerduty(target: TargetSettings, url: str, secret: str, alerts: list[Alert]) -> Request:
    ranked = _largest(alerts)
    key, summary, details = (
        alerts[0]._episode,
        phrases.sentence(ranked[0]),
        alerts[0].model_dump(mode="json"),
    )
    if len(alerts) > 1:
        key = hashlib.sha256("".join(sorted(alert.id for alert in alerts)).encode()).hexdigest()[
            :32
        ]
        summary = f"{_headline(alerts)}. Largest: {summary}"
        details = {"largest": [phrases.sentence(alert) for alert in ranked[:PAGE_DETAILS]]}
    payload = {"summary": summary[:1024], "source": "streamstep", "severity": target.severity}
    # An episode that a route first takes at its end has yet to be seen, and so fires instead.
    action = "resolve" if alerts[0]._is_last and target._has_had(alerts[0]) else "trigger"
    event = {"routing_key": secret, "event_action": action, "dedup_key": key}
    return Request(url, _json(event | {"payload": payload | {"custom_details": details}}), {})


def _latest(alerts: list[Alert]) -> list[Alert]:
    """Of an episode's alerts in one message, the last says all."""
    return list({alert._episode: alert for alert in alerts}.values())


def _largest(alerts: list[Alert]) -> list[Alert]:
    """Prices come first, since a volatility's percentage is far the larger."""
    return sorted(alerts, key=lambda a: (not a._is_of_price, -abs(a.change_percent or 0), -a.score))


def _headline(alerts: list[Alert]) -> str:
    moves = [alert for alert in alerts if alert._is_of_price]
    up = sum(alert.direction == "up" for alert in moves)
    what = "breaks and follow-ups" if any(alert._is_follow_up for alert in moves) else "breaks"
    parts = [f"{len(moves):,} price {what}: {up:,} up, {len(moves) - up:,} down"] * bool(moves)
    others = Counter(alert.kind for alert in alerts if not alert._is_of_price)
    parts += [f"{n:,} {kind} alert{'s' * (n > 1)}" for kind, n in sorted(others.items())]
    return "; ".join(parts)


def _json(content: object) -> bytes:
    return json.dumps(content).encode()


_FORMATS: dict[str, Callable[[TargetSettings, str, str, list[Alert]], Request]] = {
    "webhook": _webhook,
    "slack": _slack,
    "alertmanager": _alertmanager,
    "pagerduty": _pagerduty,
}
