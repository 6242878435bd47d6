"""What makes the package pleasant in a notebook."""

import inspect

import numpy as np
import pytest
from known_cases import case
from matplotlib.mathtext import MathTextParser

import filippov as fp
from filippov.analysis.settings import Analysis, SettingKeywords
from filippov.engine.model import builtin_models
from filippov.engine.model.typesetting import latex_lines
from filippov.engine.settings import Solver, SolverKeywords


def test_codes_become_names_and_the_result_is_left_as_it_was():
    ds = fp.scan(case("two_basins"), {"x": [0, 1]})
    named = fp.decode(ds)
    assert named.attractor.values.tolist() == ["undecided", "equilibrium"] and named.reason[0] == "unstable"
    assert ds.attractor.dtype == np.int8 and named.x_final.identical(ds.x_final)
    assert fp.decode(named).identical(named)
    assert fp.decode(ds.where(ds.x > 0)).attractor.values.tolist() == ["", "equilibrium"]


def test_an_orbit_as_a_table_and_as_text():
    orbit = fp.simulate(case("outbreak_peak"), 300)
    table = orbit.to_dataframe()
    assert list(table) == ["S", "I", "R", "control"] and table.index.name == "t"
    np.testing.assert_array_equal([table.index, table["I"]], [orbit.t, orbit["I"]])
    assert (
        repr(orbit) == "<Orbit of outbreak_peak: t = 0 to 300, done, 3 events: "
        "1 control on, 1 control slide_start, 1 control slide_end>"
    )


def test_a_model_shows_its_equations():
    model = fp.Model(
        parameters={"beta": 1, "x_c": 2, "death_rate": 3},
        initial={"x": 1},
        switches={"low": "x < x_c"},
        definitions={"g": "beta/(1 + x)"},
        equations={"x": "-(g - 2e-7)*x^2 - death_rate*low"},
        resets={"gone": {"when": "x < 0", "stop": True}},
    )
    assert "x' = -(g - 2e-7)*x^2 - death_rate*low" in str(model) and "the orbit stops" in str(model)
    latex = model._repr_latex_()
    for part in (
        r"g - 2 \cdot 10^{-7}",
        r"\frac{β}{1 + x}",
        "x < x_{c}",
        r"\mathrm{death\_rate}",
        r"\frac{dx}{dt}",
    ):
        assert part in latex


@pytest.mark.parametrize("model", [*builtin_models(), case("school_terms"), case("sprayed")], ids=str)
def test_the_equations_are_valid_latex(model):
    for left, right in latex_lines(fp.load_model(model)._formulas):
        assert MathTextParser("path").parse(f"${left} {right}$").width > 0


def test_every_setting_is_in_the_signatures():
    defaults = dict(Solver()) | dict(Analysis())
    for function in (fp.scan, fp.run, fp.classify, fp.explain):
        parameters = inspect.signature(function).parameters
        assert {name: parameters[name].default for name in defaults} == defaults
    assert set(Solver.model_fields) <= set(inspect.signature(fp.simulate).parameters)
    assert SettingKeywords.__optional_keys__ == defaults.keys()
    assert SolverKeywords.__optional_keys__ == Solver.model_fields.keys()
