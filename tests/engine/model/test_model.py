import pickle
import tomllib

import numpy as np
import pytest
from small_models import model_of

from filippov import InputError, Model, load_model
from filippov.analysis.coexistence import coexistence_variables
from filippov.analysis.geometry import geometry_variables
from filippov.analysis.measures import measure_of
from filippov.analysis.settings import Analysis
from filippov.engine.compiler.generate import generate
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.model import builtin_models
from filippov.engine.model.reading.names import result_names


@pytest.mark.parametrize("name", builtin_models())
def test_python_builds_the_same_model_as_the_file(name):
    from_file = load_model(name)
    built = Model(**tomllib.loads(from_file.text))
    assert built == from_file == Model.from_text(built.text) == pickle.loads(pickle.dumps(built))
    assert built.system == from_file.system


def test_every_key_survives_the_text_of_a_model_built_in_python():
    model = Model(
        name='a "quoted" $\\name',
        positive=("x",),
        parameters={"δ": np.float32(0.5), "T": np.int64(2)},
        initial={"x": "2*δ"},
        switches={"s": {"on": "x > 1", "hysteresis": 0, "initially": True}},
        equations={"x": "-δ*x\n + s"},
        outputs={"twice": "2*x"},
        resets={"dose": {"every": "T", "set": {"x": "x + 1"}}},
        forcing_period="T",
        labels={"δ": "$\\delta$"},
    )
    again = Model.from_text(model.text)
    assert again == model and again.system == model.system
    assert (again.name, again.labels) == ('a "quoted" $\\name', {"δ": "$\\delta$"})
    assert (again.relays, again.resets, again.outputs) == (("s",), ("dose",), ("twice",))


def test_a_model_cannot_be_changed():
    model = load_model("gause")
    model.parameters["h"] = 9
    assert model.parameters["h"] == 0.1
    with pytest.raises(AttributeError, match="parameters="):
        model.name = "other"


def test_the_fingerprint_follows_the_equations_alone():
    def fingerprint(formula, k):
        return model_of({"x": formula}, parameters={"k": k}).fingerprint

    assert fingerprint("-k*x", 1) == fingerprint("− k × x", 2) != fingerprint("-k*x^2", 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equation": {"x": "1"}}, "did you mean 'equations'"),
        ({"equations": {}}, "there are none"),
        ({"equations": ["-x"]}, "a table of name = value is needed"),
        ({"equations": {"x": lambda x: -x}}, "equations.x: .*formula in quotes"),
        ({"equations": {f"x{i}": "1" for i in range(MAX_STATES + 1)}}, f"the limit is {MAX_STATES}"),
        (
            {"equations": {"x": "+".join(f"sign(x - {i})" for i in range(MAX_SURFACES + 1))}},
            "surfaces are too",
        ),
        ({"definitions": {"d0": "x"} | {f"d{i + 1}": f"d{i}*d{i}" for i in range(40)}}, "too large"),
    ],
)
def test_bad_keywords_and_sizes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Model(**({"equations": {"x": "-x"}, "initial": {"x": 1}} | keys))


def test_no_user_text_reaches_generated_source():
    model = model_of(
        {"my_state": "my_rate*my_switch - my_part + sign(my_state)"},
        name="my_name",
        parameters={"my_rate": 1},
        switches={"my_switch": "my_state > 1"},
        definitions={"my_part": "my_state^2  # my_comment"},
        outputs={"my_output": "my_state"},
        resets={"my_reset": {"when": "my_state > 5", "set": {"my_state": "0"}}},
    )
    source, _ = generate(model)
    assert "def field" in source and "my_" not in source


def test_every_name_in_a_result_is_reserved():
    model = load_model("predator_threshold")
    plain = measure_of(Analysis(extrema=2)).variables(model)
    final = measure_of(Analysis(measure="final", t_end=1)).variables(model)
    variables = (*plain, *final, *coexistence_variables(plain, 2), *geometry_variables(model))
    names = {v.name for v in variables} | {name for v in variables for name, _ in v.dims}
    hidden = ("refuge_final", "subharmonic")  # by a model's own name
    later = {prefix + name for name in hidden for prefix in ("", "coexisting_")}
    assert names - later <= {name for name, _ in result_names(model.states, model.positive, model.switches)}
