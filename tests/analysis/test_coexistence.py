import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pytest import approx
from small_models import model_of, seeded

import filippov as fp
from filippov.analysis.coexistence import MAX_KEPT, coexistence_variables, group_attractors, starting_points
from filippov.analysis.measures import measure_of
from filippov.analysis.rows import Verdicts
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.engine.reasons import Reason

MODEL = model_of({"x": "s - x", "n": "-n"}, positive=["n"], switches={"s": {"on": "x > 0", "hysteresis": 1}})
VARIABLES = measure_of(Analysis()).variables(MODEL)


def starts(**settings):
    return starting_points(MODEL, Analysis(**settings))


def test_listed_starts_name_states_and_relays():
    assert starts(starts=[{}, {"x": -2, "s": True}]) == [{}, {"x": -2.0, "s": 1.0}]


def test_drawn_starts_fill_the_box_evenly_and_follow_the_seed():
    box = {"x": (-8, 8), "n": (0, 16)}
    drawn = starts(starts=16, box=box)
    assert sorted(np.floor([start["x"] for start in drawn])) == list(range(-8, 8))
    assert sorted(np.floor([start["n"] for start in drawn])) == list(range(16))
    assert sorted(start["s"] for start in drawn) == [0] * 8 + [1] * 8
    assert drawn == starts(starts=16, box=box) != starts(starts=16, box=box, seed=1)
    assert drawn[:5] == starts(starts=5, box=box)


def test_a_partial_box_and_none():
    assert [(*start, start["s"]) for start in starts(starts=2, box={"n": (1, 2), "s": (1, 1)})] == [
        ("n", "s", 1)
    ] * 2
    x, n, _ = np.array([list(start.values()) for start in starts(starts=64)]).T
    assert (x.min(), x.max(), n.min(), n.max()) == approx((-3, 3, 0.1, 10), rel=0.08)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"starts": 0}, "between 1 and"),
        ({"starts": []}, "between 1 and"),
        ({"starts": 10**9}, "between 1 and"),
        ({"starts": [{}, {"X": 1}]}, "item 2: .*did you mean 'x'"),
        ({"starts": [{"n": -1}]}, "positive state"),
        ({"starts": [{"s": 0.5}]}, "true or false"),
        ({"starts": 4, "box": {"x": (2, 1)}}, r"write \[1, 2\]"),
        ({"starts": 4, "box": {"n": (-1, 1)}}, "positive state"),
        ({"starts": 4, "box": {}}, "box is empty"),
        ({"box": {"x": (0, 1)}}, "starts = 16"),
        ({"starts": 2, "measure": "final", "t_end": 1}, "remove one"),
    ],
)
def test_bad_starts(settings, message):
    with pytest.raises(fp.InputError, match=message):
        starts(**settings)


def run(kind, low=np.nan, high=None, mean=None, **more):
    high = low if high is None else high
    mean = (low + high) / 2 if mean is None else mean
    x = {"x_min": low, "x_max": high, "x_mean": mean, "x_final": high}
    n = {"n_min": 1, "n_max": 1, "n_mean": 1, "n_final": 1, "n_extinct": 0}
    return {"attractor": Attractor[kind], "s_fraction": 0} | x | n | more


def grouped(*cells):
    runs = {
        v.name: np.array([[np.full(v.shape, r.get(v.name, v.fill)) for r in cell] for cell in cells], v.dtype)
        for v in VARIABLES
    }
    spans = np.stack([runs["x_max"] * 0 + 1, runs["n_max"]], axis=-1)
    none = np.zeros(spans.shape, bool)
    return group_attractors(MODEL, VARIABLES, Verdicts(runs, *[none[..., 0]] * 3, spans, none, {}))


def dying(level):
    return run("equilibrium", 1, n_min=level, n_max=level, n_mean=level, n_final=level, n_extinct=1)


CHAOS = {"lyapunov": 0.9, "lyapunov_error": 0.001}


