import numpy as np
import pytest
from pytest import approx

import filippov as fp
from filippov.analysis.variables import Attractor


def kinds(cell):
    assert cell.undecided_share == 0
    return [Attractor(code).name for code in cell.coexisting_attractor.values[: int(cell.attractor_count)]]


def test_the_food_chain_can_keep_or_lose_its_top_predator():
    cell = fp.classify("food_chain", {"m1": 0, "m2": 0.25}, starts=[{}, {"u": 0.5, "v": 0.5, "w": 5}])
    assert len(kinds(cell)) == 2
    assert list(cell.coexisting_w_extinct) == [0, 1]
    assert cell.coexisting_period[1] == approx(19.80154, rel=1e-6)


def test_one_chaotic_attractor_counts_once():
    starts = [{"w": w} for w in np.linspace(7.8, 10, 6)]
    assert kinds(fp.classify("food_chain", starts=starts)) == ["chaos"]


@pytest.mark.parametrize("box", [None, {"R": [0.2, 10], "C": [0.1, 5]}])
def test_gause_has_a_cycle_and_escape(box):
    cell = fp.classify("gause", {"h": 0.5, "R_c": 0.2}, starts=16, box=box)
    assert sorted(kinds(cell)) == ["sliding_cycle", "unbounded"]
    assert cell.coexisting_period.max() == approx(21.310769885390158, rel=1e-6)
    assert cell.basin_share.sum() == approx(1)


def test_a_pseudo_node_beside_a_regular_equilibrium():
    cell = fp.classify(
        "predator_threshold", {"K": 8, "L": 1.212}, starts=16, box={"x": [3, 5], "y": [1, 1.4]}
    )
    assert sorted(kinds(cell)) == ["equilibrium", "pseudo_equilibrium"]
    regular = 8 * (0.49 * 0.25 + 0.22 * 0.1) / (0.5 * 0.22**2 * 8 + 0.49 * 0.25)
    pseudo = np.roots([-0.49 / 8, 0.49, -1.212 * (0.25 * 1.212 + 0.1) / 0.5]).max()
    assert sorted(cell.coexisting_x_final.values[:2]) == approx([regular, pseudo], rel=1e-6)


def test_inside_a_wide_band_the_relay_decides():
    starts = [{"refuge": False}, {"refuge": True}]
    ds = fp.scan("predator_threshold", {"sigma": [0.02, 0.15]}, initial={"y": 0.45}, starts=starts)
    assert list(ds.attractor_count) == [1, 2]
    assert list(ds.coexisting_refuge_fraction[1]) == [0, 1]
    assert ds.coexisting_y_final[1].values == approx([0.535688, 0.372357], rel=2e-6)
    assert ds.coexisting_lyapunov.dims == ("sigma", "coexisting", "exponent")


def test_a_scan_without_starts_keeps_its_shape():
    ds = fp.scan("gause", {"h": [0.1, 0.5]})
    assert "coexisting" not in ds.dims and "attractor_count" not in ds


def test_a_basin_map_follows_the_pseudo_saddle():
    """On the sliding segment, the saddle parts the basins of the pseudo-node and the regular focus."""
    saddle = np.roots([-0.49 / 8, 0.49, -1.212 * (0.25 * 1.212 + 0.1) / 0.5]).min()
    x = np.linspace(3.7, 4.4, 15)
    ds = fp.scan("predator_threshold", {"x": x, "y": [1.212]}, {"K": 8, "L": 1.212})
    expected = np.where(x > saddle, Attractor.pseudo_equilibrium, Attractor.equilibrium)
    assert list(ds.attractor.values[:, 0]) == list(expected)


def test_a_scan_records_the_geometry_beside_the_verdict():
    L = np.array([0.3, 0.45, 0.6])
    ds = fp.scan("predator_threshold", {"L": L}, geometry=True)
    x0 = (0.25 * L + 0.1) / 0.11
    assert ds.sliding_length.values == approx((np.sqrt(x0**2 + 4 * x0) - x0) / 2)
    meanings = ds.refuge_on_equilibrium.flag_meanings.split()
    assert [meanings[code] for code in ds.refuge_on_equilibrium.values] == ["regular", "virtual", "virtual"]
    assert (
        list(ds.stable_pseudo_equilibria) == list(ds.attractor == Attractor.pseudo_equilibrium) == [0, 1, 0]
    )
