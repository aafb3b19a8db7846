"""No series is merged or dropped in silence, in whatever layout it comes."""

import io
import json
import logging
from pathlib import Path

import openpyxl
import pytest

from streamstep_connectors import StreamstepError
from streamstep_connectors.files.raw import source
from support.reading import read

LAYOUTS = Path(__file__).with_name("layouts")
EXPECTED = json.loads((LAYOUTS / "expected.json").read_text())
DAYS = [f"2024-01-{day:02}" for day in range(1, 21)]


def symbols(ticks):
    return sorted({symbol for symbol, _, _ in ticks})


def test_records_of_fixed_width_are_refused_as_such(tmp_path):
    with pytest.raises(StreamstepError, match="its fields have fixed widths"):
        read(tmp_path, (LAYOUTS / "fixed_width_records.txt").read_bytes())


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - {"fixed_width_records.txt"}))
def test_invented_files_in_real_layouts(tmp_path, name):
    want, flags = EXPECTED[name], EXPECTED[name]["flags"]
    options = {"wide": "--wide" in flags, "price_column": tuple(flags[1:])}
    ticks = read(tmp_path, (LAYOUTS / name).read_bytes(), **options)
    if name == "side_by_side_without_a_header.csv":  # whose series have different spans
        assert symbols(ticks) == ["AAA1 Comdty", "BBB1 Comdty", "CCC1 Index"]
        ticks.sort(key=lambda tick: tick[1])
    assert (len(ticks), len(symbols(ticks))) == (want["ticks"], want["symbols"])
    assert ticks[0][1][:10] == want["first_day"] or name.startswith("zone_names")
    assert want["first_price"] in [price for _, time, price in ticks if time == ticks[0][1]]
    assert want["last_price"] in [price for _, time, price in ticks if time == ticks[-1][1]]


def test_the_autumn_hour_is_known_by_its_zone_names(tmp_path):
    ticks = read(tmp_path, (LAYOUTS / "zone_names_at_clock_change.csv").read_bytes())
    assert [time[8:13] for _, time, _ in ticks[:5]] == ["25 22", "25 23", "26", "26 01", "26 02"]
    text = "time,price\n2024-10-27 02:00 (CEST),1\n2024-10-27 02:00 (CET),2\n"
    assert [time for _, time, _ in read(tmp_path, text)] == ["2024-10-27", "2024-10-27 01:00:00"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Ost", "West"], ["Ost", "West"]),
        ([5021, 5077], ["5021", "5077"]),
        (["Mar-24", "Jun-24"], ["Jun-24", "Mar-24"]),
        (["BUY", "SELL"], ["price"]),
    ],
)
@pytest.mark.parametrize("grouped", [False, True])
def test_a_column_that_explains_repeated_times_names_the_series(tmp_path, names, expected, grouped):
    rows = sorted(((day, name) for day in DAYS for name in names), key=lambda row: row[grouped])
    text = "date,xyz,price\n" + "".join(f"{day},{name},1.5\n" for day, name in rows)
    assert symbols(read(tmp_path, text)) == expected


@pytest.mark.parametrize("second_starts", [0, 7])
@pytest.mark.parametrize("large", [10**9, 10**5])
def test_a_series_that_begins_far_down_the_file(tmp_path, monkeypatch, second_starts, large):
    monkeypatch.setattr(source, "SPOT_SAMPLED_FROM", large)
    rows = [
        f"{1_700_000_000 + 60 * k + start},{name},1.5\n"
        for name, start in (("Ost", 0), ("West", second_starts))
        for k in range(20_000)
    ]
    assert symbols(read(tmp_path, "time,xyz,price\n" + "".join(rows))) == ["Ost", "West"]


def test_contracts_that_follow_each_other_are_one_series(tmp_path):
    text = "date,xyz,price\n" + "".join(f"{day},H{k // 5},1.5\n" for k, day in enumerate(DAYS))
    assert symbols(read(tmp_path, text)) == ["price"]


