"""The same three prices, saved in many ways."""

import gzip
import io
import json
import logging
import zipfile
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest

from streamstep_connectors import read_prices
from streamstep_connectors.service.errors import StreamstepError
from support.reading import read

DAYS = ["2024-01-12", "2024-01-15", "2024-01-16"]
PRICES = [1234.5, 1240.25, -7.0]
PLAIN = "date,price\n2024-01-12,1234.5\n2024-01-15,1240.25\n2024-01-16,-7\n"
RECORDS = [{"date": day, "price": price} for day, price in zip(DAYS, PRICES, strict=True)]


def rows(pattern, days=DAYS, prices=PRICES):
    return "".join(pattern.format(d=d, p=p) + "\n" for d, p in zip(days, prices, strict=True))


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", text)
    return file.getvalue()


def parquet(days):
    file = io.BytesIO()
    pl.DataFrame({"tags": [[1]] * 3, "date": days, "close": PRICES}).write_parquet(file)
    return file.getvalue()


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Contents"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Spot prices"],
        [],
        ["Date", "Close"],
        *zip(map(date.fromisoformat, DAYS), PRICES, strict=True),
    ):
        sheet.append(row)
    book.save(file)
    return file.getvalue()


SAVED = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "doubled CR": PLAIN.replace("\n", "\r\r\n"),
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "cp1252": PLAIN.replace("price", "clôture (€)").encode("cp1252"),
    "cp1251": PLAIN.replace("date,price", "Дата торгов,Цена закрытия").encode("cp1251"),
    "gzip": gzip.compress(PLAIN.encode()),
    "two gzips joined": gzip.compress(PLAIN[:30].encode()) + gzip.compress(PLAIN[30:].encode()),
    "zip": zipped(PLAIN),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "padded": PLAIN.replace(",", " , "),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "quoted": '"date","price"\n' + rows('"{d}","{p}"'),
    "trailing delimiters": "date,price\n" + rows("{d},{p},"),
    "no header": rows("{d},{p}"),
    "no header, bars": rows("{d},{p},9999,-99,{p},5"),
    "titles and footer": "Prices, 2024\nas of,2024-02-01\n\n"
    + PLAIN
    + "\n,\nTotal,2467.75\nSource: us\n",
    "three header rows": "Price,Open,Close\nTicker,,\nDate,,\n" + rows("{d},0.5,{p}"),
    "units row": "date,price,volume\n,USD/t,t\n" + rows("{d},{p},3"),
    "row numbers": ",date,x\n0,2024-01-12,1234.5\n1,2024-01-15,1240.25\n2,2024-01-16,-7\n",
    "adjusted too": "Date,Adj Close,Close,Volume\n" + rows("{d},0.5,{p},3"),
    "cell with a line end": "date,note,price\n" + rows('{d},"a\nb",{p}'),
    "missing marks": PLAIN
    + rows("2024-02-0{d},{p}", range(1, 7), ["", ".", "NA", "#N/A", "null", "-"]),
    "newest first": "date,price\n" + rows("{d},{p}", DAYS[::-1], PRICES[::-1]),
    "shuffled": "date,price\n2024-01-15,1240.25\n2024-01-12,1234.5\n2024-01-16,-7\n",
    "German": "Datum;Kurs\n12.01.2024;1.234,50 €\n15.01.2024;1.240,25 €\n16.01.2024;-7,00 €\n",
    "French": "date;prix\n12/01/2024;1\u202f234,5\n15/01/2024;1\xa0240,25\n16/01/2024;\u22127\n",
    "Swiss": "date;price\n" + rows("{d};CHF {p}", prices=["1'234.50", "1'240.25", "-7.00"]),
    "US": 'Date,Last\n1/12/24,"$1,234.50"\n1/15/24,"$1,240.25"\n1/16/24,($7.00)\n',
    "month names": 'Date,Price\n"Fri, Jan 12, 2024",1234.5\n'
    "15-Jan-24,1240.25\n16th January 2024,-7\n",
    "compact dates": "date,price\n" + rows("{d},{p}", [day.replace("-", "") for day in DAYS]),
    "spreadsheet days": "date,price\n" + rows("{d},{p}", [45303, 45306, 45307]),
    "bid and ask": "time,bid,ask\n2024-01-12,1234,1235\n2024-01-15,1240,1240.5\n2024-01-16,-8,-6\n",
    "JSON Lines": "".join(json.dumps(record) + "\n\n" for record in RECORDS),
    "JSON Lines, nested": "".join(json.dumps({"data": record}) + "\n" for record in RECORDS),
    "JSON Lines, one bad": '{"date":"20\n'
    + "".join(json.dumps(record) + "\n" for record in RECORDS),
    "JSON Lines, a comment": "# prices\n" + "".join(json.dumps(r) + "\n" for r in RECORDS),
    "JSON array": json.dumps(RECORDS),
    "JSON array, indented": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "JSON in an envelope": json.dumps({"status": "ok", "results": RECORDS}),
    "JSON pairs": json.dumps([list(record.values()) for record in RECORDS]),
    "JSON by date": json.dumps(
        {"meta": {"a": 1}, "days": {d: {"4. close": p} for d, p in zip(DAYS, PRICES, strict=True)}}
    ),
    "JSON as pandas saves it": json.dumps({"close": dict(zip(DAYS, PRICES, strict=True))}),
    "JSON, one line of records": '{"data":[\n' + json.dumps(RECORDS)[1:-1] + "\n]}\n",
    "year, month and day": "Year,Month,Day,Price\n" + rows("2024,1,{d},{p}", [12, 15, 16]),
    "an expiry first": "Expiry Date,Trade Date,Settle\n" + rows("2024-06-01,{d},{p}"),
    "an unused last": "date,bid,ask,last\n" + rows("{d},{p},{p},0.0"),
    "JSON columns": json.dumps({"date": DAYS, "close": PRICES}),
    "Parquet with dates": parquet(list(map(date.fromisoformat, DAYS))),
    "Parquet with times": parquet(list(map(datetime.fromisoformat, DAYS))),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("way", SAVED)
