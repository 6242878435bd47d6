import csv

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import filippov as fp
from filippov.analysis.bifurcations.tables import stored_diagram
from filippov.cli import app

H = {"h": np.linspace(0.16, 0.21, 9)}


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.stdout


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "h.h5"
    fp.scan("constant_refuge", H, out=path, threads=1, bifurcations=True)
    return path


def test_a_result_holds_the_same_diagram(result):
    direct = fp.bifurcations("constant_refuge", {"h": (0.16, 0.21)})
    stored = stored_diagram(fp.open_scan(result), direct.model)
    assert str(stored) == str(direct)
    for own, other in zip(stored.branches, direct.branches, strict=True):
        assert (own.kind, own.ends, own.arrays.keys()) == (other.kind, other.ends, other.arrays.keys())
        for name in own.arrays:
            np.testing.assert_array_equal(own[name], other[name])
    with xr.open_dataset(result, engine="h5netcdf") as plain:
        assert plain.bifurcation_h.values == pytest.approx([0.1722636, 0.1931206, 0.1996556])


def test_show_and_export(result, tmp_path):
    assert "with 3 bifurcations" in command("show", result)
    command("export", result, "--bifurcations", "-o", tmp_path / "h.csv")
    assert [row["kind"] for row in rows(tmp_path / "h.csv")] == ["hopf", "hopf", "branch_point"]
    assert {row["stable"] for row in rows(tmp_path / "h-branches.csv")} == {"yes", "no"}
    with pytest.raises(fp.InputError, match="exists"):
        command("export", result, "--bifurcations", "-o", tmp_path / "h.csv")


def test_the_figure_is_solid_where_stable_and_names_its_points(result):
    ax = fp.plot_bifurcation(fp.open_scan(result), "y")
    assert [text.get_text() for text in ax.texts] == ["H", "H", "BP"]
    inner = [line for line in ax.lines if line.get_label() == "equilibrium" and max(line.get_ydata()) > 0]
    (dashed,) = [line.get_xdata() for line in inner if line.is_dashed()]
    assert (dashed.min(), dashed.max()) == pytest.approx((0.1722636, 0.1931206))


def test_a_diagram_with_nothing_in_it_is_stored_too(tmp_path):
    scan = fp.scan(
        "constant_refuge", {"h": [0.1, 0.11], "m": [1, 1.01]}, out=tmp_path / "a.h5", bifurcations=True
    )
    assert scan.sizes["curve_row"] == 0
    assert not fp.plot_field(scan).texts


def test_the_command_prints_and_draws(tmp_path):
    text = command(
        "bifurcations", "constant_refuge", "x_c=100:880", "--set", "h=0.17", "-o", tmp_path / "a.pdf"
    )
    assert "hopf (supercritical) at x_c = 186.1865" in text
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gause"], "give a parameter's range"),
        (["gause", "h=1"], "NAME=LOW:HIGH"),
        (["gause", "h=0:x"], "h=x"),
        (["gause", "h=0:1", "-o", "a.txt"], "ends in"),
        (["xc-h", "h=0:1"], "are the ranges"),
    ],
)
def test_bad_commands(words, message):
    with pytest.raises(fp.InputError, match=message):
        command("bifurcations", *words)


@pytest.mark.parametrize(
    ("axes", "message"), [({"x": [1, 2]}, "initial value"), (H | {"m": [1, 2], "e": [1, 2]}, "3 vary")]
)
def test_axes_that_have_no_diagram_are_refused_before_the_scan(axes, message):
    with pytest.raises(fp.InputError, match=message):
        fp.scan("constant_refuge", axes, bifurcations=True)
