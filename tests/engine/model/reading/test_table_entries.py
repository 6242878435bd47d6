import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import model_of, seeded

from filippov import InputError, Model, load_model
from filippov.engine.model.describe import describe
from filippov.engine.model.limits import MAX_TABLE_ROWS
from filippov.scans.files import load_scan

MODEL = """[tables]
air = {{ file = "data/weather.csv", {keys} }}
[initial]
T = 10
[equations]
T = "air(t) - T"
"""
NAMED = 'x = "day", y = "temperature"'
CLEAN = "day,rain,temperature\n0,1,-2.5\n1,0,1250.75\n3,2,4\n"
ROWS = [[0, 1, 3], [-2.5, 1250.75, 4]]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "data").mkdir()

    def load(content, keys=NAMED):
        (folder / "data/weather.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        (folder / "model.toml").write_text(MODEL.format(keys=keys))
        return load_model(folder / "model.toml")

    return load


def rows(model, name="air"):
    table = model._formulas.tables[name]
    return [table.x.tolist(), table.y.tolist()]


def with_table(**entry):
    return model_of({"T": "air(t) - T"}, tables={"air": entry})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "   "),
        "sep=|\n" + CLEAN.replace(",", " | "),
        "Station 12, 2024,,\n,,\n" + CLEAN.replace("\n1", "\n,,\n\n1") + ",,\n",
        "# Day, rain, Temperature\nd,mm,°C\n0,,−2.5\n# moved\n1,x,1.25075E+03\n3,,+4",
        ',"day","temperature"\n,"0","-2,5"\n,"1","1.250,75"\n,"3","4"\n',
        'temperature,day\n4,3\n"1,250.75",1\n-2.5,0\n',
        "day;temperature\n0;-2,5\n1;1\u202f250,75\n3;4\n",
    ],
)
def test_every_way_of_saving_gives_one_table(load, content):
    assert rows(load(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("0;-2,5\n1;1250,75\n3;4", ""),
        ("Weather\nday,T\n0,-2.5\n1,1250.75\n3,4", ""),
        (CLEAN, "x = 1, y = 3"),
        (CLEAN.partition("\n")[2], "x = 1, y = 3"),
        (CLEAN, 'y = "temperature"'),
    ],
)
def test_columns_go_by_number_or_by_themselves(load, content, keys):
    assert rows(load(content, keys)) == ROWS


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("2024-02-28|2024-02-29|2024-03-02", [0, 1, 3]),
        ("20240228|20240229|20240302", [0, 1, 3]),
        ("28/02/2024|29/02/2024|02/03/2024", [0, 1, 3]),
        ("2/28/24|2/29/24|3/2/24", [0, 1, 3]),
        ("01.02.2024|02.02.2024|04.02.2024", [0, 1, 3]),
        ("28-Feb-24|29-Feb-24|2-Mar-24", [0, 1, 3]),
        ("February 28, 2024|Feb 29, 2024|Mar 2, 2024", [0, 1, 3]),
        ("2023-12|2024-01|2024-03", [0, 31, 91]),
        ("2/28/2024 12:00 AM|2/28/2024 6:00 PM|2/29/2024 12:00:00 PM", [0, 0.75, 1.5]),
        ("2024-02-28T06:00Z|2024-02-28T13:30+01:30|2024-02-28 24:00", [0.25, 0.5, 1]),
    ],
)
def test_dates_serve_as_days(load, dates, days):
    model = load("day;temperature\n" + "".join(f"{day};1\n" for day in dates.split("|")))
    assert rows(model)[0] == days
    assert Model.from_text(model.text) == model