def test_months_of_delivery_in_digits_are_no_symbols_by_their_header_alone(tmp_path):
    rows = "".join(f"{day},2024-0{1 + k // 5},1.5\n" for k, day in enumerate(DAYS))
    assert symbols(read(tmp_path, "date,contract,price\n" + rows)) == ["price"]


def test_trades_that_share_times_are_one_series_and_the_doubt_is_said(tmp_path, caplog):
    text = "time,xyz,price\n" + "".join(f"{DAYS[k // 9]},V{k % 2},1.5\n" for k in range(90))
    assert symbols(read(tmp_path, text)) == ["price"]
    assert "if 2: 'xyz' names the series, give --symbol-column" in caplog.text


def test_periods_of_a_day_are_no_symbols(tmp_path, caplog):
    rows = (f"{day},{period},1.5\n" for day in DAYS for period in range(1, 49))
    ticks = read(tmp_path, "date,sp,Market Index Price\n" + "".join(rows))
    assert (symbols(ticks), ticks[3][1:]) == (["price"], ("2024-01-01 01:30:00", 1.5))
    assert "'sp' is taken to count periods" in caplog.text


@pytest.mark.parametrize(("header", "fifth"), [("a,b", "01:15"), ("DeliveryHour,b", "02:15")])
def test_hours_and_their_quarters_are_times(tmp_path, header, fifth):
    rows = (
        f"2024-01-13,{h},{q},{hub},1.5\n"
        for h in range(1, 25)
        for q in "1234"
        for hub in ("N1", "S1")
    )
    ticks = read(tmp_path, f"date,{header},hub,price\n" + "".join(rows))
    assert (symbols(ticks), ticks[10][1]) == (["N1", "S1"], f"2024-01-13 {fifth}:00")


@pytest.mark.parametrize(("apart", "expected"), [(900, ["resin", "tin"]), (0, ["price"])])
def test_a_ledgers_items_are_known_by_their_prices(tmp_path, apart, expected):
    rows = (
        f"{day},{['resin', 'tin'][k % 2]},{100 + k % 3 + k % 2 * apart}\n"
        for k, day in enumerate(DAYS)
    )
    assert symbols(read(tmp_path, "date,xyz,price\n" + "".join(rows))) == expected


def test_series_side_by_side_keep_their_own_dates(tmp_path):
    text = "Crude,,,Copper,\nDate,Last,,Date,Last\n2024-01-12,1,,2024-01-15,3\n2024-01-15,2,,,\n"
    assert read(tmp_path, text) == [
        *[("Crude", "2024-01-12", 1), ("Crude", "2024-01-15", 2)],
        ("Copper", "2024-01-15", 3),
    ]


def test_a_sheet_that_names_each_contract_once(tmp_path):
    rows = [[name * (k == 1), 20240100 + k, 1.5] for name in ("al", "cu") for k in range(1, 9)]
    ticks = read(tmp_path, workbook(a=[["合约", "日期", "收盘价"], *rows]))
    assert (ticks[7], ticks[8]) == (("al", "2024-01-08", 1.5), ("cu", "2024-01-01", 1.5))


def test_several_columns_name_a_series_together(tmp_path, caplog):
    rows = (f"{day},{a},{b},1.5,2.5\n" for day in DAYS for a in ("n1", "n2") for b in ("kg", "t"))
    text = "date,where,unit,close,other\n" + "".join(rows)
    both = ["n1 / kg", "n1 / t", "n2 / kg", "n2 / t"]
    assert symbols(read(tmp_path, text)) == both
    assert symbols(read(tmp_path, text, symbol_column=("where", "unit"))) == both
    assert symbols(read(tmp_path, text, wide=True))[:2] == ["n1 / kg / close", "n1 / kg / other"]
    assert symbols(read(tmp_path, text, symbol_column=("where",))) == ["n1", "n2"]
    assert "series that differ in 3: 'unit' are merged" in caplog.text


