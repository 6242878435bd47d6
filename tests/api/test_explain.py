"""`fp.explain` and `filippov orbit --explain`, against closed forms."""

import json
import math
import re

import pytest
from known_cases import case
from typer.testing import CliRunner

import filippov as fp
from filippov.analysis.cells import explanation
from filippov.analysis.verdict import wording
from filippov.analysis.verdict.notes import Phase, Unmet
from filippov.cli import app
from filippov.scans.execution.explaining import explanation_of
from filippov.scans.plan import Plan, read_settings

HOPF = fp.Model(
    name="hopf",
    equations={"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"},
    initial={"x": 1.0, "y": 0.0},
    parameters={"a": 0.25},
)
LORENZ = fp.Model(
    name="lorenz",
    equations={"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"},
    initial={"x": 1.0, "y": 1.0, "z": 1.0},
)


def after(text, words):
    return re.search(f"{words}(.*)", text)[1]


def orbit(*arguments):
    return CliRunner().invoke(app, ["orbit", *arguments], catch_exceptions=False)


def test_a_cycle_has_its_phases_residual_and_multiplier():
    text = fp.explain(HOPF)
    assert re.search("(?s)search: the orbit came back.*shooting.*result: cycle", text)
    assert float(after(text, "multipliers across the flow:")) == pytest.approx(math.exp(-math.pi), rel=1e-5)
    assert float(after(text, "the lap ends").split()[0]) < 1e-7


def test_a_rest_has_its_eigenvalues():
    found = after(fp.explain(HOPF, {"a": -0.5}), "eigenvalues:").replace("i", "j").split(",")
    assert [complex(value) for value in found] == pytest.approx([-0.5 + 1j, -0.5 - 1j])


def test_chaos_has_its_exponent():
    exponent, error = map(float, after(fp.explain(LORENZ), "largest exponent:").split("±"))
    assert abs(exponent - 0.9056) < error < 0.1  # Sprott 2003, Chaos and Time-Series Analysis


def test_an_undecided_cell_names_a_test_of_each_kind_and_what_to_try():
    text = fp.explain(LORENZ, max_steps=5000)
    assert re.search("(?s)not met.*rest: .*unstable.*cycle: .*chaos or torus: .*What to try.*max_steps", text)


def test_an_invader_is_named_with_its_rate():
    model = fp.Model(name="m", equations={"x": "1 - x", "y": "y*(x - 0.25)"}, initial={"x": 0.5, "y": 0.0})
    assert "a rate of 0.75" in fp.explain(model)


@pytest.mark.parametrize(
    ("name", "words"),
    [("junction", "apart from the drift of phi"), ("late_ramp", "after its forcing has settled")],
)
def test_a_reduced_model_says_so(name, words):
    assert words in fp.explain(case(name))


def test_a_trace_that_overflows_keeps_its_start_and_its_end(monkeypatch):
    whole = fp.explain(case("measles")).splitlines()
    monkeypatch.setattr(explanation, "_ROOM", 24)
    cut = fp.explain(case("measles")).splitlines()
    assert (cut[:2], cut[-6:]) == (whole[:2], whole[-6:])
    assert cut != whole


def test_every_phase_and_test_has_its_words():
    assert (set(wording.PHASES), set(wording.UNMET)) == (set(Phase), set(Unmet))


def test_the_command_prints_the_same_and_draws_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = fp.explain("gause")
    assert orbit("gause", "--explain").stdout.endswith(f"\n\n{text}\n")
    parts = json.loads(orbit("gause", "--explain", "--json").stdout)["explanation"]
    assert explanation.explanation_text(parts) == text
    assert "Evidence for sliding_cycle" in orbit("gause", "--explain", "--set", "starts=4").stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "words"), [({"measure": "final", "t_end": 1}, "no verdict"), ({"starts": 4}, "one orbit")]
)
def test_what_cannot_be_explained_is_refused(settings, words):
    with pytest.raises(fp.InputError, match=words):
        fp.explain("gause", **settings)


def test_an_endless_cell_can_be_given_up():
    def check():
        raise TimeoutError

    settings = read_settings({"max_steps": 10**13, "lyapunov_tol": 1e-12})
    with pytest.raises(TimeoutError):
        explanation_of(Plan.checked(LORENZ, {}, None, None, *settings), check)
