import hard_models as hard
import numpy as np
import pytest
from numpy.testing import assert_allclose

import filippov as fp

FUNCTIONS = {
    "exp(a)": (np.exp, np.linspace(-600, 200, 1001)),
    "log(a)": (np.log, np.geomspace(1e-300, 1e300, 1001)),
    "sin(a)": (np.sin, np.linspace(-1e6, 1e6, 1001)),
    "cos(a)": (np.cos, np.linspace(-50, 50, 1001)),
    "tan(a)": (np.tan, np.linspace(-50, 50, 1001)),
    "tanh(a)": (np.tanh, np.sinh(np.linspace(-5, 5, 1000)) ** 3),
    "atan(a)": (np.arctan, np.linspace(-50, 50, 1001)),
    "a^1.7": (lambda a: a**1.7, np.geomspace(1e-5, 1e5, 1001)),
}
# `a` is a state that stands still, so that the functions are computed in lanes, at every stage.
CHOICE = " + ".join(f"({text} if which == {k} else 0)" for k, text in enumerate(FUNCTIONS))
MODEL = hard.model({"a": "0", "x": CHOICE}, {"a": 0, "x": 0}, parameters={"which": 0})


@pytest.mark.parametrize("text", FUNCTIONS)
def test_against_numpy(text):
    function, arguments = FUNCTIONS[text]
    arguments = arguments[abs(arguments) < 1e99]  # a larger state has escaped
    found = fp.scan(MODEL, {"a": arguments}, {"which": list(FUNCTIONS).index(text)}, measure="final", t_end=1)
    assert_allclose(found.x_final, function(arguments), rtol=2e-14)
