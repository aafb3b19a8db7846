"""Large, damaged and hostile files."""

import gzip
import io
import math
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamstep_connectors.files.grids import delimited
from streamstep_connectors.files.raw import source
from streamstep_connectors.files.ticks import bulk
from streamstep_connectors.files.values.numbers import parse_number
from streamstep_connectors.files.values.times import TimeStyle
from streamstep_connectors.messages.instants import from_datetime
from streamstep_connectors.service.errors import StreamstepError
from support.reading import read

HEAD = b"date,price\n2024-01-12,1\n"


def zip_bomb():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", HEAD + b"\n" * 2**25)
    return file.getvalue()


REFUSED = {
    "it is empty": lambda: b"",
    "no rows with numbers": lambda: b"date,price\n",
    "line 3 is over": lambda: HEAD + b"9" * 2**21,
    "unpacks to over": lambda: gzip.compress(HEAD + b"2024-01-12,1\n" * 2**22),
    "times its size": zip_bomb,
    "gzip data is cut short": lambda: gzip.compress(HEAD * 99)[:-9],
    "archive cannot be read": lambda: b"PK\x03\x04 and no more",
    "readable Parquet": lambda: b"PAR1 and no more",
    "readable spreadsheet": lambda: b"\xd0\xcf\x11\xe0 and no more",
    "not valid JSON": lambda: b"[" * 10_000,
    "web page": lambda: b"<!DOCTYPE html><p>404</p>",
    "it is not text": lambda: bytes(range(256)),
    "line 3: a quote is not closed": lambda: HEAD + b'2024-01-15,"2\n' + b"2024-01-16,3\n" * 50,
    "line 4: a quote is not closed": lambda: HEAD + b'2024-01-15,2\n2024-01-16,"3\n',
    "its header has 2 cells": lambda: b"date,price\n2024-01-12,1,234.5\n2024-01-15,1,240.5\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, cause):
    with pytest.raises(StreamstepError, match=f"prices: .*{cause}"):
        read(tmp_path, REFUSED[cause]())


def test_a_code_page_that_shows_only_late_in_the_file(tmp_path):
    text = "symbol,price\n" + "tea,1\n" * 60_000 + "café,2\n"
    assert read(tmp_path, text.encode("cp1252"))[-1] == ("café", None, 2)


ODD_ROWS = [
    "",
    ",,",
    "{t},A,",
    "{t},A,NA",
    "{t},A,inf",
    "{t},A,1_0",
    "{t}, A ,' 5",
    "{t},,5",
    "soon,A,5",
    "{t},A",
]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%Y%m%d %H%M%S",
        "%s",
        "%s123",
    ],
)
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_the_short_cut_for_large_files_changes_nothing(
    tmp_path, monkeypatch, caplog, pattern, marks
):
    rng = np.random.default_rng(0)
    moments = (np.datetime64("2024-01-13T00:00:00") + 601 * np.arange(3000)).tolist()
    lines = [f"{t:{pattern}},{rng.choice(['A', 'B'])},{rng.normal() * 100:.4f}" for t in moments]
    for k, odd in enumerate(ODD_ROWS):
        lines[1500 + 37 * k] = odd.format(t=f"{moments[1500 + 37 * k]:{pattern}}")
    lines = [line.replace(",", marks[0]) for line in ["time,symbol,price", *lines]]
    cut = (line.rpartition(marks[0]) for line in lines)
    text = "".join(a + b + c.replace(".", marks[1]) + "\n" for a, b, c in cut)
    expected, reported = read(tmp_path, text), caplog.messages[-1]

    taken, times = [], bulk.times
    monkeypatch.setattr(bulk, "times", lambda *given: taken.append(times(*given)) or taken[-1])
    monkeypatch.setattr(source, "FIRST_PIECE", 4000)
    monkeypatch.setattr(source, "PIECE", 30_000)
    monkeypatch.setattr(delimited, "BULK", 1)
    assert read(tmp_path, text) == expected
    assert caplog.messages[-1] == reported
    assert taken
    assert None not in taken


SEEDS = [
    "Title\nDate;Time;Sym;Bid;Ask\n15.01.2024;09:30;A;1.234,5;1.235,5\n16.01.2024;09:31;B;2,5;3,5\n",
    '{"t":1705311001250,"s":"A","d":{"p":"1.5"}}\n{"t":1705311002250,"s":"A","d":{"p":2}}\n',
    '[{"date":"1/15/24","CL":1,"NG":[2]},{"date":"1/16/24","CL":3,"NG":null}]',
    '20240115 093000,1,3,0,2,9\n20240115 093100,"2",4,1,3,9\n',
]
BITS = st.sampled_from([*'\n\t ,;:"-+./0159eETZ[]{}$(\0é', "", "9" * 30, "nan", "1e999", "²", "٣"])


@settings(max_examples=1500, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 25), BITS), max_size=4),
)
@pytest.mark.slow
def test_a_mangled_file_is_read_or_refused_and_never_crashes(tmp_path, text, edits):
    for place, length, bit in edits:
        text = text[:place] + bit + text[place + length // 5 :]
    try:
        ticks = read(tmp_path, text)
    except StreamstepError as error:
        assert "\n" not in str(error)  # noqa: PT017
    else:
        assert all(symbol and math.isfinite(price) for symbol, _, price in ticks)


@given(
    st.floats(-1e12, 1e12),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["{}", "$ {}", "{} €"]),
)
def test_any_written_number_reads_back(number, marks, pattern):
    text = f"{number:,.4f}".translate(str.maketrans(",.", marks))
    assert parse_number(pattern.format(text), marks[1]) == round(number, 4)


def test_a_number_may_be_typed_in_full_width():
    assert parse_number("".join(chr(0xFEE0 + ord(sign)) for sign in "-1,280.25"), ".") == -1280.25


@pytest.mark.parametrize(
    "cell", ["1,5", "12,34.5", "1.2.3", "--5", "5 6", "1e999", "0x10", "1_000", "5K"]
)
def test_a_doubtful_number_is_not_read(cell):
    assert math.isnan(parse_number(cell, "."))


@given(
    st.datetimes(),
    st.sampled_from(["%d/%m/%Y %H:%M:%S.%f", "%d %B %Y %I:%M:%S.%f %p", "%Y.%m.%d %H:%M:%S,%f"]),
)
def test_any_written_time_reads_back(moment, pattern):
    moment = moment.replace(year=1904 + moment.year % 49 * 4)
    assert TimeStyle("dmy").parse(moment.strftime(pattern)) == (from_datetime(moment), None)


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    ticks = read(tmp_path, ("symbol,price\n" + "café\u200d,1\n" * 9).encode() + b"t\xe9,2\n")
    assert [symbol for symbol, _, _ in ticks] == ["café\u200d"] * 9 + ["t\ufffd"]
