"""Long averages that are split over many orbits, and the setting `exponents`."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from known_cases import PLANES, plane_model, verdict
from numpy.testing import assert_allclose
from small_models import model_of

import filippov as fp

LORENZ = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
SPLIT = {"lyapunov_tol": 0.005}  # for which many orbits share the run


def lorenz(**more):
    return model_of(LORENZ | more, parameters={"r": 28})


def test_an_ensemble_has_the_published_spectrum_and_means():
    model = model_of(LORENZ, parameters={"r": 28}, switches={"right": "x > 0"}, outputs={"heat": "x*y"})
    assert int(re.search(r"every orbit \((\d+)", fp.explain(model, **SPLIT))[1]) >= 8
    found = verdict(model, "chaos", extrema=40, **SPLIT)
    assert_allclose(found.lyapunov, [0.9056, 0, -14.5723], atol=0.005)  # Sprott 2003
    loss = 8 / 3 * float(found.z_mean)  # which the heat balances, since z is bounded
    assert float(found.heat_mean) == pytest.approx(loss, rel=0.01)
    assert found.right_fraction == pytest.approx(0.5, abs=0.06)
    assert float(found.right_time) == pytest.approx(float(found.right_off_time), rel=0.25)
    assert found.z_maxima.min() > 27 and found.z_maxima.max() <= found.z_max < 48


def test_the_bits_do_not_depend_on_the_width_or_the_threads():
    script = (
        "import filippov as fp, sys, hashlib;"
        f"found = fp.run({str(PLANES / 'impact-scan.toml')!r}, grid=8, threads=int(sys.argv[1]));"
        "assert (found.attractor == 6).any();"
        "content = b''.join(found[name].values.tobytes() for name in found.data_vars);"
        "print(hashlib.sha256(content).hexdigest())"
    )
    runs = [
        subprocess.check_output([sys.executable, "-c", script, threads], env=os.environ | lanes)
        for threads, lanes in (("2", {}), ("1", {"FILIPPOV_LANES": "1"}))
    ]
    assert runs[0] == runs[1]


def test_a_slow_drift_is_not_outrun_by_many_short_orbits():
    """r falls from 28 to 15, and the chaos ends at about t = 1,500. Each of 16 orbits would be shorter."""
    model = model_of(LORENZ | {"r": "(15 - r)/3000"}, initial={"x": 1, "y": 1, "z": 1, "r": 28})
    assert verdict(model, "equilibrium", lyapunov_tol=0.01).z_mean == pytest.approx(14)


def test_a_member_finds_the_end_of_a_long_transient():
    """Its mean lifetime is some 1,000 e-folds (Yorke and Yorke 1979, J. Stat. Phys. 21, 263)."""
    found = fp.scan(lorenz(), {"x": np.linspace(1, 9, 24)}, {"r": 23}, {"z": 30}, progress=False)
    assert_allclose(found.z_mean, 22)
    assert found.t_decided.max() > 500


def test_a_stride_does_not_lose_a_disease_in_its_trough():
    assert verdict(plane_model("seir"), "cycle", {"beta0": 200, "b1": 0.2}).I_min > 0


def followed():
    """Lorenz's system with three followers, so that it is too large for the lean kernel."""
    return lorenz(u="x - 0.5*u", v="u - 2*v", w="v - 20*w")


@pytest.mark.parametrize("count", [1, 3])
def test_only_the_largest_exponents(count):
    found = verdict(followed(), "chaos", exponents=count, lyapunov_tol=0.02)
    assert_allclose(found.lyapunov, [0.9056, 0, -0.5][:count], atol=0.02)


def test_fewer_exponents_in_a_stored_scan_with_starts(tmp_path):
    found = fp.scan(lorenz(), {"r": [0.5, 28]}, exponents=1, starts=2, out=tmp_path / "one.h5")
    assert found.sizes["exponent"] == 1
    assert found.lyapunov[0, 0] == pytest.approx((math.sqrt(101) - 11) / 2)
    assert (fp.verify(tmp_path / "one.h5").outcome == "agrees").all()
    fp.plot_overview(found)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"exponents": 4}, "only 3"),
        ({"exponents": 0}, "exponents"),
        ({"exponents": 1, "measure": "final", "t_end": 1}, "gives none"),
    ],
)
def test_a_count_that_cannot_be_had(settings, words):
    with pytest.raises(fp.InputError, match=words):
        fp.classify(lorenz(), **settings)
