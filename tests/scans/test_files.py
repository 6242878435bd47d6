from pathlib import Path

import pytest
from scanning import refusal

import filippov as fp
from filippov.scans.files import load_scan
from filippov.scans.store.output import differences

CLEAN = """\
model = "gause"
description = "Hôtes"  # naïve
[axes]
h = { start = 0.1, stop = 0.5, num = 3 }
R_c = [0.2, 0.6]
[parameters]
m = 0.25
[initial]
C = 2.0
[solver]
rtol = 1e-8
[analysis]
t_max = 5000
"""


def saved(text, encoding="utf-8"):
    Path("scan.toml").write_bytes(text.encode(encoding))
    return "scan.toml"


def test_every_table_is_read():
    plan = load_scan(saved(CLEAN))
    assert [axis.name for axis in plan.axes] == ["h", "R_c"]
    assert plan.axes[0].values == pytest.approx([0.1, 0.3, 0.5])
    assert (plan.parameters, plan.initial, plan.description) == ({"m": 0.25}, {"C": 2.0}, "Hôtes")
    assert (plan.solver.rtol, plan.analysis.t_max) == (1e-8, 5000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_editors_save_them(encoding, newline):
    clean = load_scan(saved(CLEAN))
    assert load_scan(saved(CLEAN.replace("\n", newline), encoding)).layout.digest == clean.layout.digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1e-8", "1e−8"),
        ("1e-8", '"1e-8"'),
        ("1e-8", '"1e−8"'),
        ("5000", '"5×10^3"'),
        ("0.25", '"0.25"'),
        ("0.25", '"1/4"'),
        ("0.25", ".25"),
        ("2.0", '"2"'),
        ("num = 3", 'num = "3"'),
        ("[0.2, 0.6]", '[\n  "0.2",\n  0.6,\n]'),
        ('"gause"', "“gause”"),
        ('"gause"', '" gause "'),
        ("m = ", "m\N{NO-BREAK SPACE}= "),
        ("h = { start = 0.1, stop = 0.5, num = 3 }", "h.start = 0.1\nh.stop = 0.5\nh.num = 3"),
    ],
)
def test_files_as_people_type_them(old, new):
    clean = load_scan(saved(CLEAN))
    assert differences(clean, load_scan(saved(CLEAN.replace(old, new)))) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0,25", "0.25"),
        ("0.25", '"0,25"', "parameters.m"),
        ("[0.2, 0.6]", "[0,2, 0,6]", "0.6"),
        ("0.25", "nan", "parameters.m: a finite number"),
        ("[0.2, 0.6]", "[]", "axis R_c is empty"),
        ("[0.2, 0.6]", "[0.2, inf]", "axis R_c holds inf"),
        ("R_c =", "Rc =", "did you mean 'R_c'"),
        ("m = 0.25", "lamda = 1", "did you mean 'lambda'"),
        ("m = 0.25", "h = 1", "h is an axis"),
        ("m = 0.25", "R = 1", "'R' is a state"),
        ("C = 2.0", "C = -2.0", "initial.C"),
        ("C = 2.0", "C = true", "initial.C: a number is needed"),
        ("C = 2.0", 'C = "2R_c"', "initial.C"),
        ("C = 2.0", 'C = "2*Rc"', "did you mean 'R_c'"),
        ("[axes]", "[axis]", "did you mean 'axes'"),
        ("[axes]", "[axes", "line 3"),
        ("num = 3", "nun = 3", "did you mean 'num'"),
        (", num = 3", "", "'num' is missing"),
        ("t_max", "tmax", "did you mean 't_max'"),
        ("rtol = 1e-8", "t_max = 9", "belongs under [analysis]"),
        ("rtol = 1e-8", 'method = "rk4"', "dt"),
        ("rtol = 1e-8", "rtol = true", "solver.rtol: a number is needed"),
        ("t_max = 5000", "t_max = true", "analysis.t_max: a number is needed"),
        ("t_max = 5000", 'measure = "final"', "needs t_end"),
        ('"gause"', "gause", "quotes"),
        ('"gause"', '"gauss"', "did you mean 'gause'"),
        ('model = "gause"', "", "'model' is missing"),
    ],
)
def test_a_slip_names_the_file_and_the_fix(old, new, message):
    error = refusal("run", saved(CLEAN.replace(old, new)))
    assert "scan.toml" in error and message in error
    assert [path.name for path in Path().iterdir()] == ["scan.toml"]


@pytest.mark.parametrize("reference", ["../models/δ.toml", r"..\models\δ.toml", "../models/δ"])
def test_a_model_is_found_from_the_scan_file(reference):
    for folder in ("models", "scans"):
        Path(folder).mkdir()
    model = '[parameters]\nδ = 1\n[initial]\nx = 1\n[equations]\nx = "−δ·x"'
    Path("models/δ.toml").write_text(model, "utf-8")
    Path("scans/a.toml").write_text(f"model = '{reference}'\n[axes]\nδ = [1, 2]", "utf-8")
    plan = load_scan("scans/a.toml")
    assert (plan.model.name, plan.axes[0].name) == ("δ", "δ")


def test_an_initial_value_may_be_a_formula_in_an_axis():
    text = 'model = "gause"\n[axes]\nR_c = [0.2, 0.6]\n[initial]\nR = "3*R_c"'
    expected = fp.Model.from_text(fp.load_model("gause").text.replace('R = "R_c"', 'R = "3*R_c"'))
    assert load_scan(saved(text)).model == expected != fp.load_model("gause")
