"""Sweeps, basins, transients and sections in the viewer. No browser is needed."""

import math

import numpy as np
import pandas as pd
import pytest

import filippov as fp
from filippov.viewer import frames
from filippov.viewer.cell import inspect, plan_of_cell
from filippov.viewer.choices import variables
from filippov.viewer.picture import Look, paint
from filippov.viewer.source import Source
from filippov.viewer.tasks import Request
from filippov.viewer.views import View

FOLDS = {"parameters": {"a": 0, "b": 1}, "initial": {"x": -1}, "equations": {"x": "a + b*x - x^3"}}
PLANE = {"a": np.linspace(-1, 1, 5), "b": [0.5, 1]}


def opened(model, axes=None, **settings):
    fp.scan(fp.Model(**model), axes, out="scan.h5", **settings)
    return Source("scan.h5")


def picture_of(source, field):
    shown = []
    frames.show_view(source, View(), Request(), shown.append, print)
    return paint(shown[-1], Look(field, False))


def verdict_at(source, **place):
    *_, report = inspect(plan_of_cell(source.plan, place), list(source.plan.model.states), Request())
    return report.verdict


def test_a_cell_of_a_sweep_is_that_of_its_direction():
    source = opened(FOLDS, PLANE, sweep="a")
    assert [axis.name for axis in source.further] == ["direction"]
    assert picture_of(source, "x_mean").cells.shape[1:] == (5, 2)
    ends = [verdict_at(source, a=0, b=1, direction=direction)["x_final"] for direction in (0, 1)]
    assert ends == pytest.approx([-1, 1])


def test_a_plane_of_starts_opens_on_its_basins():
    wells = {"initial": {"x": 1, "y": 0}, "equations": {"x": "x - x^3", "y": "-y"}}
    source = opened(wells, {"x": [-2, -1, 1, 2], "y": [-1, 1]})
    assert variables(source)[0] == "basin"
    assert len(picture_of(source, "basin").sketch.keys) == 2


def test_a_transient_has_a_map_and_a_cell():
    decay = {"parameters": {"a": 0, "b": 1}, "initial": {"x": 1}, "equations": {"x": "a*b*x"}}
    source = opened(decay, PLANE, measure="transient", t_end=2)
    assert "x_max_time" in variables(source) and picture_of(source, "x_max").cells.shape[1:] == (5, 2)
    assert verdict_at(source, a=1, b=0.5)["x_max"] == pytest.approx(math.e)


def test_a_section_is_kept_in_a_cell():
    forced = {"parameters": {"a": 0, "b": 1}, "initial": {"x": 0}, "equations": {"x": "a + cos(t) - b*x"}}
    source = opened(forced, PLANE, section="forcing")
    assert picture_of(source, "x_section").cells.shape[1:] == (5, 2)
    assert np.ravel(verdict_at(source, a=1, b=1)["x_section"])[0] == pytest.approx(1.5)


def test_samples_are_refused():
    with pytest.raises(fp.InputError, match="the viewer needs a grid"):
        opened(FOLDS, samples=pd.DataFrame({"a": [0.1, 0.2]}))