def test_a_header_that_says_whose_price_it_is_makes_its_neighbours_series(tmp_path):
    text = "Date,Copper price,Steel,Resin\n2024-01-12,1,2,3\n"
    assert symbols(read(tmp_path, text)) == ["Copper price", "Resin", "Steel"]


def test_what_is_left_out_is_said_with_its_flag(tmp_path, caplog):
    caplog.set_level(logging.WARNING)
    assert len(read(tmp_path, "Date,Pulp price,Starch\n2024-01-12,1,2\n")) == 1
    assert "left out 3: 'Starch'; --price-column takes any column, and --wide" in caplog.text


def test_a_refusal_lists_every_candidate(tmp_path):
    with pytest.raises(StreamstepError, match="'a price', 3: 'b price', 4: 'total'"):
        read(tmp_path, "date,a price,b price,total\n2024-01-12,1,2,3\n")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_sheets_over_the_same_days_are_symbols_and_others_are_named(tmp_path, caplog):
    rows = [["Date", "Close"], *([day, 1.5] for day in DAYS)]
    book = workbook(tin=rows, lead=[["Title"], *rows], stocks=[["Date", "Tonnes"], *rows[1:5]])
    assert symbols(read(tmp_path, book)) == ["lead", "tin"]
    assert "another shape: 'stocks'; --sheet takes one" in caplog.text
    assert len(read(tmp_path, book, sheet="stocks")) == 4
    with pytest.raises(StreamstepError, match=r"sheets 'tin', 'lead': --price-column.*--sheet"):
        read(tmp_path, book, price_column=("absent",))


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["Mar-24", "Apr-24"], "2024-03-01"),
        (["201601", "201602"], "2016-01-01"),
        (["2024 Q2", "2024 Q3"], "2024-04-01"),
        (["2Q24", "3Q24"], "2024-04-01"),
        (["1960M2", "1960M03"], "1960-02-01"),
        (["2024年3月", "2024年4月"], "2024-03-01"),
        (["1990", "1991", "1992"], "1990-01-01"),
        (["01/11/2023", "01/12/2023", "01/01/2024"], "2023-11-01"),
    ],
)
def test_months_quarters_and_years(tmp_path, cells, first):
    ticks = read(tmp_path, "xyz,price\n" + "".join(f"{cell},1.5\n" for cell in cells))
    assert (ticks[0][1], len(ticks)) == (first, len(cells))


@pytest.mark.parametrize(
    ("part", "first"), [("Q3", "2024-07-01"), ("März", "2024-03-01"), ("M02", "2024-02-01")]
)
def test_a_year_and_its_part_in_two_columns(tmp_path, part, first):
    assert read(tmp_path, f"year,xyz,price\n2024,{part},1.5\n") == [("price", first, 1.5)]


def test_days_without_years_are_not_taken_for_months(tmp_path):
    with pytest.raises(StreamstepError, match="months, or days with no year"):
        read(tmp_path, "date,price\nJan-29,1\nJan-30,2\nJan-31,3\nJan-28,3\nFeb-01,4\n")


def test_grain_in_eighths(tmp_path):
    text = "Time,Last\n2024-03-14,433-6\n2024-03-15,1201'2\n2024-03-16,434-0s\n2024-03-17,-2-4\n"
    assert [price for _, _, price in read(tmp_path, text)] == [433.75, 1201.25, 434, -2.5]


HOURS, ROW = ",".join(map(str, range(1, 25))), ",".join(f"{k}.5" for k in range(24))
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


@pytest.mark.parametrize(
    ("text", "count", "second"),
    [
        (f"Date,{HOURS}\n2024-01-13,{ROW}\n2024-01-12,{ROW}\n", 48, "2024-01-12 01:00:00"),
        (f"Year,{MONTHS},Annual\n2023,{ROW[:54]}\n2024,{ROW[:54]}\n", 24, "2023-02-01"),
        ("Item,Y2001,Y2001F,Y2002,Y2002F,Y2003,Y2003F\nTea,1,A,1.5 p,E,2,A\n", 3, "2002-01-01"),
        ("Item,2018-S1,2018-S2,2019-S1\nGas,1,1.5,2\n", 3, "2018-07-01"),
        ("Name,Unit,2001,2002,2003\nTin,$/t,0.5,1.5,…\n", 2, "2002-01-01"),
    ],
)
def test_times_across_the_page(tmp_path, text, count, second):
    ticks = read(tmp_path, text)
    assert (len(ticks), ticks[1][1:]) == (count, (second, 1.5))