def test_all_tables_count_days_from_one_date():
    early = {"x": [date(2024, 1, 1), date(2024, 1, 3)], "y": [0, 1]}
    late = {"x": np.array(["2024-02-01", "2024-02-02"], "datetime64[ns]"), "y": np.array([0, 1])}
    model = model_of({"T": "air(t) + rain(t)"}, tables={"air": late, "rain": early})
    assert (rows(model)[0], rows(model, "rain")[0]) == ([31, 32], [0, 2])
    assert "from 31 to 32 days after 2024-01-01" in describe(model)
    series = pd.Series([0.5, 1], pd.to_datetime(["2024-02-01", "2024-02-02"]))
    assert rows(with_table(x=series.index, y=series, start="2024-01-31")) == [[1, 2], [0.5, 1]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("0,1\n\n1,\n2,3", "row 4: there is a gap in column 2"),
        ("0,NA\n1,2\n2,3", "row 2: there is a gap"),
        ("0,1\n,2\n2,3", "row 3: there is a gap in column 1"),
        ("0,1\n1,2\n1,3", "row 4: x = 1 is repeated"),
        ("0,1\n2,2\n1,3", "row 4: x = 1 is out of order"),
        ("0,1\n1,2,5", "row 3: it has 3 cells"),
        ("0,1\n1,warm", 'row 3: "warm" is not a number'),
        ("0,1\n1,2\nmean,1.5", 'row 4: "mean" is not a number'),
        ("0,1\n1,1e999", "row 3: a number is too large"),
        ('0,1\n1,"1,234"', 'row 3: the comma in "1,234" may mark decimals or thousands'),
        ('0,1.5\n1,"1,5"', "row 3: .* another decimal mark"),
        ("01/01/2024,1\n01/02/2024,2", "row 3: .* ambiguous: it may be 2024-02-01 or 2024-01-02"),
        ("2023-02-28,1\n2023-02-29,2", 'row 3: "2023-02-29" is not a date'),
        ("2024-01-01,1\n2024-01-01,2", "row 3: x = 2024-01-01 is repeated"),
        ("0,1", "two rows or more"),
        ("", "no rows under the headings"),
    ],
)
def test_a_fault_in_the_file_gets_its_row(load, body, message):
    with pytest.raises(InputError, match=f"model.toml: tables.air: .*{message}"):
        load(f"day,temperature\n{body}")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN, 'x = "day", y = "temperatur"', "did you mean 'temperature'"),
        (CLEAN, "", "3 columns; name two"),
        ("0,1\n1,2", NAMED, "no headings"),
        ("0,\n1,2\n2,3", "", "row 1: there is a gap"),
        (CLEAN.replace("rain", "day"), NAMED, "2 columns are headed 'day'"),
        (CLEAN, "x = [1, 2]", "heading of a column"),
        (b"PK\3\4\0\0\x81", NAMED, "not a plain text file"),
    ],
)
def test_columns_that_are_not_found(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(content, keys)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"y": [1]}, "x has 3 values and y has 1"),
        ({"y": [1, float("nan"), 2]}, "tables.air: item 2: there is a gap in y"),
        ({"y": [1, float("inf"), 2]}, "tables.air.y: item 2: a finite number"),
        ({"y": "temperature"}, "together with file"),
        ({"x": [0, 1, 1]}, "item 3: x = 1 is repeated"),
        ({"x": [-1e308, 0, 1e308]}, "too large"),
        ({"interpolation": "lineer"}, "did you mean 'linear'"),
        ({"period": 0}, "above 0"),
        ({"period": 2}, "more than the period"),
        ({"period": 3, "interpolation": "cubic"}, "make them equal"),
        ({"file": "absent.csv", "x": 1, "y": 2}, "no such file"),
        ({"file": "weather.xlsx", "x": 1, "y": 2}, "save its sheet as CSV"),
        ({"x": np.arange(MAX_TABLE_ROWS + 1.0), "y": np.zeros(MAX_TABLE_ROWS + 1)}, "limit is 500000"),
    ],
)
def test_a_fault_in_the_entry(entry, message):
    with pytest.raises(InputError, match=message):
        with_table(**{"x": ROWS[0], "y": ROWS[1]} | entry)


@pytest.mark.filterwarnings("ignore:.*weather.csv, row")
@settings(seeded, max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text('",;\t\n .-/:0#e', max_size=4), st.booleans())
def test_a_damaged_file_is_a_table_or_one_line_of_error(load, start, length, typed, named):
    try:
        model = load(CLEAN[:start] + typed + CLEAN[start + length :], NAMED if named else "y = 3")
    except InputError as error:
        assert "tables.air" in str(error) and "\n" not in str(error)
    else:
        assert Model.from_text(model.text) == model


def test_the_text_of_a_model_holds_every_digit_of_a_long_table(load):
    x, y = (np.random.default_rng(0).random((2, 100_000)).cumsum(axis=1) - [[0], [1]]).tolist()
    model = load("day,temperature\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y, strict=True)))
    small = load(CLEAN)
    assert "weather.csv" not in model.text
    assert rows(pickle.loads(pickle.dumps(model))) == [x, y]
    assert model.fingerprint != small.fingerprint
    assert model.code_fingerprint == small.code_fingerprint


@pytest.mark.parametrize("number", ["0.5", ".5"])
def test_lines_keep_their_numbers_after_a_long_list(number):
    text = f"[tables]\nair = {{ x = {list(range(400))}, y = [\n" + f"{number},\n" * 400 + "] }\n"
    model = Model.from_text(text + '[initial]\nT = 0\n[equations]\nT = "air(t)"')
    assert rows(model) == rows(Model.from_text(model.text)) == [list(range(400)), [0.5] * 400]
    with pytest.raises(InputError, match="line 404: oops"):
        Model.from_text(text + "oops")


def test_dates_in_a_list_need_no_quotes_and_survive_a_scan_s_own_start(tmp_path):
    table = "air = { x = [2024-02-28, 2024-03-01T12:00:00], y = [1, 2], start = 2024-02-27 }"
    (tmp_path / "m.toml").write_text(
        f'[tables]\n{table}\n[parameters]\nk = 1\n[initial]\nT = 0\n[equations]\nT = "air(t)"'
    )
    (tmp_path / "s.toml").write_text('model = "m.toml"\n[initial]\nT = "air(1)"\n[axes]\nk = [1]')
    assert rows(load_scan(tmp_path / "s.toml").model) == [[1, 3.5], [1, 2]]
