"""What filippov 0.1.0 stored. Its files are never to be written again; each is `h-Rc` on a grid of 4 by 3.

finished.h5             run with no settings
retried.h5              run with t_max = 5, then retried with no settings
stopped.h5.journal      stopped after five cells
overwriting.h5.journal  the same, with overwrite
"""

import csv
import json
import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scanning import assert_same_bits, counting_cells, refusal, succeeds, types

import filippov as fp
from filippov.scans.layout import RELEASE

OLD = Path(__file__).with_name("release-0.1.0")
RUN = ("run", "h-Rc", "--grid", "4x3", "-o")
AXES = {"h": {"start": 0.01, "stop": 3.0, "num": 4}, "R_c": {"start": 0.02, "stop": 2.0, "num": 3}}


@pytest.fixture(autouse=True)
def old_files(in_an_empty_folder):
    shutil.copytree(OLD, ".", dirs_exist_ok=True)


def unchanged():
    return all(Path(file.name).read_bytes() == file.read_bytes() for file in OLD.iterdir())


def test_the_release_is_that_of_the_package():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["version"] == RELEASE != "0.1.0"


def test_every_way_of_asking_finds_the_result_finished():
    axes = "h = { start = 0.01, stop = 3.0, num = 4 }\nR_c = { start = 0.02, stop = 2.0, num = 3 }"
    Path("scan.toml").write_text(f'model = "gause"\n[axes]\n{axes}\n[solver]\nrtol = 1e-9\n[analysis]\n')
    with counting_cells() as counts:
        for command in (
            (*RUN, "finished.h5"),
            (*RUN, "finished.h5", "--t-max", "1e6", "--set", "method=dop853"),
            ("run", "scan.toml", "-o", "finished.h5"),
            ("run", "finished.h5"),
            (*RUN, "retried.h5"),
            (*RUN, "retried.h5", "--retry-undecided"),
            ("run", "retried.h5", "--retry-undecided", "--t-max", "1e6"),
        ):
            assert "nothing was computed" in succeeds(*command).out
        fp.run("h-Rc", grid=(4, 3), out="finished.h5")
        ds = fp.scan("gause", AXES, out="finished.h5")
    assert counts == [] and unchanged()
    assert ds.C_final[0, 2] == pytest.approx(0.5 * 2.0 / 0.2)  # the pseudo-equilibrium, e r R_c / m


def test_the_stored_settings_are_named_and_a_given_one_must_agree():
    assert "atol = 1e-12" in succeeds(*RUN, "finished.h5").err
    error = refusal(*RUN, "finished.h5", "--set", "t_max=none")
    assert "t_max is 1000000.0 there and not set here" in error and "--retry" not in error


def test_repeating_keeps_the_old_settings_and_overwriting_takes_todays():
    succeeds("run", "finished.h5", "-o", "again.h5")
    succeeds(*RUN, "finished.h5", "--overwrite")
    atols = [json.loads(fp.open_scan(name).attrs["solver"])["atol"] for name in ("again.h5", "finished.h5")]
    assert atols == [1e-12, None]


def test_a_journal_opens_and_exports():
    ds, whole = fp.open_scan("stopped.h5"), fp.open_scan("finished.h5")
    assert np.count_nonzero(ds.attractor) == 5
    assert_same_bits(ds.isel(h=0), whole.isel(h=0))
    assert "Only filippov 0.1.0" in succeeds("show", "stopped.h5").out
    succeeds("export", "stopped.h5")
    with open("stopped.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["attractor"] for row in rows] == [*types(whole).flat[:5], *["not_run"] * 7]
    assert float(rows[2]["C_final"]) == pytest.approx(0.5 * 2.0 / 0.2)


@pytest.mark.parametrize(
    "command",
    [
        (*RUN, "stopped.h5"),
        ("run", "stopped.h5"),
        (*RUN, "overwriting.h5"),
        (*RUN, "finished.h5", "--retry-undecided"),
        (*RUN, "retried.h5", "--retry-undecided", "--t-max", "1e7"),
    ],
)
def test_no_cell_is_added_to_those_of_another_release(command):
    error = refusal(*command)
    assert f"another release of filippov (0.1.0; this is {RELEASE})" in error and "setting" not in error
    assert unchanged() and len(os.listdir()) == 4


def test_a_command_that_would_have_gone_on_overwriting_keeps_the_old_cells():
    Path("overwriting-0.1.0.h5").write_text("taken")
    with counting_cells() as counts:
        said = succeeds(*RUN, "overwriting.h5", "--overwrite").err
    assert sum(counts) == 12 and "kept in overwriting-0.1.0-2.h5.journal" in said
    assert_same_bits(fp.open_scan("overwriting-0.1.0-2.h5"), fp.open_scan("stopped.h5"))


def test_what_the_second_release_stored_opens_whole():
    """`L-sigma` on a grid of 8 by 6, finished, and stopped after ten cells."""
    shutil.copytree(OLD.with_name("release-0.2.0"), "second")
    whole = fp.open_scan("second/finished.h5")
    stopped = fp.open_scan("second/stopped.h5")
    is_done = stopped.attractor.values != 0
    assert whole.attractor.values.all() and is_done.sum() == 10
    assert list(stopped.data_vars) == list(whole.data_vars)
    for name in whole.data_vars:
        np.testing.assert_array_equal(stopped[name].values[is_done], whole[name].values[is_done])
    assert "nothing was computed" in succeeds("run", "second/finished.h5").out
    assert f"(0.2.0; this is {RELEASE})" in refusal("run", "second/stopped.h5")
