import numpy as np
import pytest
from hard_models import LORENZ
from laps import equilibrium_from
from normal_forms import CIRCLES

import filippov as fp


def test_an_unstable_focus():
    state, eigenvalues, holds = equilibrium_from(CIRCLES, (0.01, -0.02), a=0.3, w=2)
    assert state == pytest.approx([0, 0], abs=1e-14)
    assert np.sort(eigenvalues) == pytest.approx([0.3 - 2j, 0.3 + 2j])
    assert holds


def test_a_saddle_focus_of_lorenz():
    state, eigenvalues, _ = equilibrium_from(LORENZ, (8.4, 8.6, 26.8))
    assert state == pytest.approx([72**0.5, 72**0.5, 27], rel=1e-13)
    assert np.sort(eigenvalues) == pytest.approx(np.sort(np.roots([1, 41 / 3, 304 / 3, 1440])))
    assert eigenvalues[0].real > 0 > eigenvalues[2].real


def test_one_beyond_its_surface_is_virtual():
    state, _, holds = equilibrium_from(CIRCLES, (-0.02, 0), a=-1, c=-0.01)
    assert state == pytest.approx([0, 0], abs=1e-14)
    assert not holds


def test_a_pseudo_equilibrium_has_the_eigenvalue_of_the_sliding_flow():
    # On R = R_c the consumer follows C' = e r R_c - m C.
    state, eigenvalues, holds = equilibrium_from(fp.load_model("gause"), (0.6, 1.4), R_c=0.6)
    assert state == pytest.approx([0.6, 1.5])
    assert eigenvalues.real == pytest.approx([-0.2, -np.inf])
    assert holds


def test_it_gives_up_far_from_any():
    assert equilibrium_from(CIRCLES, (30, 30)) is None
