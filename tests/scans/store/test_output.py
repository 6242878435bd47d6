"""What a run does with the output that it finds."""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scanning import assert_same_bits, counting_cells, interrupted, posix_only, refusal, succeeds, types

import filippov as fp
from filippov.scans import plan

RUN = ("run", "L-sigma", "--grid", "9x8", "-o", "out.h5")
SCAN = {"scan": "L-sigma", "grid": (9, 8), "out": "out.h5"}


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture(params=["finished", "interrupted"])
def held(request):
    fp.run(**SCAN) if request.param == "finished" else interrupted(2, **SCAN)


def test_a_finished_scan_is_not_computed_or_written_again():
    succeeds(*RUN)
    before = os.stat("out.h5")
    with counting_cells() as counts:
        assert "nothing was computed" in succeeds(*RUN, "--threads", 1, "--set", "K=2.8").out
        fp.run(**SCAN)
    assert counts == [] and os.stat("out.h5").st_mtime_ns == before.st_mtime_ns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "xc-h", "-o", "out.h5"), "the model differs"),
        (("run", "delta-L", "-o", "out.h5"), "the axes are L, sigma there and delta, L here"),
        ((*RUN, "--grid", "9x7"), "the axis sigma has 8 values from 0 to 0.15 there and 7 values"),
        ((*RUN, "--set", "K=3"), "the parameter K is 2.8 there and 3.0 here"),
        ((*RUN, "--set", "y=0.3"), "the initial value of y is not set there and 0.3 here"),
        ((*RUN, "--set", "rtol=1e-5"), "the solver setting rtol"),
        ((*RUN, "--t-max", "50"), "the analysis setting t_max"),
    ],
)
def test_another_scan_is_refused_with_what_differs(held, arguments, message):
    before = files()
    error = refusal(*arguments)
    assert message in error and "--overwrite" in error and "--retry" not in error
    assert files() == before


def test_a_model_file_may_change_its_comments_but_not_its_equations():
    text = fp.load_model("gause").text
    Path("m.toml").write_text(text, "utf-8")
    fp.scan("m.toml", {"h": [0.1]}, out="out.h5")
    Path("m.toml").write_text(f"# checked\n{text}", "utf-8")
    with counting_cells() as counts:
        fp.scan("m.toml", {"h": [0.1]}, out="out.h5")
    assert counts == []
    Path("m.toml").write_text(text.replace("r*R - C*f", "r*R - 2*C*f"), "utf-8")
    with pytest.raises(fp.InputError, match="the model differs"):
        fp.scan("m.toml", {"h": [0.1]}, out="out.h5")


def test_cells_of_two_releases_are_not_mixed(monkeypatch):
    interrupted(2, **SCAN)
    monkeypatch.setattr(plan, "_versions", lambda: json.dumps({"filippov": "99"}))
    assert "another release of filippov" in refusal(*RUN)


def test_overwrite_keeps_the_old_result_until_the_new_one_is_whole():
    old = fp.run(**SCAN)
    kept, expected = Path("out.h5").read_bytes(), fp.run("L-sigma", grid=(9, 8), parameters={"K": 3})
    interrupted(2, **SCAN, parameters={"K": 3}, overwrite=True)
    assert Path("out.h5").read_bytes() == kept
    assert "Another scan will replace this one" in succeeds("show", "out.h5").out
    assert "K = 3," in succeeds("show", "out.h5.journal").out
    with counting_cells() as counts:
        assert_same_bits(fp.run(**SCAN, parameters={"K": 3}, overwrite=True), expected)
    assert 0 < sum(counts) < 72
    assert_same_bits(old, fp.run("L-sigma", grid=(9, 8)))


def test_overwrite_computes_everything_anew(held):
    with counting_cells() as counts:
        succeeds(*RUN, "--overwrite")
    assert sum(counts) == 72


def empty():
    Path("out.h5").touch()


def text():
    Path("out.h5").write_text("my thesis")


def foreign():
    with h5py.File("out.h5", "w") as file:
        file["attractor"] = [1, 2]


def newer():
    fp.run(**SCAN).close()
    with h5py.File("out.h5", "r+") as file:
        file.attrs["format_version"] = 2


