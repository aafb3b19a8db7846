"""What each kind of target is sent over HTTP. A burst of alerts becomes few messages."""

import functools
import hmac
import html
import json
import re
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import episode_of, is_warning, stays_open
from streamstep_connectors.notify.summary import (
    CHAT_LINES,
    Message,
    headline,
    largest,
    latest,
    lines_of,
)

ADDRESSES = {
    "pagerduty": "https://events.pagerduty.com/v2/enqueue",
    "telegram": "https://api.telegram.org",
}
PAGES = 3  # more alerts than this at once make one incident
PAGE_DETAILS = 100
# Seconds. Alertmanager tells nobody of an alert that ends within its `group_wait`, 30 s by default.
LEAST_FIRING = 60.0
LINK_TITLE = "Open the chart"
ALERT_NAMES = {
    "limit": "LimitCrossed",
    "volatility": "VolatilityChange",
    "silence": "SymbolSilent",
    "outage": "SourceDown",
}


class Request(NamedTuple):
    url: str
    body: bytes
    headers: dict[str, str]


def sends_apart(target: TargetSettings, alerts: list[Alert]) -> bool:
    """Whether each of these is a message of its own."""
    few = sum(map(_stands_alone, alerts)) <= PAGES
    return target.kind == "webhook" or (target.kind == "pagerduty" and few)


def group(target: TargetSettings, alerts: list[Alert]) -> list[list[Alert]]:
    """The alerts of each message. An episode has an incident of its own, to be resolved."""
    if sends_apart(target, alerts) or not alerts:
        return [[alert] for alert in alerts]
    if target.kind != "pagerduty":
        return [alerts]
    episodes = [[alert] for alert in alerts if not _stands_alone(alert)]
    return [list(filter(_stands_alone, alerts)), *episodes]


def _stands_alone(alert: Alert) -> bool:
    """Whether its episode has no other alert."""
    return alert.previous is None and not stays_open(alert)


def request(target: TargetSettings, message: Message) -> Request:
    """Made anew for each try, since signatures and end times follow the clock."""
    url = target.url.get_secret_value() if target.url else ADDRESSES[target.kind]
    secret = target.secret.get_secret_value() if target.secret else ""
    made = FORMATS[target.kind].make(target, url, secret, message)
    return made._replace(headers={"Content-Type": "application/json", **made.headers})


def _webhook(_: TargetSettings, url: str, secret: str, message: Message) -> Request:
    if digest := message.digest:
        key = message.id
        body = _json({"id": key, "kind": "digest", "title": digest.title, "symbols": digest.rows})
    else:
        (alert,) = message.alerts
        key, body = alert.id, alert.model_dump_json().encode()
    now = str(int(time.time()))
    signature = hmac.new(secret.encode(), f"{now}.".encode() + body, "sha256").hexdigest()
    signed = {"Streamstep-Timestamp": now, "Streamstep-Signature": f"sha256={signature}"}
    return Request(url, body, {"Idempotency-Key": key, **signed})


def _slack(_: TargetSettings, url: str, __: str, message: Message) -> Request:
    text = html.escape("\n".join(lines_of(message)), quote=False)
    text += f"\n{message.link}" * bool(message.link)
    return Request(url, _json({"text": text, "mrkdwn": False}), {})


def _teams(_: TargetSettings, url: str, __: str, message: Message) -> Request:
    """An Adaptive Card, for a Workflows webhook. A TextRun, unlike a TextBlock, is plain text."""
    runs = ([{"type": "TextRun", "text": line}] for line in lines_of(message))
    body = [{"type": "RichTextBlock", "inlines": inlines} for inlines in runs]
    card: dict[str, Any] = {"type": "AdaptiveCard", "version": "1.4", "body": body}
    if message.link:
        card["actions"] = [{"type": "Action.OpenUrl", "title": LINK_TITLE, "url": message.link}]
    attached = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return Request(url, _json({"type": "message", "attachments": [attached]}), {})


def _discord(_: TargetSettings, url: str, __: str, message: Message) -> Request:
    escape = functools.partial(re.sub, r"([\\*_~`|<>\[\]#@:])", r"\\\1")
    text = _fitted(message, 2000, f"<{message.link}>", escape)  # the brackets prevent a preview
    # Without `wait`, a message that Discord loses would give no error.
    url += "" if "wait=" in url else "&wait=true" if "?" in url else "?wait=true"
    return Request(url, _json({"content": text, "allowed_mentions": {"parse": []}}), {})


