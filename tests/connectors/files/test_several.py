"""Several files, globs and folders, merged by time."""

import json
import logging
import os
import resource
from datetime import date, timedelta

import numpy as np
import pytest

from streamstep_connectors.cli.inputs import open_ticks
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.several import merging
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.service.errors import StreamstepError
from support.reading import as_rows
from support.running import json_lines, streamstep, until
from support.watching import append, delivered

PRICES = np.round(100 + 0.1 * np.random.default_rng(0).normal(size=720).cumsum(), 2)
PRICES[300:] += 5
PRICES[650:] -= 5


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def read(*words, **options):
    return as_rows(open_ticks(list(map(str, words)), ReadOptions(**options), None))


def day_of(k):
    return date(2024, 1, 1) + timedelta(k)


def hours(first, stop, header="time,price\n"):
    return header + "".join(
        f"{day_of(t // 24)} {t % 24:02}:00,{PRICES[t]}\n" for t in range(first, stop)
    )


def test_a_file_for_each_symbol_is_merged_by_time(tmp_path):
    files = {"wti.csv": "date,price\n2024-01-03,3\n2024-01-01,1\n"}
    write(tmp_path, files | {"brent.tsv": "Date\tClose\n2024-01-02\t2\n", ".hidden.csv": "?"})
    expected = [("wti", "2024-01-01", 1), ("brent", "2024-01-02", 2), ("wti", "2024-01-03", 3)]
    assert read(tmp_path) == read(tmp_path / "*.?sv") == expected
    assert read(tmp_path / "wti.csv", tmp_path / "brent.tsv", tmp_path / "w*") == expected


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("brent_2024-01-15.csv", "brent"),
        ("20240115T0930-brent-close.csv.txt", "brent-close.csv"),
        ("brent/2024-01-15.csv", "brent"),
        ("brent/2024/01/15.csv", "brent"),
        ("brent 15JAN2024.csv", "brent"),
        ("brent_2024.csv", "brent"),
        ("brent.202401.csv", "brent"),
        ("brent_202403.csv", "brent_202403"),
        ("CLZ2024.csv", "CLZ2024"),
        ("2002.csv", "2002"),
        ("600519.csv", "600519"),
        ("brent_2024-01-01_2024-01-31.csv", "brent"),
        ("brent_20240101-20240131.csv", "brent"),
        ("brent (1).csv", "brent"),
        ("symbol=CL/date=2024-01-15/part-0.csv", "CL"),
        ("symbol=CL/year=2024/month=1/part-00000-ab12.csv", "CL"),
        ("wti/2024-01-15/prices.csv", "wti"),
    ],
)
def test_a_series_is_named_by_its_file_without_the_date(tmp_path, name, symbol):
    write(tmp_path, {name: "time,price\n2024-01-15 09:30,1\n"})
    assert read(tmp_path) == [(symbol, "2024-01-15 09:30:00", 1)]
    assert read(tmp_path, symbol="oil")[0][0] == "oil"


def test_a_days_file_takes_its_date_from_its_name_and_its_date_order_from_others(tmp_path):
    days = {f"a/{k}.csv": f"date,symbol,close\n{k:02}/02/2024,x,{k}\n" for k in (1, 2, 13)}
    write(
        tmp_path, days | {"b/eod_20240203.csv": "symbol,close\nx,3\ny,4\n", "c/x.csv": "close\n1\n"}
    )
    found = read(tmp_path / "a", tmp_path / "b")
    assert [(s, t[5:]) for s, t, _ in found] == [
        *(("x", "02-01"), ("x", "02-02"), ("x", "02-03"), ("y", "02-03"), ("x", "02-13"))
    ]
    with pytest.raises(StreamstepError, match=r"1\.csv: dates such as '01/02/2024' can be read"):
        read(tmp_path / "a/[12].csv")
    with pytest.raises(StreamstepError, match=r"x\.csv has no times"):
        read(tmp_path)


