"""Each file in pickles/ was written by the release that it is named after. A new release adds its own."""

import dataclasses
import math
import pickle
from pathlib import Path

import pytest
from pytest import approx

import filippov as fp

FILES = sorted((Path(__file__).parent / "pickles").glob("*.pickle"))
THERMOSTAT = fp.Model(
    name="thermostat",
    parameters={"k": 1.0},
    initial={"x": 0.5},
    switches={"cool": "x > 1"},
    equations={"x": "k - 3*k*cool"},
)


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def stored(request):
    return pickle.loads(request.param.read_bytes())


def is_whole(thing, kind):
    return type(thing) is kind and vars(thing).keys() == {field.name for field in dataclasses.fields(kind)}


def test_a_model_and_its_orbit(stored):
    orbit = stored["orbit"]
    assert stored["model"] == orbit.model == THERMOSTAT
    assert is_whole(orbit, fp.Orbit) and orbit["x"] == approx([0.5, 0.75, 1])
    (event,) = orbit.events
    assert is_whole(event, fp.Event) and (event.kind, event.t) == ("slide_start", approx(0.5))
    assert fp.simulate(stored["model"], 1.0)["x"][-1] == approx(1)


def test_equilibria_and_sliding_geometry(stored):
    (pseudo,) = (point for point in stored["equilibria"] if point.stable)
    assert is_whole(pseudo, fp.Equilibrium) and pseudo.state == approx({"R": 0.6, "C": 1.5})
    geometry = stored["geometry"]
    assert is_whole(geometry, fp.SlidingGeometry)
    assert is_whole(geometry.segments[0], fp.Segment)
    assert is_whole(geometry.tangent_points[0], fp.TangentPoint)


def test_results_and_errors(stored):
    for name in ("result", "stored", "cell"):
        assert stored[name].cool_fraction.values == approx(1 / 3)
    assert stored["field"].values == approx([1, 1])
    assert type(stored["error"]) is fp.InputError


@pytest.mark.parametrize(
    "path", [path for path in FILES if path.stem != "a21679c"], ids=lambda path: path.stem
)
def test_a_diagram(path):
    """Of x' = a - x^2."""
    diagram = pickle.loads(path.read_bytes())["diagram"]
    (fold,) = diagram.points
    assert is_whole(diagram, fp.Diagram) and is_whole(fold, fp.Bifurcation)
    assert (fold.kind, fold.parameters["a"]) == ("fold", approx(0, abs=1e-8)) and math.isnan(fold.period)
    for branch in diagram.branches:
        assert is_whole(branch, fp.Branch) and branch["x_mean"] ** 2 == approx(branch["a"], abs=1e-8)
    assert fp.plot_bifurcation(diagram).lines
