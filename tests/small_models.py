"""Models in one line, and their values without compiling anything."""

from hypothesis import HealthCheck, settings

import filippov as fp
from filippov.analysis.geometry import VectorField

HOPF = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def model_of(equations, **keys):
    """Every state starts at 1, unless ``initial`` is given."""
    return fp.Model(**({"equations": equations, "initial": dict.fromkeys(equations, 1)} | keys))


def value_of(formula, x=2.0, y=3.0, t=0.5, **parameters):
    model = model_of({"x": formula, "y": "0"}, parameters=parameters)
    return float(VectorField(model, t=t).field([x, y])[0])
