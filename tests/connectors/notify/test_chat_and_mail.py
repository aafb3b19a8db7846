"""The targets that people read, and the ways in which they are spared."""

import base64
import email
import email.policy
import json
import re
import ssl
import threading
import time
from datetime import UTC, datetime, timedelta
from typing import get_args

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from pydantic import ValidationError

from broker import free_port
from streamstep_connectors import Alert, Monitor, Tick, load_config
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.kafka.alerts.notifier import run_notifier
from streamstep_connectors.notify.answers import attempt
from streamstep_connectors.notify.formats import FORMATS
from streamstep_connectors.notify.resending import Resender
from streamstep_connectors.notify.summary import Message
from support.market import FOLLOWING, OPENING, alerts_of, market
from support.notifying import SECRET, bodies, deliver, notify
from support.running import as_toml, streamstep, until

HOSTILE = "@everyone **[x](http://e.example)** <@1> =?utf-8?q?hi?="


def jumps(symbol, prices, first=0):
    """Each price stands for 20 minutes."""
    times = (OPENING + timedelta(minutes=k) for k in range(first, 10**6))
    return [
        {"symbol": symbol, "time": next(times).isoformat(), "price": p}
        for p in prices
        for _ in range(20)
    ]


@pytest.mark.slow
def test_chat_services_get_a_symbol_as_text(tmp_path, server):
    server.answers[f"/bot1:{SECRET}/sendMessage"] = [
        (429, {}, b'{"ok":false,"parameters":{"retry_after":1.2}}'),
        (200, {}, b"{}"),
    ]
    notify(
        tmp_path,
        jumps(HOSTILE, [100, 110]),
        teams={"kind": "teams", "url": f"{server.url}/teams"},
        discord={"kind": "discord", "url": f"{server.url}/discord"},
        telegram={"kind": "telegram", "url": server.url, "secret": f"1:{SECRET}", "chat": -42},
    )
    line = f"▲ {HOSTILE} jumped 10.0%, 100 → 110, at 00:20 UTC on 2 January 2024. Last 110"
    (card,) = bodies(server.to("/teams"))[0]["attachments"]
    assert card["content"]["body"] == [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]}
    ]
    (discord,) = bodies(server.to("/discord?wait=true"))
    assert discord["allowed_mentions"] == {"parse": []}
    assert re.sub(r"\\(.)", r"\1", discord["content"]) == line
    assert not set("@*[<") & set(re.sub(r"\\.", "", discord["content"]))
    first, second = server.to(f"/bot1:{SECRET}/sendMessage")
    assert second.time - first.time >= 1.2
    assert json.loads(second.body) == {
        "chat_id": -42,
        "text": line,
        "link_preview_options": {"is_disabled": True},
    }


@pytest.mark.parametrize(
    ("kind", "field", "longest"), [("discord", "content", 2000), ("telegram", "text", 4096)]
)
def test_a_burst_of_alerts_is_cut_to_what_the_service_takes(server, kind, field, longest):
    ticks = [tick for k in range(40) for tick in jumps(f"{k:*>256}", [1, 2])]
    alerts = Monitor().process(Tick(**tick) for tick in ticks)
    deliver(alerts, kind=kind, url=server.url, secret="1:a", chat="c")
    text = bodies(server.calls)[0][field]
    assert longest - 700 < len(text) <= longest
    assert text.endswith(f"and {40 - text.count('▲')} more")


@pytest.mark.parametrize("kind", sorted(FORMATS.keys() - {"webhook", "alertmanager", "pagerduty"}))
def test_a_chat_gets_at_most_a_message_a_second(server, kind):
    alerts = Monitor().process(Tick(**tick) for tick in jumps("gold", [100, 110, 130]))
    deliver(*([alert] for alert in alerts), kind=kind, url=server.url, secret="1:a", chat="c")
    first, second = server.calls
    assert second.time - first.time >= 1


def test_each_kind_of_target_has_a_format():
    assert set(get_args(TargetSettings.model_fields["kind"].annotation)) == {
        *FORMATS,
        "email",
        "table",
    }


