from pathlib import Path

import numpy as np
import pytest

import filippov as fp
from filippov.analysis.variables import Attractor as A

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_harvesting_rests_on_the_prey_s_nullcline():
    scan = fp.run(EXAMPLES / "harvesting-scan.toml", grid=12, refine=False)
    assert {*np.unique(scan.attractor)} == {A.equilibrium, A.pseudo_equilibrium, A.cycle, A.sliding_cycle}
    threshold, effort = np.meshgrid(scan["T"], scan["E"], indexing="ij")
    x, y, share = (scan[name].values for name in ("x_final", "y_final", "fishing_fraction"))
    rests = scan.attractor.values <= A.pseudo_equilibrium
    np.testing.assert_allclose(y[rests], ((1 - x / 4) * (1 + x))[rests], rtol=1e-6)
    np.testing.assert_allclose((share * effort)[rests], (0.6 * x / (1 + x) - 0.3)[rests], rtol=1e-6)
    held = scan.attractor.values == A.pseudo_equilibrium
    np.testing.assert_allclose(y[held], threshold[held], rtol=1e-9)


def test_the_oscillator_follows_its_forcing_and_sticks_where_friction_is_strong():
    scan = fp.run(EXAMPLES / "stick_slip-scan.toml", grid=8)
    assert {*np.unique(scan.attractor)} == {A.cycle, A.sliding_cycle}
    np.testing.assert_allclose(scan.period * scan.omega, 2 * np.pi, rtol=1e-6)
    np.testing.assert_allclose(scan.x_min, -scan.x_max, rtol=1e-5)
    assert ((scan.forward_sliding_fraction > 0) == (scan.attractor == A.sliding_cycle)).all()
    assert (scan.attractor.isel(F=-1) == A.sliding_cycle).all()


def test_the_pest_dies_out_beyond_the_threshold_of_the_closed_form():
    scan = fp.run(EXAMPLES / "pest_control-scan.toml", grid=(4, 5))
    assert (scan.attractor < A.unbounded).all()
    margin = scan.q / 0.3 - scan["T"] - np.log(1 - 0.3)
    assert (scan.x_extinct == (margin > 0)).all() and 0 < scan.x_extinct.mean() < 1
    # Without the pest the enemy only decays between releases.
    error = scan.y_max * (1 - np.exp(-0.3 * scan["T"])) / scan.q - 1
    assert float(abs(error.where(scan.x_extinct == 1)).max()) == pytest.approx(0, abs=1e-5)


def test_the_epidemic_peaks_at_its_threshold_or_as_the_first_integral_says():
    scan = fp.run(EXAMPLES / "epidemic-scan.toml", grid=8)
    free = 1 - (1 + np.log(3 * 0.9999)) / 3
    np.testing.assert_allclose(scan.I_max.isel(f=0), free, rtol=1e-7)
    np.testing.assert_allclose(scan.I_max.isel(f=-1), np.minimum(scan.I_c, free), rtol=1e-7)
    assert (np.isinf(scan.control_first_time) == (scan.I_c > free)).all()


def test_a_lag_turns_the_refuge_s_sliding_into_a_cycle():
    scan = fp.run(EXAMPLES / "lagged_refuge-scan.toml", grid=(9, 11))
    slides = scan.attractor.values[:, 0] == A.pseudo_equilibrium
    assert 0 < slides.mean() < 1
    assert (scan.attractor.values[slides, 1:] == A.cycle).all()
    assert (scan.attractor <= A.cycle).all()
    cell = scan.sel(L=0.45, tau=1, method="nearest")
    assert (cell.period, cell.refuge_time) == pytest.approx((3.706466077, 2.068351665), rel=1e-8)
