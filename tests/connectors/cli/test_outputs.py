"""`--output`, and what holds for every file that a command writes."""

import csv
import json
import logging
import os
from datetime import UTC, datetime

import openpyxl
import polars as pl
import pytest

from streamstep_connectors import Monitor, StreamstepError
from streamstep_connectors.display.fonts import families_for
from streamstep_connectors.files.writing import output
from support.market import FOLLOWING, alerts_of, market, write_json_lines
from support.running import json_lines, streamstep

pytestmark = pytest.mark.slow

TICKS = [tick | {"symbol": "=1+1"} for tick in market(n_symbols=1, n=350)]


@pytest.fixture
def file(tmp_path):
    return write_json_lines(tmp_path / "ticks.jsonl", TICKS)


@pytest.mark.parametrize(
    ("command", "time", "number"),
    [("ticks", "time", "price"), ("fit", "first_time", "level"), ("detect", "began_at", "after")],
)
def test_each_format_has_real_times_and_numbers_and_text_that_stays_text(
    file, command, time, number
):
    printed = json_lines(streamstep(command, file).stdout)
    paths = {kind: file.with_name(f"out.{kind}") for kind in ("csv", "xlsx", "parquet", "jsonl")}
    for path in paths.values():
        assert streamstep(command, file, "--output", path).stdout == ""
    when, value = datetime.fromisoformat(printed[-1][time]), printed[-1][number]
    assert json_lines(paths["jsonl"].read_text()) == printed

    last = pl.read_parquet(paths["parquet"]).row(-1, named=True)
    assert (last["symbol"], last[time], last[number]) == ("=1+1", when, value)

    *earlier, last = csv.DictReader(paths["csv"].read_text("utf-8-sig").splitlines())
    assert (last["symbol"], last[time]) == ("'=1+1", f"{when:%Y-%m-%d %H:%M:%S}")
    assert (float(last[number]), len(earlier) + 1) == (value, len(printed))

    header, *_, cells = openpyxl.load_workbook(paths["xlsx"]).active.rows
    last = {name.value: cell for name, cell in zip(header, cells, strict=True)}
    assert (last["symbol"].value, last["symbol"].data_type) == ("=1+1", "s")
    assert last[time].value.replace(tzinfo=UTC) == when
    assert last[number].value == pytest.approx(value)


def test_follow_ups_keep_their_steps(file):
    expected = alerts_of(TICKS, Monitor(FOLLOWING))[-1]["steps"]
    streamstep("detect", file, "--follow-ups", "-o", file.with_name("out.csv"))
    assert json.loads(pl.read_csv(file.with_name("out.csv"))["steps"][-1]) == expected


def test_too_many_rows_for_excel_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "EXCEL_ROWS", 2)
    with pytest.raises(StreamstepError, match="Excel takes 2 rows"):
        output.write_output([pl.DataFrame({"a": [1, 2, 3]})], tmp_path / "a.xlsx")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("flag", ["--output", "--report", "--plot", "--state"])
@pytest.mark.parametrize("how", ["by name", "by a link", "as standard input"])
def test_no_output_overwrites_the_input(file, flag, how):
    before, target = file.read_bytes(), file.with_name("link.jsonl")
    os.link(file, target)
    with file.open() as opened:
        source = "-" if how == "as standard input" else file
        arguments = source, flag, file if how == "by name" else target
        error = streamstep("detect", *arguments, stdin=opened, expect=1).stderr
    assert "would overwrite the input" in error
    assert file.read_bytes() == before


def test_two_outputs_cannot_share_a_file(file):
    flags = "--report", file.with_name("x"), "--state", file.with_name("x")
    assert "the same file" in streamstep("detect", file, *flags, expect=1).stderr


@pytest.mark.parametrize("command", ["ticks", "detect"])
def test_a_failure_leaves_the_old_output_and_the_old_state(tmp_path, command):
    rows = "".join(f"{1_700_000_000 + k},{50 + 9 * (k > 99)}\n" for k in range(30_000))
    (tmp_path / "out.csv").write_text("old")
    arguments = command, "p.csv", "-o", "out.csv", *["--state", "s"] * (command == "detect")
    (tmp_path / "p.csv").write_text(f'time,price\n{rows}1,"2\n')
    streamstep(*arguments, cwd=tmp_path, expect=1)
    assert (tmp_path / "out.csv").read_text() == "old"
    assert not list(tmp_path.glob(".*"))
    (tmp_path / "p.csv").write_text(f"time,price\n{rows}")
    streamstep(*arguments, cwd=tmp_path)
    assert len(pl.read_csv(tmp_path / "out.csv")) == (1 if command == "detect" else 30_000)


def test_a_report_with_a_state_shows_the_whole_file_even_if_nothing_is_new(file):
    whole, resumed = file.with_name("whole.html"), file.with_name("resumed.html")
    streamstep("detect", file, "--report", whole)
    for _ in range(2):
        resumed.unlink(missing_ok=True)
        streamstep("detect", file, "--report", resumed, "--state", file.with_name("s"))
        assert resumed.read_text() == whole.read_text()


def test_a_files_name_puts_no_codes_on_the_terminal(tmp_path):
    path = tmp_path / "a\x1b[2J\x9b\n.csv"
    said = streamstep("ticks", path, expect=1).stderr
    path.write_text("1\n2\n")
    said += streamstep("ticks", path).stderr
    assert said.count(r"a\x1b[2J\x9b\n.csv") == 2
    assert not {"\x1b", "\x9b"} & set(said)


def test_another_font_fills_in_or_a_font_is_named(caplog):
    caplog.set_level(logging.WARNING, "streamstep_connectors")
    assert len(families_for("brent")) == 1
    assert len(families_for("\u29bf")) == 2  # which matplotlib's own STIX has, and DejaVu has not
    assert "no font" not in caplog.text
    families_for("\U00030000")
    assert "fonts-noto-cjk" in caplog.text
