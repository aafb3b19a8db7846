import csv
import io
import json
import signal
import subprocess
import sys
import tomllib
from datetime import date, timedelta

import pytest

from streamstep.evaluation import simulate
from streamstep_connectors.messages.tick import Tick
from support.market import alerts_of, market, write_json_lines
from support.running import STREAMSTEP, json_lines, on_a_terminal, streamstep

TICKS = market(n_symbols=3, n=500)
EXPECTED = alerts_of(TICKS)


@pytest.fixture
def file(tmp_path):
    return write_json_lines(tmp_path / "ticks.jsonl", TICKS)


def test_the_demo_finds_the_invasion_of_kuwait_and_the_collapse_of_2008():
    rows = [line.split() for line in streamstep("demo").stdout.splitlines()]
    assert any("1990-07" < row[2] < "1990-08-09" and row[6].startswith("+1") for row in rows)
    assert any(row[1].startswith("2008-07") and row[3] == "slide" for row in rows)


def test_the_demo_reports_the_gulf_war_and_the_fall_of_2014_at_its_full_size():
    rows = {line.split()[1]: line.split() for line in streamstep("demo").stdout.splitlines()}
    assert (rows["1990-08-02"][2], rows["1991-01-17"][2]) == ("1990-08-06", "1991-01-21")
    (row,) = (row for began, row in rows.items() if began.startswith("2014-06"))
    assert row[-1] == "held"
    assert (float(row[4]), float(row[5])) == pytest.approx((115, 46), abs=1.5)


def test_detect_gives_the_monitors_alerts_from_a_file_or_a_pipe(file):
    assert json_lines(streamstep("detect", file).stdout) == EXPECTED != []
    assert json_lines(streamstep("detect", "-", input=file.read_text()).stdout) == EXPECTED


def test_flags_override_the_config(file, tmp_path):
    (tmp_path / "c.toml").write_text(
        '[detector]\ndirection = "up"\n[symbols.S0]\nmin_change = "50%"'
    )
    done = streamstep("detect", file, "-c", tmp_path / "c.toml", "--direction", "down", "-q")
    assert json_lines(done.stdout) == [
        a for a in EXPECTED if a["direction"] == "down" and a["symbol"] != "S0"
    ]
    assert done.stderr == ""


def test_a_terminal_gets_a_table_in_which_markup_stays_text(tmp_path):
    (tmp_path / "p.csv").write_text("price\n" + "5\n" * 20 + "6\n" * 5)
    for command in ("detect", "fit"):
        shown = on_a_terminal(command, tmp_path / "p.csv", "--symbol", "[red]x[/]")
        assert "[red]x[/]" in shown
        assert "tick 20" in shown


def test_a_terminal_shows_progress_through_a_large_file(tmp_path):
    (tmp_path / "p.csv").write_text("price\n" + "1234.56789\n" * 10**6)
    assert "Reading" in on_a_terminal("detect", tmp_path / "p.csv")


@pytest.mark.parametrize("symbol", ["=1+1", "@x", "-x", "a;=b"])
def test_csv_is_safe_in_a_spreadsheet(symbol):
    done = streamstep(
        "detect", "-", "--format", "csv", f"--symbol={symbol}", input="5\n" * 20 + "4\n" * 5
    )
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert row["symbol"] == ("a;'=b" if ";" in symbol else f"'{symbol}")
    assert row["change"] == "-1.0"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_each_alert_is_out_before_the_next_tick_and_a_signal_saves_the_state(tmp_path, ending):
    ticks, state = market(n_symbols=1, n=500), tmp_path / "state"
    first, *later = alerts_of(ticks)
    lines = [json.dumps(tick) + "\n" for tick in ticks]
    cut = first["detected_index"] + 1
    command = [STREAMSTEP, "detect", "-", "--state", state]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        process.stdin.writelines(lines[:cut])
        process.stdin.flush()
        assert json.loads(process.stdout.readline()) == first
        process.send_signal(ending)
        assert process.wait() == 128 + ending
    assert json_lines(streamstep(*command[1:], input="".join(lines[cut:])).stdout) == later


