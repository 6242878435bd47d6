import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scanning import assert_same_bits, command, posix_only, refusal, succeeds, types

import filippov as fp

DECAY = '[parameters]\nk = 1\n[initial]\nx = 1\n[equations]\nx = "-k*x"\n'


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_lists_the_commands_without_a_heavy_import():
    out = python(
        "import atexit, sys; from filippov.cli import main\n"
        "heavy = {'numpy', 'numba', 'sympy', 'pydantic', 'xarray', 'matplotlib', 'h5py', 'rich'}\n"
        "atexit.register(lambda: print('imported', heavy & set(sys.modules))); main()",
        "--help",
    )
    assert out.endswith("imported set()\n")
    listed = set(re.findall(r"^  (\w+)  ", out.split("Commands:")[1], re.MULTILINE))
    assert listed == {
        "run",
        "plot",
        "show",
        "export",
        "orbit",
        "check",
        "convert",
        "list",
        "new",
        "atlas",
        "view",
        "bifurcations",
        "sensitivity",
        "verify",
    }


WATCHED = """
import sys
from filippov.cli import main
try:
    main()
except SystemExit as end:
    print("status", end.code or 0)
print("imported", {"numba", "sympy", "xarray", "matplotlib", "distributed"} & set(sys.modules))
"""


def test_a_second_run_compiles_nothing_and_imports_little():
    succeeds("run", "h-Rc", "--grid", "2x2", "-o", "first.h5")
    out = python(WATCHED, "run", "h-Rc", "--grid", "3x3", "--set", "m=0.3", "--set", "C=1")
    assert out.splitlines()[-2:] == ["status 0", "imported set()"]
    assert fp.open_scan("h-Rc.h5").attractor.shape == (3, 3)


def test_run_takes_the_grid_values_and_settings_of_its_options():
    options = ["K=7/2", "y=0.3", "refuge=true", "method=dop853", "dt=0.5"]
    succeeds("run", "L-sigma", "--grid", "3×2", "--t-max", 5000, *(f"--set={option}" for option in options))
    ds = fp.open_scan("L-sigma.h5")
    axes, initial = {"L": ds.L.values, "sigma": [0, 0.15]}, {"y": 0.3, "refuge": True}
    expected = fp.scan("predator_threshold", axes, {"K": 3.5}, initial, dt=0.5, t_max=5000)
    assert_same_bits(ds, expected)
    assert ds.L.values == pytest.approx([0.3, 0.45, 0.6]) and json.loads(ds.attrs["initial"]) == initial


def test_show_counts_the_types_and_gives_the_ranges():
    fp.scan("gause", {"h": [0.1, 0.7], "R_c": [0.2, 0.6]}, out="out.h5")
    lines = [" ".join(line.split()) for line in succeeds("show", "out.h5").out.splitlines()]
    assert {"model gause", "axis h: 2 values from 0.1 to 0.7"} <= set(lines)
    assert {"pseudo_equilibrium 2 50.00%", "sliding_cycle 1 25.00%", "unbounded 1 25.00%"} <= set(lines)
    assert "period 14.7445 14.7445 least period" in lines


def test_undecided_cells_come_with_their_reason_and_advice():
    assert re.search(
        r"undecided +4 .*\n +\w+ +4 .*raise .*t_max", succeeds("run", "m1-m2", "--grid=2", "--t-max=1").out
    )


def test_list_names_every_model_and_study():
    names = [line.split()[0] for line in succeeds("list").out.splitlines() if line.startswith(" ")]
    assert names == [
        *("adaptive_refuge", "alternative_food", "constant_refuge", "food_chain", "gause", "logistic_gause"),
        *("predator_threshold", "delta-L", "h-Rc", "L-sigma", "m1-m2", "xc-h"),
    ]


def test_new_writes_a_model_and_a_scan_that_check_and_run():
    os.mkdir("my work")
    succeeds("new", "my work/hares")
    checked = succeeds("check", "my work/hares.toml")
    assert "refuge" in checked.out and "slid" in checked.out.lower() and checked.err == ""
    assert "Scan of 4,096 cells" in succeeds("check", "my work/hares-scan.toml").out
    succeeds("run", "my work/hares-scan.toml", "--grid", 10)
    assert {"equilibrium", "pseudo_equilibrium", "sliding_cycle"} <= set(
        types(fp.open_scan("hares-scan.h5")).flat
    )
    assert "exists" in refusal("new", "my work/hares")