def test_the_names_may_follow_times_that_run_across(tmp_path):
    text = "2024-01,2024-02,2024-03,Name\n1,2,3,tin\n4,5,6,lead\n"
    assert read(tmp_path, text)[2:4] == [("tin", "2024-03-01", 3), ("lead", "2024-01-01", 4)]


def test_months_of_delivery_across_the_page_are_series(tmp_path):
    text = "Date,Mar-24,Jun-24,Sep-24\n2024-01-12,1,2,3\n"
    assert symbols(read(tmp_path, text, wide=True)) == ["Jun-24", "Mar-24", "Sep-24"]


def test_hours_across_with_no_date_are_refused(tmp_path):
    with pytest.raises(StreamstepError, match="hours run across"):
        read(tmp_path, f"Zone,{HOURS}\nNorth,{ROW}\n")


def test_an_html_table_with_cells_that_span(tmp_path):
    page = """<html><table><tr><td>menu</table><table><tr><th colspan=3>Prices &amp; more
        <tr><th>Date<th>Symbol<th>Close<tr><td rowspan=2>2024-01-12<td>A<td><b>1</b>.5
        <tr><td>B<td>2</table>"""
    assert read(tmp_path, page) == [("A", "2024-01-12", 1.5), ("B", "2024-01-12", 2)]


def monthly(pattern, n=48):
    return "".join(pattern.format(y=2020 + k // 12, m=k % 12 + 1, x=k) + "\n" for k in range(n))


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (monthly("01/{m:02}/{y},{x}"), {"date_order": "mdy"}, "runs with long gaps"),
        (monthly("{y}.{m},{x}").replace(".10,", ".1,"), {"time_format": "%Y.%m"}, "out of order"),
        ("date,price\n" + monthly("{y}-01-01,{x}"), {}, "several prices on one date"),
        ("date,,\n" + monthly("{y}-{m:02},{x},1"), {"wide": True}, "no names that differ"),
        ("symbol,price\nBrent,1\nBRENT,2\n", {}, "'Brent' and 'BRENT' are taken as two"),
        ("symbol,price\n\xd6l,1\nO\u0308l,2\n", {}, r"'\xd6l' and 'O\u0308l' are taken as two"),
    ],
    ids=["gaps", "order", "repeats", "names", "case", "Unicode"],
)
def test_what_looks_wrong_after_reading_is_warned_of(tmp_path, caplog, text, options, said):
    read(tmp_path, "date,price\n" + monthly("{y}-{m:02},{x}"))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    read(tmp_path, text, **options)
    assert said in caplog.text


def test_days_down_the_page_take_their_year_from_a_title_or_are_refused(tmp_path):
    months = "Day,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    table = months + "".join(f"{day}{f',{day}.5' * 12}\n" for day in (1, 2, 3))
    assert read(tmp_path, "Index, 2023\n" + table)[2:4] == [
        ("price", "2023-01-03", 3.5),
        ("price", "2023-02-01", 1.5),
    ]
    with pytest.raises(StreamstepError, match="across the page, but nothing says which year"):
        read(tmp_path, table)


def test_dates_in_digits_go_by_the_order_that_fits_though_a_zero_is_lost(tmp_path):
    rows = "date,price\n" + "".join(f"3{day:02}2024,1\n" for day in range(10, 16))
    assert read(tmp_path, rows)[0] == ("price", "2024-03-10", 1)
    with pytest.raises(StreamstepError, match="give --date-order"):
        read(tmp_path, "date,price\n" + "".join(f"0{day}032024,1\n" for day in range(1, 7)))
