"""Each kind of model works in a scan: with both methods, with starts, and stopped and resumed.

Expected values are closed forms, but for the junction's, which is SciPy's at a tolerance of 1e-11.
"""

import math

import numpy as np
import pytest
from known_cases import case, plane_model
from pytest import approx
from scanning import assert_same_bits, counting_cells, stopping_after, types
from small_models import model_of

import filippov as fp

INF = math.inf
# A calendar, a table, a ramp and a total. At a = 0 only the table is left of the forcing.
SEASONS = model_of(
    {"x": "wave(t) + a*(t % 3 < 1) + tanh(t - 5) - x", "total": "x"},
    parameters={"a": 1},
    tables={"wave": {"x": [0, 1], "y": [0, 2], "period": 2}},
    switches={"high": "wave(t) > 1.5"},
)
# The model, an axis, the box of the starts, and what holds in the first cell.
KINDS = {
    "angle": (
        case("junction"),
        {"i": (1.2, 0.3)},
        {"phi": [-20, 20], "v": [-2, 2]},
        {"attractor": "cycle", "period": 5.31487176, "phi_drift": 1.182189447, "lyapunov": [0, -0.25]},
    ),
    "seasons": (
        SEASONS,
        {"a": (3, 0)},
        {"x": [-5, 5]},
        {"attractor": "cycle", "period": 6, "total_drift": 3, "high_time": 0.5, "lyapunov": [0, -1]},
    ),
    "time stamp": (
        case("lif_last"),
        {"I": (250, 100)},
        {"u": [-75, -60]},
        {"attractor": "cycle", "period": 2 + math.log(5) / 2, "last_drift": 1},
    ),
    "contact": (
        case("table"),
        {"G": (1.2, 0.5)},
        {"x": [2, 5]},
        {"attractor": "sliding_cycle", "period": 2 * math.pi, "x_max": 1.22, "lyapunov": [-INF, -INF]},
    ),
    "spiral": (
        plane_model("glass_network"),
        {"p2": (19 / 14, 1.36), "p4": (71 / 70,)},
        {"y1": [0.19, 0.21]},
        {"attractor": "pseudo_equilibrium", "y3_final": 9 / 28, "A_sliding_fraction": 1},
    ),
    "tank": (
        case("tank"),
        {"q": (0, 0.5)},
        {"h": [0.5, 2]},
        {"attractor": "equilibrium", "h_final": 0, "lyapunov": [-INF]},
    ),
    "cutoff": (
        case("lv_cutoff"),
        {"cut": (1e-4, 1e-5)},
        {"R": [50, 60]},
        {"attractor": "equilibrium", "R_final": 0, "lyapunov": [-INF, -INF]},
    ),
    "slow cycle": (
        case("bolus"),
        {"k21": (1e-5, 1e-3)},
        {"deep": [0, 1e6]},
        {"attractor": "cycle", "period": 12, "deep_mean": 12.5e6 / 3},
    ),
    "touching level": (
        case("infusion_cos"),
        {"tinf": (24, 0.5)},
        {"A": [0, 200]},
        {"attractor": "equilibrium", "A_mean": 100 / 24 / 0.05, "pump_fraction": 1, "lyapunov": [-0.05]},
    ),
}
CELLS = 40


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_resumed_scan_with_starts(kind, method):
    model, ends, box, expected = KINDS[kind]
    axes = {name: np.linspace(*span, CELLS) if len(span) == 2 else span for name, span in ends.items()}
    settings = {"method": method, "starts": 2, "box": box, "threads": 1}
    whole = fp.scan(model, axes, **settings)
    first = whole.isel(dict.fromkeys(axes, 0))
    assert types(first) == expected["attractor"]
    for name in expected.keys() - {"attractor"}:
        assert first[name].values == approx(expected[name], rel=1e-5, abs=1e-6), name
    assert first.attractor_count == 1 and not whole.undecided_share.any()

    with stopping_after(1), pytest.raises(KeyboardInterrupt):
        fp.scan(model, axes, out="out.h5", **settings)
    with counting_cells() as counts:
        resumed = fp.scan(model, axes, out="out.h5", **settings)
    assert 0 < sum(counts) < CELLS
    assert_same_bits(resumed, whole)