def test_is_read_with_no_flags(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == list(zip(["price"] * 3, DAYS, PRICES, strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-01-15T09:30:01.25Z", "2024-01-15 09:30:01.250000"),
        ("2024-01-15 09:30:01.123456789", "2024-01-15 09:30:01.123456"),
        ("2024-01-15 09:30:00-05:00", "2024-01-15 14:30:00"),
        ("2024-01-15 09:30 EST", "2024-01-15 14:30:00"),
        ("15.01.2024 09:30:00.000 GMT+0100", "2024-01-15 08:30:00"),
        ("1/15/2024 12:05 AM", "2024-01-15 00:05:00"),
        ("1/15/2024 9:30:00 PM", "2024-01-15 21:30:00"),
        ("20240115 093001250", "2024-01-15 09:30:01.250000"),
        ("15.01.2024 09:30 - 15.01.2024 10:30", "2024-01-15 09:30:00"),
        ("20240115 09:30:00 US/Eastern", "2024-01-15 14:30:00"),
        ("20240115093001", "2024-01-15 09:30:01"),
        ("1705311001", "2024-01-15 09:30:01"),
        ("1705311001.25", "2024-01-15 09:30:01.250000"),
        ("1705311001250", "2024-01-15 09:30:01.250000"),
        ("1705311001250000", "2024-01-15 09:30:01.250000"),
        ("1705311001250000999", "2024-01-15 09:30:01.250000"),
        ("1990M03", "1990-03-01"),
        ("1990-03", "1990-03-01"),
        ("Mar 1990", "1990-03-01"),
        ("1990-Q2", "1990-04-01"),
    ],
)
def test_times(tmp_path, text, expected):
    assert read(tmp_path, f"time,price\n{text},5\n") == [("price", expected, 5)]


@pytest.mark.parametrize(
    "row", ["2024.01.15,09:30:00", "20240115,093000", "2024-01-15,930", "01/15/2024,9:30 am"]
)
def test_date_and_time_in_two_columns(tmp_path, row):
    assert read(tmp_path, f"date,time,close\n{row},5\n") == [("price", "2024-01-15 09:30:00", 5)]


@pytest.mark.parametrize(
    "text", ["5\n6.5\n", "price\n5\n6.5\n", "Kurs\n5\n6,5\n", "[5, 6.5]", "t,value\n0,5\n1,6.5\n"]
)
def test_no_times(tmp_path, text):
    assert read(tmp_path, text) == [("price", None, 5), ("price", None, 6.5)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,ticker,close\n2024-01-12,CL,1\n2024-01-12,NA,2\n2024-01-15,NA,3\n", {}),
        ("date,CL,NA\n2024-01-12,1,2\n2024-01-15,,3\n", {}),
        ("date,CL.Close,CL.Volume,NA.Close\n2024-01-12,1,9,2\n2024-01-15,,9,3\n", {}),
        (
            "Price,Close,Close,Low,Low\nTicker,CL,NA,CL,NA\nDate,,,,\n2024-01-12,1,2,0,0\n2024-01-15,,3,0,0\n",
            {},
        ),
        ("date,CL,x,NA\n2024-01-12,1,9,2\n2024-01-15,,9,3\n", {"price_column": ("CL", "4")}),
        (
            "date,who,x\n2024-01-12,CL,1\n2024-01-12,NA,2\n2024-01-15,NA,3\n",
            {"symbol_column": ("who",)},
        ),
    ],
)
def test_several_symbols(tmp_path, text, options):
    expected = [("CL", "2024-01-12", 1), ("NA", "2024-01-12", 2), ("NA", "2024-01-15", 3)]
    assert read(tmp_path, text, **options) == expected


