"""A setting that is not given takes the value that the output holds."""

from pathlib import Path

import pytest
from scanning import assert_same_bits, counting_cells, interrupted, succeeds

import filippov as fp

SCAN = {"scan": "L-sigma", "grid": (9, 8)}
OWN = {"rtol": 1e-6, "atol": 1e-8, "t_max": 5000, "max_steps": 10**5, "seed": 3}


def test_a_stopped_scan_goes_on_with_its_own_settings():
    interrupted(2, **SCAN, **OWN, out="out.h5")
    with counting_cells() as counts:
        resumed = fp.run(**SCAN, out="out.h5", seed=3)
    assert 0 < sum(counts) < 72
    assert_same_bits(resumed, unbroken := fp.run(**SCAN, **OWN))
    assert resumed.attrs == unbroken.attrs


@pytest.mark.parametrize("default", [{"rtol": 1e-9}, {"t_max": None}, {"seed": 0}])
def test_a_default_that_is_given_counts_as_given(default):
    fp.run(**SCAN, **OWN, out="out.h5")
    with pytest.raises(fp.InputError, match=f"setting {min(default)} is"):
        fp.run(**SCAN, **default, out="out.h5")


def test_a_scan_file_and_the_options_each_give_only_their_own_keys():
    fp.scan("gause", {"h": [0.1]}, **OWN, out="scan.h5")
    Path("scan.toml").write_text('model = "gause"\n[axes]\nh = [0.1]\n[solver]\nrtol = "1e-6"')
    _, out, err = succeeds("run", "scan.toml", "--max-steps", "1e5", "--set", "seed=3")
    assert "nothing was computed" in out and err.endswith("scan.h5: atol = 1e-08, t_max = 5000.0\n")


def test_overwriting_takes_no_setting_from_the_output():
    interrupted(2, **SCAN, **OWN, out="out.h5", overwrite=True)
    assert_same_bits(fp.run(**SCAN, out="out.h5", overwrite=True), fp.run(**SCAN))


@pytest.mark.parametrize("later", [{"overwrite": True}, {"retry_undecided": True}])
def test_the_first_command_finds_its_result_beside_a_later_journal(later):
    scan = {"scan": "xc-h", "grid": 12, "out": "out.h5"}
    first = fp.run(**scan, max_steps=10).load()
    interrupted(1, **scan, max_steps=1000, **later)
    before = Path("out.h5").read_bytes(), Path("out.h5.journal").read_bytes()
    with counting_cells() as counts:
        fp.run(**scan)
    assert counts == [] and (first.attractor == 8).any()
    assert (Path("out.h5").read_bytes(), Path("out.h5.journal").read_bytes()) == before
