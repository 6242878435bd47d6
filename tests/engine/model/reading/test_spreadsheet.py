"""A file gives the same table as a clean one, or a message with the cause and the row."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from small_models import model_of, seeded

from filippov import InputError, Model, load_model
from filippov.engine.model.describe import describe
from filippov.scans.files import load_scan

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).parents[3] / "cases" / "csv"
DAYS, TEMPS = [0, 10, 20, 30], [3.5, 4.25, -1.75, 12.5]
NAMED = {"x": "day", "y": "temp"}
ACROSS = {"gaps": "interpolate"}
WEATHER = pd.DataFrame({"day": DAYS, "cum": [1, 2, 4, 8], "temp": TEMPS, "rain": [70, 80, 90, 5]})


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "data.csv"

    def load(content, **keys):
        if isinstance(content, str):
            path.write_text(content, "utf-8", newline="")
        file = path if isinstance(content, str) else content
        return model_of({"T": "air(t) - T"}, tables={"air": {"file": file, **keys}})

    return load


def rows(model):
    table = model._formulas.tables["air"]
    return [table.x.tolist(), table.y.tolist()]


@pytest.mark.parametrize(
    ("name", "keys", "x", "y"),
    [
        ("r_write_table_tab", NAMED, DAYS, TEMPS),
        ("r_write_table_tab", {}, DAYS, TEMPS),
        ("r_write_table_tab", {"y": "temp"}, DAYS, TEMPS),
        ("r_write_table_tab", {"x": 2, "y": 3}, DAYS, TEMPS),
        ("savetxt_2col", NAMED, DAYS[:3], TEMPS[:3]),
        ("savetxt_2col", {}, DAYS[:3], TEMPS[:3]),
        ("savetxt_4col", NAMED, DAYS[:3], TEMPS[:3]),
        ("aligned_unit_in_heading", NAMED, DAYS[:3], TEMPS[:3]),
        ("aligned_unit_in_heading", {"x": "day (d)", "y": "temp"}, DAYS[:3], TEMPS[:3]),
        ("aligned_blank_cell", NAMED | ACROSS, [0, 20], [3.5, -1.75]),
        ("aligned_blank_cell", {"x": "day", "y": "rain"}, DAYS[:3], [70, 80, 90]),
        ("ref_error_first_col", ACROSS, [0, 30], [3.5, 7]),
        ("first_row_na", ACROSS, [10, 20], [4.25, 7]),
        ("german_thousands", {"decimal": ","}, [0, 1, 2, 3], [980, 1200, 1450, 870]),
        ("german_thousands", {"decimal": "."}, [0, 1, 2, 3], [980, 1.2, 1.45, 870]),
        ("yyyymm", {"x": "month", "y": "temp"}, [0, 30, 61], [3.5, 4.25, 7]),
        ("excel_month_year", {"x": "month", "y": "temp"}, [0, 31, 60], [3.5, 4.25, 7]),
        ("campbell", {"x": "TIMESTAMP", "y": "AirT"}, [0, 1 / 24], [3.5, 4.5]),
        ("campbell", {"x": 1, "y": 3}, [0, 1 / 24], [3.5, 4.5]),
    ],
)
def test_the_cases_that_are_read(load, name, keys, x, y):
    assert rows(load(CASES / f"{name}.csv", **keys)) == [x, y]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        (
            "aligned_blank_cell.csv",
            NAMED,
            "row 3: there is a gap in column 2 .*'temp'.*gaps = \"interpolate\"",
        ),
        ("aligned_blank_cell.csv", {"x": 1, "y": 2}, "row 3: there is a gap in column 2"),
        ("ref_error_first_col.csv", NAMED, "row 3: there is a gap in column 1 .*1 more row"),
        ("ref_error_first_col.csv", {}, "row 3: there is a gap in column 1"),
        ("first_row_na.csv", {}, "row 2: there is a gap in column 1"),
        ("first_row_na.csv", NAMED, "row 2: there is a gap in column 1"),
        ("german_thousands.csv", {}, 'row 3: the point in "1.200" may mark decimals or thousands.*decimal ='),
        (
            "unquoted_row_names.txt",
            NAMED,
            "row 2: it has 4 cells, but row 1 has 3 headings.*row.names = FALSE",
        ),
    ],
)
def test_the_cases_that_are_refused(load, name, keys, message):
    with pytest.raises(InputError, match=message):
        load(CASES / name, **keys)


@pytest.mark.parametrize("path", sorted(CASES.glob("r_*.txt")), ids=lambda path: path.stem)
def test_what_r_writes(load, path):
    assert rows(load(path, **NAMED)) == [DAYS, TEMPS]
    assert rows(load(path, x="day", y="rain", **ACROSS)) == [[0, 20, 30], [70, 90, 5]]


def saved(**options):
    text = io.StringIO()
    np.savetxt(text, WEATHER.to_numpy(), **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        saved(header="day cum temp rain"),
        saved(header="The day and the temp at Kew\nday cum temp rain\nd mm C mm", footer="The end"),
        saved(header="day,cum,temp,rain", delimiter=","),
        saved(header="day cum temp rain", delimiter="\t"),
        saved(header="day [d]  cum (mm)  temp (deg C)  rain", fmt="%8.2f", comments=""),
        WEATHER.to_csv(),
        WEATHER.to_csv(index=False, sep=" "),
        WEATHER.to_csv(sep=";", decimal=",", quoting=1),
        WEATHER.to_csv(sep="\t", quoting=2, index=False),
        WEATHER.set_index("day").to_csv(),
        WEATHER.to_string(),
        WEATHER.to_string(index=False),
        WEATHER.rename(columns={"cum": "total rain"}).to_string(index=False, col_space=12),
        WEATHER.assign(note=["", "moved\nto the roof", "", ""]).to_csv(index=False),
        "day,temp,note\n0,3.5\n10,4.25,moved\n20,-1.75\n30,12.5\n",
        "day;temp;;\n0;3,5;;\n10;4,25;;moved\n20;-1,75;;\n30;12,5;;\n",
        "```csv\nday,temp\n-,-\n0,3.5\n10,4.25\n20,-1.75\n30,12.5\n```",
        "day temp\n0 3.5\n10 4.25\n20 -1.75\n30 12.5 Provisional\n",
        "latitude,longitude\n52.5,13.4\n\n" + WEATHER.to_csv(index=False),
    ],
)
def test_what_numpy_pandas_and_people_write(load, content):
    assert rows(load(content, **NAMED)) == [DAYS, TEMPS]


@pytest.mark.parametrize("name", [None, "temp"])
def test_a_series_of_pandas(load, name):
    assert rows(load(pd.Series(TEMPS, DAYS, name=name).to_csv())) == [DAYS, TEMPS]


USGS = """# Daily discharge; datetime and 1_00060 are explained here
agency_cd\tsite_no\tdatetime\t1_00060\t1_00060_cd
5s\t15s\t20d\t14n\t10s
USGS\t01485500\t2024-01-30\t1200\tA
USGS\t01485500\t2024-01-31\tIce\tP
USGS\t01485500\t2024-02-01\t\t
USGS\t01485500\t2024-02-02\t9.5\tA:e
"""
GRDC = """# Latitude (DD):  12.5
# DATA
YYYY-MM-DD;hh:mm; Value
2024-01-30;--:--;   1200.000
2024-01-31;--:--;   -999.000
2024-02-02;--:--;      9.500
"""
FLUX = """# Site: XX-Abc,,
TIMESTAMP_START,TIMESTAMP_END,TA_F
202401312330,202402010000,1200
202402010000,202402010030,-9999
202402010030,202402010100,9.5
"""
BY_THE_HOUR = "Datum;Uhrzeit;Wert\n31.01.2024;12:00;1.200,0\n31.01.2024;18:00;---\n01.02.2024;06:00;9,5\n"


@pytest.mark.parametrize(
    ("content", "keys", "x"),
    [
        (USGS, {"x": "datetime", "y": "1_00060", "missing": ["Ice"]}, [0, 3]),
        (USGS, {"x": 3, "y": 4, "missing": "Ice"}, [0, 3]),
        (GRDC, {"x": "YYYY-MM-DD", "y": "Value", "missing": [-999]}, [0, 3]),
        (FLUX, {"x": "TIMESTAMP_START", "y": "TA_F", "missing": [-9999]}, [47 / 48, 49 / 48]),
        (BY_THE_HOUR, {"x": "Datum", "y": "Wert"}, [0.5, 1.25]),
        ("MESS_DATUM; TT_TU;eor\n2024013118; 1200;eor\n2024020106;  9.5;eor", {"y": "TT_TU"}, [0.75, 1.25]),
    ],
)
def test_river_gauges_flux_towers_and_loggers(load, content, keys, x):
    model = load(content, **keys, **ACROSS)
    assert rows(model) == [pytest.approx(x), [1200, 9.5]]
    assert Model.from_text(model.text) == model


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("Dec 2023|Jan 2024|March 2024", [0, 31, 91]),
        ("12/2023|01/2024|3/2024", [0, 31, 91]),
        ("2023M12|2024M01|2024M03", [0, 31, 91]),
        ("Dec-99|Jan-00|Mar-00", [0, 31, 91]),
        ("20240131180000|20240201000000|20240201120000", [0.75, 1, 1.5]),
        ("2.0240228e+07|2.0240229e+07|2.0240302e+07", [0, 1, 3]),
    ],
)
def test_months_and_stamps(load, dates, days):
    assert rows(load("".join(f"{date},1\n" for date in dates.split("|"))))[0] == days


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("day,temp,rain\n0,3.5,70\n10,80\n20,1,2", NAMED, "row 3: it has 2 cells, but row 1 has 3 headings"),
        ("day,a (C, mean),temp,wind\n0,1,3.5,7\n10,2,4,8", NAMED, "row 2: it has 4 cells, but row 1 has 5"),
        ("day\ttemp\train\n0\t3.5\t70\n10\t\t4\t80", NAMED, "row 3: it has 4 cells"),
        ("day temp rain\n0 3.5 70\n10 80\n20 1 2", NAMED, "row 3: it has 2 cells"),
        ("0 3.5 70\n10 80\n20 1 2", {"x": 1, "y": 2}, "row 2: it has 2 cells, but most rows have 3"),
        ("day air temp rain\n0 3.5 70\n10 4 80", NAMED, "row 2: it has 3 cells, but row 1 has 4"),
        ("day,temp\n1,0,wet\n2,10,dry", NAMED, "row 2: it has 3 cells, but row 1 has 2"),
        ("# day temp\n1 0 3.5\n2 10 4", NAMED, "row 2: it has 3 cells, but row 1 has 2"),
        ('day,temp,note\n0,1,"wet\n10,2,\n20,3,"\n30,4,', NAMED, "row 2: a quote is not closed"),
        ("day,temp\nl0,3.5\n20,4\n30,5", {}, 'row 2: "l0" is not a number'),
        ("day,temp\nNA,NA\n20,4\n30,5", {}, "row 2: there is a gap"),
        ("day,temp\nNA,NA\n20,4\n30,5", NAMED, "row 2: there is a gap"),
        ("day,temp\n0,1\n####,2\n30,5", NAMED, "row 3: there is a gap in column 1"),
        ("Tag;Wert\n0;1\n#BEZUG!;2\n30;5", {}, "row 3: there is a gap in column 1"),
        ("day,temp\n0,1\n1,M\n2,3", NAMED | ACROSS, r'row 3: "M" is not a number.*missing = \["M"\]'),
        ("day,temp\n0,1\n1,-9999\n2,3", NAMED | {"missing": [-9999]}, "row 3: there is a gap.*gaps ="),
        ("day,temp\n0,1\n1,NA\n2,NA", NAMED | ACROSS, "row 3: all rows but 1 have a gap"),
        ("day,temp\nJan-24,1\nJan-25,2", NAMED, 'row 2: in "Jan-24" the number may be a year or a day'),
        ("day;temp\n0;1.5\n1;2", NAMED | {"decimal": ","}, "row 2: .* another decimal mark than the key"),
        ("temp,day\n1,0\n2,1", {"y": "temp"}, "x and y are both column 1"),
        ("0,1\n1,2", {"gaps": "interpolation"}, "did you mean 'interpolate'"),
        ("0,1\n1,2", {"missing": list(range(65))}, "the limit is 64"),
    ],
)
def test_what_is_never_guessed_at(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(content, **keys)


@pytest.mark.parametrize(
    ("content", "keys", "message", "y"),
    [
        (
            "0,1\n1,-9999\n2,3",
            {},
            r"row 2: -9999 in column 2 is read as a number.*missing = \[-9999\]",
            -9999,
        ),
        ("0,1\n1,-999.9\n2,5e4", {}, "row 2: -999.9 in column 2", -999.9),
        ("0,1\n1,9999\n2,3", {"missing": [-9999]}, "row 2: 9999 in column 2", 9999),
        ("202451,1\n202452,2\n202501,3", {}, "x runs from 202451 to 202501, and is read as plain numbers", 2),
        ("2024365,1\n2024366,2\n2025001,3", {}, "is read as plain numbers", 2),
        ("202401,1\n202402,2\n202403,3", {}, "row 1: 202401 is read as a month, though it may be a week", 2),
        ("0,1\n#1,5\n2,2\n3,3", {}, "row 2: it holds data, but is left out for its #", 2),
        ("0;1.200\n1;1.450", {}, 'row 1: the point in "1.200" .* is taken for decimals', 1.45),
        ("0,NA\n1,1\n2,2", ACROSS, "row 1: a gap at an end cannot be interpolated", 2),
        (",a,temp\n0,5,1\n1,7,2", {"y": "temp"}, "row 2: x is column 1, which may only number the rows", 2),
        ("day,temp\n0,3,5\n1,2,5", {"x": 1, "y": 2}, "row 1: its 2 headings do not line up with the 3", 2),
    ],
)
def test_what_is_read_with_a_warning(load, content, keys, message, y):
    with pytest.warns(UserWarning, match=message):
        assert rows(load(content, **keys))[1][1] == y


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("0,1003\n1,999\n2,990", {}),
        ("0,1\n1,-9999\n2,3", {"missing": []}),
        ("1700000000,1\n1700003600,2", {}),
        ("1990,1\n1999,2", {}),
    ],
)
def test_ordinary_numbers_get_no_warning(load, content, keys):
    expected = [[float(cell) for cell in line.split(",")] for line in content.split()]
    assert np.transpose(rows(load(content, **keys))).tolist() == expected


def test_the_decimals_of_another_column_settle_the_mark(load):
    assert rows(load("day;n;temp\n0;980;3,5\n1;1.200;4", x="day", y="n"))[1] == [980, 1200]


def test_a_gap_in_the_first_row_moves_no_date(load):
    with pytest.warns(UserWarning, match="at an end"):
        assert rows(load("2024-01-01,NA\n2024-01-02,1\n2024-01-03,2", **ACROSS))[0] == [1, 2]


def test_lists_have_gaps_too():
    entry = {"x": [0, 1, 2, 3, 4], "y": pd.Series([1, None, -9999, np.nan, 5]), "missing": [-9999]}
    with pytest.raises(InputError, match="tables.air: item 2: there is a gap in y, and 2 more rows"):
        model_of({"T": "air(t)"}, tables={"air": entry})
    assert rows(model_of({"T": "air(t)"}, tables={"air": entry | ACROSS})) == [[0, 4], [1, 5]]
    text = '[tables]\nair = { x = [0, 1, 2], y = [1, nan, 5], gaps = "interpolate" }\n'
    model = Model.from_text(text + '[initial]\nT = 0\n[equations]\nT = "air(t)"')
    assert rows(Model.from_text(model.text)) == [[0, 2], [1, 5]]


def test_check_shows_what_was_read_also_for_a_scan(tmp_path):
    (tmp_path / "river.csv").write_text(USGS)
    table = 'air = { file = "river.csv", x = 3, y = 4, gaps = "interpolate", missing = ["Ice"] }'
    rest = '[parameters]\nk = 1\n[initial]\nT = 0\n[equations]\nT = "air(t) - k*T"'
    (tmp_path / "m.toml").write_text(f"[tables]\n{table}\n{rest}")
    (tmp_path / "s.toml").write_text('model = "m.toml"\n[initial]\nT = "air(1)"\n[axes]\nk = [1]')
    for model in (load_model(tmp_path / "m.toml"), load_scan(tmp_path / "s.toml").model):
        shown = describe(model)
        assert "river.csv, rows 4 to 7: x is column 3 ('datetime'), y is column 4 ('1_00060')" in shown
        assert (
            "2 rows with gaps are left out; the longest gap is between x = 2024-01-30 and 2024-02-02" in shown
        )
        assert (
            "2 rows: y = 1200 at x = 2024-01-30 is the first, and y = 9.5 at x = 2024-02-02 the last" in shown
        )


HEADINGS = st.sampled_from(["rain", "wind speed", "depth (m)", "pH [-]", "a, b"])


@settings(seeded, max_examples=400)
@given(
    st.lists(HEADINGS, max_size=2, unique=True).flatmap(
        lambda names: st.permutations([*names, "day", "temp"])
    ),
    st.sampled_from([",", ";", "\t", " ", "   ", "aligned"]),
    st.sampled_from(["", "# ", "row names"]),
    st.none() | st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from(["", "NA", "#REF!", None])),
)
def test_a_column_is_never_taken_for_another(load, headings, separator, style, damage):
    """No two columns share a value, so a shift shows."""
    # A heading too many over a cell too many looks like a sound file.
    assume(style != "row names" or not {"wind speed", "a, b"} & set(headings))
    columns = {"day": DAYS, "temp": TEMPS}
    body = [
        [str(columns.get(name, range(100 * k + 100, 999))[i]) for k, name in enumerate(headings)]
        for i in range(4)
    ]
    if damage:
        row, column, cell = damage
        body[row][column % len(headings)] = cell
    lines = [headings, *([f"{i + 1}"] * (style == "row names") + cells for i, cells in enumerate(body))]
    if separator == "aligned":
        text = ["".join((cell or "").rjust(13) for cell in line) for line in lines]
    else:
        text = [separator.join(cell for cell in line if cell is not None) for line in lines]
    try:
        with warnings.catch_warnings(action="error"):
            table = rows(load("# " * (style == "# ") + "\n".join(text), **NAMED))
    except InputError as error:
        assert "row " in str(error) or "no " in str(error)
    else:
        assert table == [DAYS, TEMPS]
