"""XPPAUT's files on the command line, with the example in their page of the manual."""

import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from scanning import assert_same_bits, refusal, succeeds

import filippov as fp

PAGE = (Path(__file__).parents[3] / "docs" / "xppaut.md").read_text("utf-8")


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(autouse=True)
def cell(in_an_empty_folder):
    Path("cell.ode").write_text(example("text"))


def test_the_examples_run():
    for line in example("sh").splitlines():
        succeeds(*shlex.split(line)[1:])
    names = {}
    exec(example("python"), names)
    assert names["orbit"].t[-1] == 10


def test_the_converted_file_gives_the_same_bits():
    succeeds("convert", "cell.ode", "-o", "cell.toml")
    assert Path("cell.toml").read_text("utf-8") == succeeds("convert", "cell.ode").out
    for kind in ("ode", "toml"):
        Path("scan.toml").write_text(
            f'model = "cell.{kind}"\n[axes]\nI = [1.5, 2]\n[parameters]\nVreset = 0.5'
        )
        succeeds("run", "scan.toml", "-o", f"{kind}.h5")
    direct, converted = fp.open_scan("ode.h5"), fp.open_scan("toml.h5")
    assert_same_bits(direct, converted)
    assert direct.period.sel(i=[1.5, 2]).values == pytest.approx([math.log(2), math.log(1.5)])


def test_the_orbit_is_drawn_over_the_span_of_the_file(monkeypatch):
    figures = []
    monkeypatch.setattr(
        "filippov.analysis.figures.saving.save_figure", lambda figure, _: figures.append(figure)
    )
    Path("cell.ode").write_text(example("text").replace("total=10", "t0=-5,total=3"))
    succeeds("orbit", "cell.ode")
    times = figures[0].axes[0].lines[0].get_xdata()
    assert (times[0], times[-1]) == (-5, -2)


def test_a_change_to_an_included_file_is_seen():
    Path("cell.ode").write_text(example("text").replace("par I=1.5, vreset=0", "#include values.inc"))
    for current in (1.5, 2):
        Path("values.inc").write_text(f"par I={current}, vreset=0")
        assert fp.classify("cell.ode").period.item() == pytest.approx(math.log(current / (current - 1)))


def test_nothing_is_replaced_unasked():
    Path("cell.toml").write_text("mine")
    assert "--overwrite" in refusal("convert", "cell.ode", "-o", "cell.toml")
    assert ".toml" in refusal("convert", "cell.ode", "-o", "cell.ode", "--overwrite")
    assert (Path("cell.toml").read_text(), Path("cell.ode").read_text()) == ("mine", example("text"))
    succeeds("convert", "cell.ode", "-o", "cell.toml", "--overwrite")
    assert fp.load_model("cell.toml") == fp.load_model("cell.ode")


def test_slips():
    assert ".ode file is needed" in refusal("convert", "gause")
    assert "did you mean 'cell.ode'" in refusal("convert", "cel.ode")
    assert "is a model file" in refusal("run", "cell.ode")


def test_a_warning_is_one_line():
    Path("LORENZ.ODE").write_text("par b=8/3\nx'=-b*x\n")
    line = [sys.executable, "-m", "filippov", "check", "LORENZ.ODE"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "b = 8\n" in done.stdout
    assert re.fullmatch(r"warning: LORENZ.ODE, line 1: '8/3' is read as 8: .*\n", done.stderr)
