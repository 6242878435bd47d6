"""Each study's ranges show every regime of its paper's figure."""

import numpy as np
from scanning import types

import filippov as fp


def test_xc_h_has_node_focus_cycle_and_extinction():
    ds = fp.run("xc-h", grid=16)
    alive = ds.y_extinct.values == 0
    assert {"node", "focus"} <= set(types(ds, "equilibrium_type")[alive])
    assert (types(ds) == "cycle").any() and (ds.y_extinct == 1).any()


def test_delta_l_has_both_equilibria_sliding_and_extinction():
    ds = fp.run("delta-L", grid=16)
    resting = (types(ds) == "equilibrium") & (ds.y_extinct.values == 0)
    assert set(ds.refuge_fraction.values[resting]) == {0, 1}
    assert (types(ds) == "pseudo_equilibrium").any() and (ds.y_extinct == 1).any()


def test_l_sigma_has_the_four_regions():
    off, on = (fp.run("L-sigma", grid=16, initial={"y": y}) for y in (0.2, 0.9))
    assert (types(off) == "cycle").any()
    stays = set(zip(off.refuge_time.values.flat, on.refuge_time.values.flat, strict=True))
    assert {(np.inf, np.inf), (0, 0), (0, np.inf)} <= stays


def test_m1_m2_has_chaos_doubling_cycles_rest_and_extinction():
    ds = fp.run("m1-m2", grid=14)
    assert {"chaos", "cycle", "equilibrium"} <= set(types(ds).flat)
    assert (ds.u_peaks > 1).any() and (ds.w_extinct == 1).any()


def test_h_rc_has_cycle_rest_escape_and_extinction():
    ds = fp.run("h-Rc", grid=16)
    assert {"sliding_cycle", "pseudo_equilibrium", "unbounded"} <= set(types(ds.sel(h=slice(0, 2.5))).flat)
    assert (ds.C_extinct.sel(h=slice(2.5, None)) == 1).mean() == 1  # past h = e/m
