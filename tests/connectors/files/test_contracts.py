import pytest

from streamstep_connectors import StreamstepError, read_prices


def write(path, header, cell, symbols=("",)):
    rows = [
        f"2024-01-{day + 1:02},{50 + day},{cell(day)}" + f",{symbol}" * bool(symbol)
        for day in range(30)
        for symbol in symbols
    ]
    path.write_text("\n".join([f"date,close,{header}" + ",symbol" * bool(symbols[0]), *rows]))
    return path


COLUMNS = {
    "contract": lambda day: ["Feb-24", "Mar-24"][day // 15],
    "expiry": lambda day: f"2024-0{2 + day // 10}-20",
    "delivery month": lambda day: 202402 + day // 10,
    "code": lambda day: ["CLG24", "CLH24"][day // 15],
}


@pytest.mark.parametrize("symbols", [("",), ("gas", "oil")])
@pytest.mark.parametrize("header", COLUMNS)
def test_a_contract_column_is_suggested_and_then_read(tmp_path, caplog, header, symbols):
    file = write(tmp_path / "f.csv", header, COLUMNS[header], symbols)
    read_prices(file)
    assert (
        f"--contract-column {header!r}" in caplog.text
        or f"--contract-column {header}" in caplog.text
    )
    caplog.clear()
    frame = read_prices(file, contract_column=header)
    assert frame["symbol"].n_unique() == len(symbols)
    assert frame["contract"][-1] == str(COLUMNS[header](29))
    assert (frame["time"][-1].day, frame["price"][-1]) == (30, 79)
    read_prices(file, contract_column="none")
    assert "seems to name" not in caplog.text


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("contract", lambda day: "AB"[day % 2]),
        ("contract", lambda _: "CLG24"),
        ("note", lambda day: "ab"[day // 15]),
    ],
)
def test_other_columns_are_not_suggested(tmp_path, caplog, header, cell):
    read_prices(write(tmp_path / "f.csv", header, cell))
    assert "seems to name" not in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"contract_column": "month"}, "--contract-column: no column is called 'month'"),
        ({"contract_column": "code", "symbol_column": "code"}, "it is the symbol column too"),
        ({"contract_column": "code", "wide": True}, "a column for each symbol"),
    ],
)
def test_a_contract_column_that_cannot_be_one(tmp_path, options, words):
    with pytest.raises(StreamstepError, match=words):
        read_prices(write(tmp_path / "f.csv", "code", COLUMNS["code"]), **options)


def test_a_month_that_is_written_as_a_float_is_the_same_contract(tmp_path):
    file = write(tmp_path / "f.csv", "month", lambda day: "202503" + ".0" * (day > 9))
    assert set(read_prices(file, contract_column="month")["contract"]) == {"202503"}