def test_overlaps_are_taken_once_and_differences_and_gaps_are_told(tmp_path, caplog):
    caplog.set_level(logging.INFO, "streamstep_connectors")
    rows = {"1.csv": "01,1 02,2 03,3", "2.csv": "02,2.5 03,3 03,3 03,4 04,5", "3.csv": ""}
    texts = {n: "".join(f"x,2024-01-{row}\n" for row in r.split()) for n, r in rows.items()}
    write(tmp_path, {n: "symbol,date,price\n" + text for n, text in texts.items()} | {"a.md": ""})
    assert [price for _, _, price in read(tmp_path)] == [1, 2, 3, 3, 4, 5]
    assert "left out 2 in overlaps, of which 1 had other prices" in caplog.text
    assert "1 files gave no tick" in caplog.text
    assert "passed over 1 files that have no table's suffix" in caplog.text
    with pytest.raises(StreamstepError, match=r"4\.csv: which column is the price"):
        read(write(tmp_path, {"4.csv": "date,a,b\n2024-01-05,1,2\n"}))
    with pytest.raises(StreamstepError, match="there are no files to read"):
        read(tmp_path / "*.xlsx")


@pytest.mark.parametrize("seed", range(5))
def test_merging_in_spans_equals_merging_by_hand(seed, monkeypatch):
    monkeypatch.setattr(merging, "SPAN", 128)
    rng, merger, best = np.random.default_rng(seed), merging.Merger(), {}
    for file in range(30):
        n, symbols = int(rng.integers(200)), list(rng.permutation(["a", "b", "c"]))
        times = rng.integers(0, 100, n) + 20 * file
        ticks = TickBatch(symbols, rng.integers(0, 3, n).astype(np.int32), times, rng.random(n))
        merger.add(ticks[: n // 2], file)
        merger.add(ticks[n // 2 :], file)
        own = {}
        for code, time, price in zip(ticks.codes, times.tolist(), ticks.prices, strict=True):
            own.setdefault((time, symbols[code]), []).append(price)
        best |= {key: each for key, each in own.items() if len(each) > len(best.get(key, ()))}
    batches, found = list(merger), {}
    merger.close()
    ticks = join(batches)
    for code, time, price in zip(ticks.codes, ticks.times.tolist(), ticks.prices, strict=True):
        found.setdefault((time, ticks.symbols[code]), []).append(price)
    assert found == best
    assert (np.diff(ticks.times) >= 0).all()
    assert max(map(len, batches)) < len(ticks) / 4


@pytest.mark.slow
def test_runs_with_a_state_read_only_what_is_new_and_give_the_alerts_of_one_file(tmp_path):
    folder = write(
        tmp_path / "oil", {f"{day_of(k)}.csv": hours(24 * k, 24 * k + 24) for k in range(20)}
    )
    flags = "--state", folder / "state.json", "--output", folder / "out.csv", "--format", "json"
    write(folder, {f"{day_of(20)}.csv": hours(480, 490)})
    runs = [streamstep("detect", folder, *flags) for _ in range(2)]
    write(folder, {f"{day_of(20)}.csv": hours(480, 504)})
    runs.append(streamstep("detect", folder, *flags))
    write(folder, {f"{day_of(29)}.csv": hours(503, 720)})
    runs.append(streamstep("detect", folder, *flags))
    whole = streamstep("detect", "-", "--symbol", "oil", input=hours(0, 720)).stdout
    assert "".join(run.stdout for run in runs) == whole
    assert {300, 650} <= {alert["began_index"] for alert in json_lines(whole)}
    assert runs[0].stderr.count("time 'time'") == 1
    assert "21 files are as they were" in runs[1].stderr
    assert "read 217 ticks of 1 symbols from 1 files" in runs[3].stderr
    assert streamstep("backtest", folder / "2*.csv").stdout


@pytest.mark.slow
def test_far_more_files_than_may_be_open(tmp_path):
    write(
        tmp_path, {f"s{k}.csv": f"date,price\n2024-01-01,{k}\n2024-01-02,1\n" for k in range(2000)}
    )

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    ticks = json_lines(streamstep("ticks", tmp_path, preexec_fn=limit).stdout)
    assert [tick["time"][8:10] for tick in ticks] == ["01"] * 2000 + ["02"] * 2000
    assert all(tick["symbol"] == f"s{tick['price']:.0f}" for tick in ticks[:2000])


def test_watch_takes_files_as_they_appear_and_grow_and_each_tick_once(watches, server, tmp_path):
    folder = write(
        tmp_path / "oil", {f"{day_of(k)}.csv": hours(24 * k, 24 * k + 24) for k in range(20)}
    )
    watches.notify(server)
    watches.settings["sources"] = {"days": {"files": str(folder)}}
    watch = watches.start().reaches(480)
    today = folder / f"{day_of(20)}.csv"
    write(folder, {today.name: hours(470, 500) + hours(500, 501, "")[:19], "bad.csv": "a,b\n1,2\n"})
    watch.reaches(500).until(lambda: "bad.csv: which column" in watch.source()["note"])
    append(today, hours(500, 600, "")[19:])
    watch.reaches(600).crash()
    write(folder, {f"{day_of(29)}.csv": hours(599, 720)})
    again = watches.start().reaches(720)
    whole = json_lines(streamstep("detect", "-", "--symbol", "oil", input=hours(0, 720)).stdout)
    expected = [alert["id"] for alert in whole if alert["detected_index"] >= 480]
    until(lambda: [a["id"] for a in delivered(server) if a["status"] == "opened"] == expected)
    write(folder, {"2023-12-31.csv": "time,price\n2023-12-31,1\n"})
    again.until(lambda: "has nothing newer" in again.source()["note"])
    assert (bool(expected), again.ticks()) == (True, {"oil": 720})


def test_watch_reads_a_large_growing_file_by_its_new_lines_until_it_is_rewritten(watches, tmp_path):
    def lines(first, stop):
        return "".join(f"{1_700_000_000 + t // 3},x,{t % 7}.5\n" for t in range(first, stop))

    file = (
        write(tmp_path / "in", {"today.csv": "time,symbol,price\n" + lines(0, 2000)}) / "today.csv"
    )
    watch = watches.start(tmp_path / "in" / "*.csv").reaches(2000)
    for stop in range(2100, 2600, 100):
        append(file, lines(stop - 100, stop))
        watch.reaches(stop)
    append(file, "no,row\n" + lines(2500, 2501))
    watch.reaches(2501).until(lambda: "line 2502" in watch.source()["note"])
    file.with_suffix(".tmp").write_text("time,symbol,price\n" + lines(1500, 4000).rstrip())
    os.utime(file.with_suffix(".tmp"), (0, 0))
    file.with_suffix(".tmp").replace(file)
    assert watch.reaches(4000).ticks() == {"x": 4000}


def test_snapshots_of_one_day_keep_the_times_in_their_names(tmp_path):
    text = "symbol,price\ngold,{}\n"
    write(tmp_path, {f"s_20240101_{h}3000.csv": text.format(int(h)) for h in ("09", "15")})
    ticks = join(list(open_ticks([str(tmp_path)], ReadOptions(), None)))
    assert (ticks.times // 10**6 % 86400 / 3600).tolist() == [9.5, 15.5]
    assert ticks.prices.tolist() == [9, 15]


def test_a_day_with_only_one_series_names_it_as_the_other_days_do(tmp_path):
    def day(k, *hubs):
        rows = "".join(f"{day_of(k)},{hub},{k + len(hub)}\n" for hub in hubs)
        return {f"in/gas_{day_of(k)}.csv": "date,hub,price\n" + rows}

    write(tmp_path, day(0, "TTF") | day(1, "TTF", "ZEE") | day(2, "TTF"))
    assert [symbol for symbol, _, _ in read(tmp_path / "in")] == ["TTF", "TTF", "ZEE", "TTF"]
    first = open_ticks([str(tmp_path / "in")], ReadOptions(), None)
    assert len(as_rows(first)) == 4
    write(tmp_path, day(3, "ZEE"))
    later = open_ticks([str(tmp_path / "in")], ReadOptions(), None)
    later.go_on_from(json.loads(json.dumps(first.places())))
    assert as_rows(later) == [("ZEE", "2024-01-04", 6)]


def test_files_that_differ_on_a_symbol_are_named(tmp_path, caplog):
    write(tmp_path, {f"{k}/close.csv": f"date,price\n2024-01-15,{ord(k)}\n" for k in "ab"})
    assert read(tmp_path) == [("close", "2024-01-15", 97)]
    assert f"{tmp_path}/b/close.csv and {tmp_path}/a/close.csv differ on 'close'" in caplog.text


@pytest.mark.parametrize("rest", [["2018 Q1", "2018 Q2", "2018 Q3"], ["2018 JAN", "2018 FEB"]])
def test_years_above_shorter_periods_are_refused(tmp_path, rest):
    times = ["2016", "2017", *[f"{year}{time[4:]}" for year in (2016, 2017) for time in rest]]
    text = "Title,Index\n" + "".join(f"{time},{100.5 + k}\n" for k, time in enumerate(times))
    with pytest.raises(StreamstepError, match=r"different periods.*--skip-rows"):
        read(write(tmp_path, {"cpi.csv": text}) / "cpi.csv")
    assert len(read(tmp_path / "cpi.csv", skip_rows=3)) == 2 * len(rest)
