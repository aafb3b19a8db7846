"""`ticks` and `detect` on files of a feed's messages."""

import json

import pytest

from support.market import alerts_of, market, write_json_lines
from support.running import as_toml, json_lines, streamstep

TICKS = market(n_symbols=2, n=250)
TRADES = [{"e": "trade", "s": t["symbol"], "p": str(t["price"]), "T": t["time"]} for t in TICKS]


@pytest.fixture
def run(tmp_path):
    def run(command, messages, *flags, expect=0, preset="binance"):
        (tmp_path / "c.toml").write_text(as_toml({"messages": {"preset": preset}}))
        file = tmp_path / "m.json"
        file.write_text(messages) if isinstance(messages, str) else write_json_lines(file, messages)
        return streamstep(command, file, "-c", tmp_path / "c.toml", *flags, expect=expect)

    return run


def test_detect_reads_them_as_a_worker_does_and_names_a_bad_one(run):
    done = run(
        "detect", [{"result": None, "id": 1}, *TRADES[:5], TRADES[0] | {"p": "x"}, *TRADES[5:]]
    )
    assert json_lines(done.stdout) == alerts_of(TICKS) != []
    assert "1 messages could not be read, first at line 7: the price 'x'" in done.stderr


def test_heartbeats_alone_are_no_error_but_faults_alone_are(run):
    done = run("ticks", [{"result": None, "id": 1}], "-q")
    assert (done.stdout, done.stderr.partition("; ")[0]) == ("", "streamstep: read 0 ticks")
    nameless = [{"e": "trade", "p": "1", "sym": "X"}]
    assert "it has no symbol" in run("ticks", nameless, expect=1).stderr
    assert "line 1: it has no price at 'p'" in run("ticks", [{"e": "trade"}], expect=1).stderr


def test_one_message_may_run_over_many_lines(run):
    reply = json.dumps({"observations": [{"date": "2024-01-15", "value": "7"}]}, indent=2)
    (tick,) = json_lines(run("ticks", reply, "--symbol", "oil", preset="fred").stdout)
    assert tick == {"symbol": "oil", "time": "2024-01-15T00:00:00Z", "price": 7}


def test_tables_and_plain_ticks_are_read_as_ever(run):
    table = "symbol,time,price\n" + "".join("{symbol},{time},{price}\n".format(**t) for t in TICKS)
    named = [{"symbol": t["symbol"], "time": t["time"], "mid": t["price"]} for t in TICKS]
    for arguments in ([table], [TICKS], [named, "--price-column", "mid"]):
        assert json_lines(run("detect", *arguments).stdout) == alerts_of(TICKS)
