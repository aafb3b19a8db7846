from streamstep_connectors import Monitor
from support.market import FOLLOWING, alerts_of, by_symbol, market
from support.watching import delivered

TICKS = market(n_symbols=6, n=500)
ALERTS = alerts_of(TICKS, Monitor(FOLLOWING))


def test_a_ticks_topic_across_a_kill(rig, each_client, watches, server):
    watches.settings["kafka"] = rig.settings["kafka"]
    watches.notify(server)
    rig.send([*TICKS[:1000], (b"S0", b"junk")])
    watch = watches.start("kafka:").reaches(1000)
    history = {alert["id"] for alert in watch.alerts()}
    assert watch.source()["passed_over"] == 1
    rig.send(TICKS[1000:2000])
    watch.crash()
    rig.send(TICKS[2000:])
    watch = watches.start(f"kafka:{rig.ticks}").reaches(3000)
    assert by_symbol(watch.alerts()) == by_symbol(ALERTS)
    watch.until(lambda: {a["id"] for a in delivered(server)} == {a["id"] for a in ALERTS} - history)


def test_an_alerts_topic_is_only_shown(rig, watches, server):
    watches.settings["kafka"] = rig.settings["kafka"]
    watches.notify(server)
    watch = watches.start("kafka-alerts:")
    watch.until(lambda: "does not exist" in watch.source()["last_error"])
    rig.create(rig.alerts, 1)
    watch.until(lambda: watch.source()["state"] == "up")
    rig.send([*ALERTS, ALERTS[0], (b"S0", b"junk")], rig.alerts)
    watch.until(lambda: watch.source()["passed_over"] == 1 and watch.alerts() == ALERTS)
    last = {alert["episode_id"]: alert for alert in ALERTS}.values()
    moving = {alert["symbol"] for alert in last if alert["status"] in ("opened", "extended")}
    assert {row["symbol"] for row in watch.api("symbols?state=moving")} == moving != set()
    assert server.calls == []


def test_a_topic_that_gives_only_rubbish_is_down(rig, watches):
    watches.settings["kafka"] = rig.settings["kafka"]
    rig.send([(b"gold", b"rubbish")] * 3)
    watch = watches.start(f"kafka:{rig.ticks}")
    watch.until(lambda: watch.source()["last_error"] == "it gives nothing that can be read")
    rig.send([{"symbol": "gold", "price": 1}])
    assert watch.reaches(1).source()["state"] == "up"