NIGHT = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("timezone", [None, "Europe/Berlin"])
def test_the_repeated_hour_keeps_its_order(tmp_path, step, timezone):
    text = "time,price\n" + rows("2024-10-27 {d},{p}", NIGHT[::step], range(6)[::step])
    ticks = read(tmp_path, text, timezone=timezone)
    utc = ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]
    assert [(time[11:16] or "00:00", price) for _, time, price in ticks] == list(
        zip(utc if timezone else NIGHT, range(6), strict=True)
    )


def test_a_repeated_hour_in_hourly_prices(tmp_path):
    text = "time,price\n" + rows("2024-10-27 {d}:00,{p}", ["02", "02", "03"])
    times = [time for _, time, _ in read(tmp_path, text, timezone="Europe/Berlin")]
    assert times == ["2024-10-27", "2024-10-27 01:00:00", "2024-10-27 02:00:00"]


@pytest.mark.parametrize(
    ("text", "flag", "options", "first"),
    [
        (
            "date,price\n01/02/2024,5\n01/03/2024,6\n",
            "--date-order",
            {"date_order": "dmy"},
            ("2024-02-01", 5),
        ),
        (
            "date,north,south\n2024-01-12,5,6\n",
            "--price-column",
            {"price_column": ("south",)},
            ("2024-01-12", 6),
        ),
        ("date,north,south\n2024-01-12,5,6\n", "--wide", {"wide": True}, ("2024-01-12", 5)),
        ("2024-01-12,5,600\n", "--price-column", {"price_column": ("2",)}, ("2024-01-12", 5)),
        ("date\tprice\n2024-01-12\t1,234\n", "--decimal", {"decimal": ","}, ("2024-01-12", 1.234)),
        ("date;price\n15.01.2024;1.234\n", "--decimal", {"decimal": ","}, ("2024-01-15", 1234)),
        (
            "date,price\nday 15 of 2024,5\n",
            "--time-format",
            {"time_format": "day %j of %Y"},
            ("2024-01-15", 5),
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, text, flag, options, first):
    with pytest.raises(StreamstepError, match=flag):
        read(tmp_path, text)
    assert read(tmp_path, text, **options)[0][1:] == first


def test_the_date_order_may_be_settled_far_into_a_file(tmp_path):
    text = "time,price\n" + "01/02/2024 10:00,5\n" * 30_000 + "13/02/2024 10:00,6\n"
    assert read(tmp_path, text)[0][1] == "2024-02-01 10:00:00"


def test_choices_and_skips_are_reported(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    text = "Day;Close\n16.01.2024;7,5\n15.01.2024;n/a\n14.01.2024;soon\n"
    text += "13.01.2024;1;2\n12.01.2024;6,5\nEnd\n"
    assert [price for _, _, price in read(tmp_path, text)] == [6.5, 7.5]
    assert "price 'Close', time 'Day', day first, decimal commas, newest first" in caplog.text
    for fact in (
        "skipped 4 of",
        "no price (first at line 3",
        "line 4: 'soon'",
        "too many cells",
        "line 7: 'End'",
    ):
        assert fact in caplog.text


@pytest.mark.parametrize("hour", ["9", "09 - 10"])
def test_a_column_of_hours(tmp_path, hour):
    assert read(tmp_path, f"date,hour,price\n2024-01-15,{hour},5\n")[0][1] == "2024-01-15 09:00:00"


def test_a_quote_of_one_side_keeps_the_other(tmp_path):
    assert [tick[2] for tick in read(tmp_path, "bid,ask\n1,\n1,3\n,5\n2,\n")] == [2, 3, 3.5]


@pytest.mark.parametrize(
    "text",
    [
        "Time,Last,Volume\n03/14/2024,110-16+,100\n",
        "1710201600,101.5,0.2\n1710201601,102.5,0.9\n1710201602,103.5,0.4\n",
        '[{"locked":0,"d":"2024-03-12","v":[101.5,96.5]}]',
        "REGION,DATE,DEMAND,XYZ\nNSW1,2024/03/12,5000,101.5\n",
    ],
)
def test_another_column_is_not_taken_for_the_price(tmp_path, text):
    with pytest.raises(StreamstepError, match="--price-column"):
        read(tmp_path, text)


def test_prices_that_are_zero_or_rise_by_one_are_prices(tmp_path):
    assert read(tmp_path, "price,volume\n0,7\n0,9\n") == [("price", None, 0)] * 2
    assert [tick[2] for tick in read(tmp_path, "Gold,Silver\n2000,24\n2001,26\n")] == [
        2000,
        24,
        2001,
        26,
    ]


def test_numbers_that_may_be_days_or_seconds_are_not_dropped_in_silence(tmp_path, caplog):
    (tmp_path / "p.csv").write_text("time,price\n45677.25,3.5\n45677.5,3.6\n")
    assert read_prices(tmp_path / "p.csv")["time"].to_list() == [None, None]
    assert "call it date, or give --time-unit s" in caplog.text
    assert read_prices(tmp_path / "p.csv", time_unit="s")["time"][0].hour == 12