def cut_short():
    fp.run(**SCAN).close()
    os.truncate("out.h5", os.path.getsize("out.h5") // 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (empty, "out.h5 is not a filippov result"),
        (text, "out.h5 is not a filippov result"),
        (foreign, "out.h5 is not a filippov result"),
        (newer, "format version 2, and this filippov reads up to version 1"),
        (cut_short, "out.h5 is damaged"),
    ],
)
def test_a_file_that_is_not_ours_is_named_and_left_alone(make, message):
    make()
    before = files()
    for arguments in (RUN, ("show", "out.h5"), ("export", "out.h5")):
        assert message in refusal(*arguments)
    assert files() == before
    succeeds(*RUN, "--overwrite")
    assert fp.open_scan("out.h5").attractor.shape == (9, 8)


def test_a_lock_that_nobody_holds_is_not_in_the_way():
    Path("out.h5.lock").write_text("12345")
    succeeds(*RUN)
    assert os.listdir() == ["out.h5"]


@posix_only
def test_an_output_that_is_a_link_stays_one():
    os.mkdir("big")
    os.symlink("big/real.h5", "out.h5")
    succeeds(*RUN)
    assert os.path.islink("out.h5") and os.listdir("big") == ["real.h5"]


def test_a_grid_too_large_for_the_disk_is_refused_with_its_size(monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**9))
    error = refusal("run", "L-sigma", "--grid", "4096x4096")
    assert "16,777,216 cells" in error and "1 GB is free" in error
    assert os.listdir() == []


# Part of this plane settles by the first horizon, and more of it by each of the others.
SHORT, LONGER, LONGEST = 10, 60, 5000
DOUBTFUL = {"scan": "xc-h", "grid": 12, "out": "out.h5"}
RETRY = ("run", "xc-h", "--grid", 12, "-o", "out.h5", "--retry-undecided")


def test_a_retry_computes_only_the_undecided_and_the_file_says_so():
    first = fp.run(**DOUBTFUL, t_max=SHORT).load()
    doubtful = types(first) == "undecided"
    assert 0 < doubtful.sum() < doubtful.size
    assert "--retry-undecided" in refusal(*RETRY[:-1], "--t-max", LONGEST)
    with counting_cells() as counts:
        succeeds(*RETRY, "--t-max", LONGEST)
        assert "nothing was computed" in succeeds(*RETRY, "--t-max", LONGEST).out
    assert sum(counts) == doubtful.sum()

    ds, direct = fp.open_scan("out.h5"), fp.run("xc-h", grid=12, t_max=LONGEST)
    assert np.array_equal(ds.retried == 1, doubtful)
    for name in first.data_vars:
        assert ds[name].values[doubtful].tobytes() == direct[name].values[doubtful].tobytes()
        assert ds[name].values[~doubtful].tobytes() == first[name].values[~doubtful].tobytes()
    assert json.loads(ds.attrs["analysis"])["t_max"] == LONGEST
    assert [attempt["t_max"] for attempt in json.loads(ds.attrs["retried_from"])] == [SHORT]
    assert f"left undecided by t_max = {SHORT}" in succeeds("show", "out.h5").out


def test_retries_resume_and_the_file_alone_repeats_them():
    first = fp.run(**DOUBTFUL, t_max=SHORT).load()
    interrupted(1, **DOUBTFUL, t_max=LONGER, retry_undecided=True)
    midway = fp.open_scan("out.h5")
    assert (midway.attractor != 0).all() and (saved := int(midway.retried.sum())) > 0
    with counting_cells() as counts:
        succeeds("run", "out.h5", "--retry-undecided", "--t-max", LONGER)
    assert sum(counts) == (types(first) == "undecided").sum() - saved
    succeeds("run", "out.h5", "--retry-undecided", "--t-max", LONGEST)
    succeeds("run", "out.h5", "-o", "again.h5")
    assert_same_bits(fp.open_scan("again.h5"), fp.open_scan("out.h5"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--t-max", SHORT), "needs a larger t_max"),
        (("--t-max", SHORT / 2), "needs a larger t_max"),
        (("--t-max", LONGER, "--set", "r=3"), "the parameter r is 3.3 there"),
        (("--t-max", LONGER, "--overwrite"), "give only one"),
        (("--t-max", LONGER, "-o", "other.h5"), "no result other.h5 to retry"),
    ],
)
def test_retries_that_make_no_sense(arguments, message):
    fp.run(**DOUBTFUL, t_max=SHORT)
    assert message in refusal(*RETRY, *arguments)