def test_the_lines_that_new_comments_out_are_valid():
    succeeds("new")
    for path in map(Path, ("my_model.toml", "my_model-scan.toml")):
        text = path.read_text("utf-8").replace('refuge = "x < x_c"', "")
        path.write_text(re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.MULTILINE), "utf-8")
    out = succeeds("check", "my_model-scan.toml").out
    assert all(word in out for word in ("cull", "total", "m = 0.25"))


def test_check_warns_of_an_unused_parameter():
    Path("m.toml").write_text(DECAY.replace("k = 1", "k = 1\nspare = 2"))
    assert re.fullmatch(r"warning: .*spare.*\n", succeeds("check", "m.toml").err)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-k*x", "-k*(x", "equations.x"),
        ("-k*x", "-K*x", "did you mean 'k'"),
        ("x = 1\n", "", "initial"),
        ("x = 1\n", "x = 1\ny = 2\n", "equation"),
    ],
)
def test_a_faulty_model_is_refused_by_check_and_by_run(old, new, message):
    Path("m.toml").write_text(DECAY.replace(old, new))
    Path("s.toml").write_text('model = "m.toml"\n[axes]\nk = [1, 2]')
    for arguments in (("check", "m.toml"), ("run", "s.toml")):
        assert "m.toml" in (error := refusal(*arguments)) and message in error
    assert "m.toml is a model file" in refusal("run", "m.toml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run L-sgima", "did you mean 'L-sigma'"),
        ("run gause", "gause is a model, not a scan"),
        ("run .", "is a folder"),
        ("run L-sigma --set gama=1", "did you mean 'gamma'"),
        ("run L-sigma --set K", "should be NAME=VALUE"),
        ("run L-sigma --set K=big", "K=big"),
        ("run L-sigma --set K=2,5", "2.5"),
        ("run L-sigma --set K=nan", "K=nan"),
        ("run L-sigma --set K=1,r=2", "its own option"),
        ("run L-sigma --set K=1 --set K=2", "given twice"),
        ("run L-sigma --set L=0.4", "L is an axis"),
        ("run L-sigma --set refuge=0.5", "true or false"),
        ("run L-sigma --grid 0x4", "empty"),
        ("run L-sigma --grid 4x4x4", "axes are L, sigma"),
        ("run L-sigma --grid 4,4", "such as 256x256"),
        ("run L-sigma --grid 100000x100000", "10,000,000,000 cells; the limit"),
        ("run L-sigma --threads 0", "threads must be"),
        ("run L-sigma --t-max inf", "t_max"),
        ("run L-sigma --max-steps 2.5", "max_steps"),
        ("run L-sigma --set rtol=none", "rtol"),
        ("run L-sigma --set K=none", "K=none"),
        ("run L-sigma -o nowhere/out.h5", "there is no folder nowhere"),
        ("run L-sigma -o nowhere/", "nowhere/"),
        ("run L-sigma -o .", "it is a folder"),
        (f"run L-sigma -o {'x' * 300}", "cannot write"),
        ("show nothing.h5", "there is no file nothing.h5"),
        ("show .", "cannot read"),
        ("check gauss", "did you mean 'gause'"),
        ("new nowhere/model", "there is no folder"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_input_gets_one_message_and_leaves_nothing(arguments, message):
    assert message in refusal(*arguments.split())
    assert os.listdir() == []


def test_an_unknown_option_is_bad_input():
    status, _, err = command("run", "L-sigma", "--thread", 2)
    assert status == 2 and "--threads" in err


@posix_only
def test_a_folder_without_permission_is_refused():
    if os.geteuid() == 0:
        pytest.skip("root may write anywhere")
    os.mkdir("locked", 0o500)
    assert "permission denied" in refusal("run", "L-sigma", "-o", "locked/out.h5")


def test_the_scan_file_is_never_its_own_output():
    Path("s.toml").write_text(text := 'model = "gause"\n[axes]\nh = [0.1]')
    assert "is the input itself" in refusal("run", "s.toml", "-o", "s.toml", "--overwrite")
    assert Path("s.toml").read_text() == text