class Mailbox:
    def __init__(self):
        self.letters, self.answers, self.recipients, self.full = [], [], [], set()

    async def handle_RCPT(self, _, __, envelope, address, ___):
        if address in self.full:
            return "452 mailbox full"
        envelope.rcpt_tos.append(address)
        self.recipients.append(address)
        return "250 OK"

    async def auth_XOAUTH2(self, _, words):
        right = base64.b64decode(words[1]) == b"user=u\1auth=Bearer t0ken\1\1"
        return AuthResult(success=right, handled=False)

    async def handle_DATA(self, _, __, envelope):
        self.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return self.answers.pop(0) if self.answers else "250 OK"


@pytest.fixture(params=["starttls", "tls"])
def mail(request, certificates):
    context, box = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Mailbox()
    context.load_cert_chain(certificates / "broker.pem")
    options = {"tls_context" if request.param == "starttls" else "ssl_context": context}
    server = Controller(
        box,
        hostname="127.0.0.1",
        port=free_port(),
        authenticator=lambda *given: AuthResult(
            success=given[-1].password == SECRET.encode(), handled=False
        ),
        auth_require_tls=False,
        **options,
    )
    server.start()
    box.target = {"kind": "email", "smtp": f"127.0.0.1:{server.port}", "security": request.param}
    box.target |= {"sender": "watch@example.com", "to": "desk@example.com", "username": "u"}
    box.target |= {"secret": SECRET, "ca_file": certificates / "ca.pem"}
    yield box
    server.stop()


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_is_tried_again_after_a_passing_fault_or_a_wrong_password(mail):
    alerts = Monitor().process(Tick(**tick) for tick in jumps(HOSTILE, [100, 110]))
    mail.answers = ["451 later"]
    assert deliver(alerts, **mail.target).set_aside == []
    first, second = mail.letters
    assert first["Message-ID"] == second["Message-ID"]
    assert second["Subject"].startswith("▲ @everyone")
    assert "utf-8?q?hi" in second["Subject"]
    assert (second.get_content_type(), HOSTILE in second.get_content()) == ("text/plain", True)
    answer = attempt(TargetSettings(**mail.target | {"secret": "wrong"}), Message(alerts), 5)
    assert (answer.verdict, answer.words, answer.needs_mending) == ("again", "SMTP code 535", True)


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_a_refused_recipient_neither_repeats_a_mail_to_the_others_nor_loses_it(mail):
    alerts = Monitor().process(Tick(**tick) for tick in jumps("gold", [100, 110]))
    target, mail.full = mail.target | {"to": ["a@example.com", "b@example.com"]}, {"b@example.com"}
    (entry,) = deliver(alerts, **target).set_aside
    assert (entry.reason, mail.recipients) == ("SMTP code 452 for b@example.com", ["a@example.com"])
    mail.full = set()
    assert Resender(Config(notify={"targets": {"t": target}})).send("t", entry) is None
    assert mail.recipients == ["a@example.com", "b@example.com"]


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"kind": "telegram", "secret": "1:a"}, "needs a chat"),
        ({"kind": "telegram", "secret": "1/../x", "chat": 1}, "the bot's token"),
        ({"kind": "email", "smtp": "h:25", "sender": "a@b", "to": "c@d\nBcc: e@f"}, "pattern"),
        (
            {
                "kind": "email",
                "smtp": "h:25",
                "sender": "a@b",
                "to": "c@d",
                "username": "u",
                "secret": "p",
                "security": "none",
            },
            "in the clear",
        ),
        ({"kind": "slack", "url": "http://h", "quiet_hours": "22-7"}, "22:00-07:00"),
        ({"kind": "slack", "url": "http://h", "timezone": "London"}, "Europe/London"),
    ],
)
def test_bad_settings(target, words):
    with pytest.raises(ValidationError, match=words):
        TargetSettings(**target)


@pytest.mark.parametrize(
    ("utc", "quiet"), [("01:59", False), ("02:00", True), ("10:59", True), ("11:00", False)]
)
def test_quiet_hours_go_by_their_zone_and_over_midnight(monkeypatch, utc, quiet):
    monkeypatch.setattr(time, "time", datetime.fromisoformat(f"2024-07-01T{utc}Z").timestamp)
    target = TargetSettings(
        kind="slack", url="http://h", quiet_hours="22:00-07:00", timezone="America/New_York"
    )
    assert target.is_quiet() == quiet


def hours_from_now(start, stop):
    return "-".join(
        f"{datetime.now(UTC) + timedelta(hours=hours):%H:%M}" for hours in (start, stop)
    )