@pytest.mark.parametrize("second_starts", [0, 300, 604], ids=["grown", "overlapping", "continuing"])
@pytest.mark.parametrize("timed", [True, False])
def test_resuming_neither_loses_nor_repeats(tmp_path, second_starts, timed):
    ticks = TICKS if timed else [{"symbol": t["symbol"], "price": t["price"]} for t in TICKS]
    second_starts *= timed or second_starts != 300  # an overlap can be reported only by times
    alerts = []
    for part in (ticks[:604], ticks[second_starts:]):  # the cut is amid a confirmation and a tie
        path = write_json_lines(tmp_path / "part.jsonl", part)
        alerts += json_lines(streamstep("detect", path, "--state", tmp_path / "state").stdout)
    assert alerts == alerts_of(ticks)


def test_a_damaged_state_file_is_refused_and_left_alone(file, tmp_path):
    state = tmp_path / "state"
    streamstep("detect", file, "--state", state)
    state.write_bytes(damaged := state.read_bytes()[:-5])
    assert (
        "state: the saved state is damaged"
        in streamstep("detect", file, "--state", state, expect=1).stderr
    )
    assert state.read_bytes() == damaged
    assert {path.name for path in tmp_path.iterdir()} == {"state", "state-lock", file.name}


def test_fit_prints_the_steps():
    text = "date,price\n" + "".join(f"2024-01-{d:02},{5 if d < 16 else 8}\n" for d in range(1, 31))
    low, high = json_lines(streamstep("fit", "-", input=text).stdout)
    assert (low["start"], low["stop"], low["level"], high["level"]) == (0, 15, 5, 8)
    assert high["first_time"] == "2024-01-16T00:00:00Z"
    assert len(json_lines(streamstep("fit", "-", "--atoms", 1, input=text).stdout)) == 1


def test_ticks_prints_ticks_with_their_own_offsets():
    done = streamstep(
        "ticks", "-", input='time,symbol,price\n2024-01-02 00:00:00.5+09:00,"a""b",1e-7\n'
    )
    (tick,) = json_lines(done.stdout)
    assert tick == {"symbol": 'a"b', "time": "2024-01-02T00:00:00.500000+09:00", "price": 1e-7}
    assert Tick(**tick).time.utcoffset() == timedelta(hours=9)


@pytest.mark.parametrize(("rate", "jumps"), [(2, 0), (0.3, 0), (0.5, 1)])
@pytest.mark.slow
def test_tune_prints_config_that_gives_the_rate(tmp_path, rate, jumps):
    prices = 5000 + simulate("walk", 14_610, seed=0).values  # forty years
    for k, start in enumerate(range(200, len(prices), 200)):
        prices[start:] += jumps * (-1) ** k * (30 + 31 * k % 73)
    days = (date(1980, 1, 1) + timedelta(days=k) for k in range(len(prices)))
    (tmp_path / "p.csv").write_text(
        "".join(f"{d},{p}\n" for d, p in zip(days, prices, strict=True))
    )
    config = streamstep("tune", tmp_path / "p.csv", "--alerts-per", "year", rate).stdout
    (tmp_path / "c.toml").write_text(config)
    alerts = json_lines(streamstep("detect", tmp_path / "p.csv", "-c", tmp_path / "c.toml").stdout)
    assert len(alerts) == pytest.approx(40 * rate, abs=2)
    assert f"give {len(alerts)} alerts" in config
    assert ("min_change" in tomllib.loads(config)["detector"]) == bool(jumps)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["detect", "absent.csv"], "absent.csv: No such file"),
        (["detect", "."], "there are no files to read"),
        (["detect", "-", "--min-change", "lots"], "min_change must be"),
        (["detect", "-", "--price-column", "9"], "no column is called '9'"),
        (["detect", "-", "--plot", "p.bmp"], "must end in .png"),
        (["detect", "-", "--report", "absent/r.html"], "no such folder"),
        (["detect", "-", "--state", "absent/s"], "cannot be saved"),
        (["detect", "-", "--notify"], "--notify needs --config"),
        (["ticks", "-", "--encoding", "zip"], "no text encoding"),
        (["tune", "-", "--alerts-per", "week", "1"], "day, month or year"),
        (["run", "-c", "absent.toml"], "absent.toml: No such file"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, arguments, message):
    (line,) = streamstep(*arguments, input="1\n2\n", cwd=tmp_path, expect=1).stderr.splitlines()
    assert message in line


def test_the_help_loads_nothing_heavy():
    code = "import sys, streamstep_connectors.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "polars"} & set(loaded)