@pytest.mark.parametrize(
    ("a", "b", "count"),
    [
        (run("equilibrium", 1), run("equilibrium", 1 + 2e-6), 1),
        (run("equilibrium", 1e-13), run("equilibrium", -1e-12), 1),
        (run("equilibrium", 1e-4), run("equilibrium", -1e-4), 2),
        (
            run("equilibrium", 1, n_final=1e-12, n_min=0, n_max=0),
            run("equilibrium", 1, n_final=2e-12, n_min=0, n_max=0),
            2,
        ),
        (run("equilibrium", 1), run("equilibrium", 1, s_fraction=1), 2),
        (dying(1e-30), dying(1e-50), 1),
        (run("equilibrium", 0), run("cycle", -1, 1, period=6), 2),
        (run("cycle", -1, 1, period=6), run("cycle", -1, 1 + 1e-5, period=6 + 1e-5), 1),
        (run("cycle", -1, 1, period=6), run("cycle", -1, 1, period=12), 2),
        (run("cycle", -1, 1.02, period=6), run("cycle", -1.02, 1, period=6), 2),
        (run("quasiperiodic", -1, 1), run("quasiperiodic", -0.99, 1), 1),
        (run("quasiperiodic", -1, 1), run("quasiperiodic", -2, 2), 2),
        (run("chaos", -19, 18, 3, **CHAOS), run("chaos", -18, 19, -3, **CHAOS), 1),
        (run("chaos", 0, 10, 2, **CHAOS), run("chaos", 0, 14, 2.1, **CHAOS), 1),
        (run("chaos", -1, 2, **CHAOS), run("chaos", -2, 1, **CHAOS), 2),
        (run("unbounded"), run("unbounded"), 1),
        (run("unbounded"), run("cycle", -1, 1, period=6), 2),
    ],
)
def test_which_runs_are_one_attractor(a, b, count):
    assert list(grouped([a, b], [b, a])["attractor_count"]) == [count, count]


def test_doubtful_starts_are_visible_and_never_an_attractor():
    rest, escape = run("equilibrium", 1), run("unbounded")
    undecided, failed = run("undecided", reason=Reason.horizon), run("failed", reason=Reason.not_finite)
    found = grouped(
        [escape, undecided, rest, rest],
        [failed, undecided, failed, failed],
        [rest, rest, run("not_run"), rest],
    )
    assert_array_equal(found["attractor"], [Attractor.equilibrium, Attractor.undecided, Attractor.not_run])
    assert_array_equal(found["reason"], [0, Reason.horizon, 0])
    assert_array_equal(found["attractor_count"], [2, 0, np.nan])
    assert_array_equal(found["undecided_share"], [0.25, 1, np.nan])
    assert_array_equal(found["basin_share"][0], [0.5, 0.25, np.nan, np.nan])
    assert_array_equal(found["coexisting_attractor"][0], [Attractor.equilibrium, Attractor.unbounded, 0, 0])
    assert np.isnan(found["coexisting_x_final"][1:]).all() and np.isnan(found["x_final"][2])


@settings(seeded, max_examples=40)
@given(st.lists(st.integers(-15, 15), min_size=1, max_size=40))
def test_equilibria_are_counted_and_ranked(places):
    found = grouped([run("equilibrium", x + 1e-10 * i) for i, x in enumerate(places)])
    ranked = sorted(dict.fromkeys(places), key=places.count, reverse=True)
    kept = ranked[:MAX_KEPT]
    assert found["attractor_count"] == len(ranked)
    assert found["coexisting_x_final"][0, : len(kept)] == approx(kept, abs=1e-8)
    assert found["basin_share"][0, : len(kept)] == approx([places.count(x) / len(places) for x in kept])
    variables = (*VARIABLES, *coexistence_variables(VARIABLES, len(places)))
    assert {k: (v.shape[1:], v.dtype) for k, v in found.items()} == {
        v.name: (v.shape, v.dtype) for v in variables
    }