@pytest.mark.slow
def test_detect_keeps_alerts_in_quiet_hours_for_a_later_run(tmp_path, server):
    ticks, flags = jumps("gas", [100, 110]), ["--state", tmp_path / "state"]
    chat = {"kind": "slack", "url": server.url, "quiet_hours": hours_from_now(-1, 1)}
    assert "quiet hours" in notify(tmp_path, ticks, expect=1, chat=chat).stderr
    notify(tmp_path, ticks, flags=flags, chat=chat)
    assert server.calls == []
    notify(tmp_path, ticks, flags=flags, chat=chat | {"quiet_hours": hours_from_now(1, 2)})
    assert "gas jumped" in bodies(server.calls)[0]["text"]


def test_the_notifier_holds_alerts_in_quiet_hours_and_sends_them_as_one(rig, server, monkeypatch):
    alerts, quiet, stop = alerts_of(market(4, 300)), [True], threading.Event()
    monkeypatch.setattr(TargetSettings, "is_quiet", lambda _: quiet[0])
    rig.settings["notify"] = {
        "gather": 0.5,
        "targets": {"chat": {"kind": "slack", "url": server.url}},
    }
    rig.create(rig.alerts, 1)
    rig.send(alerts, rig.alerts)
    notifier = threading.Thread(target=run_notifier, args=[load_config(rig.config()), stop])
    notifier.start()
    try:
        time.sleep(3)
        assert server.calls == []
        quiet[0] = False
        until(lambda: server.calls)
    finally:
        stop.set()
        notifier.join()
    assert bodies(server.calls)[0]["text"].startswith(
        f"In the quiet hours: {len(alerts)} price moves"
    )


def test_a_cooldown_holds_back_a_symbols_next_episodes_but_not_a_far_larger_one(server):
    ticks = jumps("gas", [100, 110, 100, 150, 140, 140, 140, 150]) + jumps("oil", [5, 5, 6])
    alerts = Monitor(FOLLOWING).process(Tick(**tick) for tick in ticks)
    done = deliver(alerts, kind="webhook", url=server.url, secret="s", cooldown="1h")
    assert done.n_done == len(alerts)
    sent = [Alert(**body) for body in bodies(server.calls)]
    opened = {a.id: (a.symbol, a.change) for a in sent if a.status == "opened"}
    assert list(opened.values()) == [("gas", 10), ("gas", 50), ("gas", 10), ("oil", 1)]
    assert sent == [alert for alert in alerts if alert.episode_id in opened]


@pytest.mark.slow
def test_a_cooldown_lasts_from_one_run_to_the_next(tmp_path, server):
    chat, flags = (
        {"kind": "slack", "url": server.url, "cooldown": "1h"},
        ["--state", tmp_path / "s"],
    )
    for prices in ([100, 110], [100, 110, 100]):
        assert notify(tmp_path, jumps("gas", prices), flags=flags, chat=chat).stdout
    assert len(server.calls) == 1


def test_a_trial_reaches_each_target_and_reports_each_answer(tmp_path, server):
    server.answers[f"/{SECRET}"] = [(403, {}, b"")]
    targets = {
        "good": {"kind": "discord", "url": server.url, "quiet_hours": hours_from_now(-1, 1)},
        "wrong": {"kind": "teams", "url": f"{server.url}/{SECRET}"},
        "dead": {"kind": "slack", "url": f"http://127.0.0.1:{free_port()}/{SECRET}"},
    }
    (tmp_path / "c.toml").write_text(as_toml({"notify": {"targets": targets}}))
    done = streamstep("notify", "--test", "-c", tmp_path / "c.toml", expect=1)
    assert done.stdout.splitlines() == [
        "good: delivered, status 200",
        "wrong: failed, status 403",
        "dead: failed, no answer (the connection is refused)",
    ]
    assert SECRET not in done.stderr
    assert "streamstep test" in bodies(server.calls)[0]["content"]


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_logs_in_by_oauth(mail, server):
    server.answers["/"] = [(200, {}, b'{"access_token":"t0ken"}')]
    alerts = Monitor().process(Tick(**tick) for tick in jumps("gold", [100, 110]))
    deliver(alerts, **mail.target, token_url=server.url, client_id="app", token_scope="mail")
    assert len(mail.letters) == 1
    assert server.calls[0].body == b"grant_type=client_credentials&scope=mail"
