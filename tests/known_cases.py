"""The small models with known answers, and other people's planes."""

from pathlib import Path

import filippov as fp
from filippov.analysis.variables import Attractor
from filippov.engine.reasons import Reason

CASES, PLANES = (Path(__file__).parent / folder for folder in ("cases", "planes"))


def case(name):
    return fp.load_model(CASES / f"{name}.toml")


def plane_model(name):
    return fp.load_model(PLANES / f"{name}.toml")


def verdict(model, kind, parameters=None, initial=None, reason="none", **settings):
    """The result of `classify`, which must be of this kind."""
    found = fp.classify(model, parameters, initial, **settings)
    assert (Attractor(int(found.attractor)).name, Reason(int(found.reason)).name) == (kind, reason)
    return found
