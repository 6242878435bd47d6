"""reference.json was computed apart from this code: SciPy's DOP853 at rtol 1e-13, heyoka, closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import filippov as fp
from filippov.analysis.variables import Attractor

ROWS = json.loads(Path(__file__).with_name("reference.json").read_text())
REFERENCE_ERROR = 1.5e-4  # of its chaotic exponents


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}{row['params']}")
def test_reference_point(row):
    found, expected = fp.classify(row["model"], row["params"]), dict(row["expect"])
    kind = expected.pop("attractor")
    assert Attractor(int(found.attractor)).name == kind
    for name, value in expected.items():
        value = np.array(value, float)
        if name == "lyapunov":
            assert_allclose(found[name], value, rtol=0, atol=1e-3 if kind == "chaos" else 1e-5)
        else:
            assert_allclose(found[name], value, rtol=1e-5 if name.endswith(("_min", "_max")) else 1e-6)
    if kind == "chaos":
        assert abs(found.lyapunov[0] - expected["lyapunov"][0]) <= found.lyapunov_error + REFERENCE_ERROR
        assert found.lyapunov_error <= 1.05e-3