def _telegram(target: TargetSettings, url: str, secret: str, message: Message) -> Request:
    """With no `parse_mode`, the text is plain."""
    content = {"chat_id": target.chat, "text": _fitted(message, 4096, message.link)}
    body = _json(content | {"link_preview_options": {"is_disabled": True}})
    return Request(f"{url.rstrip('/')}/bot{secret}/sendMessage", body, {})


def _fitted(
    message: Message, longest: int, link: str, escape: Callable[[str], str] = lambda text: text
) -> str:
    """The text with as many lines as fit in `longest` UTF-16 code units, once it is escaped."""
    texts = (escape("\n".join(lines_of(message, most))) for most in range(CHAT_LINES, -1, -1))
    end = f"\n{link}" * (0 < len(message.link) < longest // 2)
    return next(
        text + end for text in texts if len((text + end).encode("utf-16-le")) <= 2 * longest
    )


def _alertmanager(target: TargetSettings, url: str, secret: str, message: Message) -> Request:
    # By the wall clock: with the ticks' own times, a replayed alert would be over on arrival.
    now, alerts = datetime.now(UTC), message.alerts

    # A break that began and ended in one request would never be seen to fire.
    new = {alert.episode_id for alert in alerts if not target.has_had(alert)}

    def entries() -> Iterator[dict[str, Any]]:
        for alert in latest(alerts):
            labels = {
                "alertname": ALERT_NAMES.get(alert.kind, "PriceBreak"),
                "severity": target.severity,
            }
            labels |= {"symbol": alert.symbol, "direction": alert.direction}
            labels |= {"alert_id": episode_of(alert)} | (
                {"limit": alert.limit} if alert.limit else {}
            )
            notes = {"summary": message.sentence(alert)}
            if alert.status is None:
                labels["kind"] = alert.kind
            else:  # not a label: labels identify the alert, and an episode's kind may change
                notes |= {"kind": alert.kind, "status": alert.status}
            fires = alert.episode_id in new and not is_warning(alert)
            over = target.ends_with(alert) and not fires
            unheard = episode_of(alert) in message.young and not is_warning(alert)
            ends = now + timedelta(seconds=LEAST_FIRING * unheard if over else target.resolve_after)
            span = {"startsAt": now.isoformat(), "endsAt": ends.isoformat()}
            if link := message._replace(alerts=[alert]).link:
                span["generatorURL"] = link
            yield {"labels": labels, "annotations": notes, **span}

    url = url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"
    return Request(
        url, _json(list(entries())), {"Authorization": f"Bearer {secret}"} if secret else {}
    )


def _pagerduty(target: TargetSettings, url: str, secret: str, message: Message) -> Request:
    if message.acknowledges:
        action = {"event_action": "acknowledge", "dedup_key": message.acknowledges}
        return Request(url, _json({"routing_key": secret} | action), {})
    alerts = message.alerts
    ranked = largest(alerts)
    key, summary = episode_of(alerts[0]), message.sentence(ranked[0])
    details = alerts[0].model_dump(mode="json")
    if len(alerts) > 1:
        key = message.id
        summary = f"{headline(alerts)}. Largest: {summary}"
        details = {"largest": [message.sentence(alert) for alert in ranked[:PAGE_DETAILS]]}
    payload = {"summary": summary[:1024], "source": "streamstep", "severity": target.severity}
    # If an episode's last alert is the first that the routes select, it triggers, not resolves.
    verb = "resolve" if target.ends_with(alerts[0]) else "trigger"
    event: dict[str, Any] = {"routing_key": secret, "event_action": verb, "dedup_key": key}
    if message.link:
        event["links"] = [{"href": message.link, "text": LINK_TITLE}]
    return Request(url, _json(event | {"payload": payload | {"custom_details": details}}), {})


def _json(content: object) -> bytes:
    return json.dumps(content).encode()


class Format(NamedTuple):
    """`make` is given the target, its address, its secret and the message."""

    make: Callable[[TargetSettings, str, str, Message], Request]
    limits: tuple[tuple[int, float], ...] = ()  # at most so many messages in so many seconds


# Every `kind` of `TargetSettings` but e-mail, which is not sent over HTTP.
FORMATS = {
    "webhook": Format(_webhook),
    "slack": Format(_slack, ((1, 1.0),)),
    "teams": Format(_teams, ((1, 1.0), (25, 300.0))),
    "discord": Format(_discord, ((1, 1.0),)),
    "telegram": Format(_telegram, ((1, 1.0),)),
    "alertmanager": Format(_alertmanager),
    "pagerduty": Format(_pagerduty),
}
