"""The signs that a model's states keep from its own start, as ``filippov check`` tells them."""

from __future__ import annotations

import numpy as np

from filippov.engine.compiler.sign_rules import sign_rules
from filippov.engine.model import Model
from filippov.engine.model.values import value_of
from filippov.engine.numerics.signs import RULE, derive_signs


def kept_signs(model: Model) -> dict[str, int]:
    """1 or -1 for each state that keeps that sign; else 0."""
    start = np.array([value_of(value, model) for value in model.system.initial])
    signs = np.where(start < 0, -1.0, 1.0)
    if rules := sign_rules(model.system):
        parameters = np.array(list(model.parameters.values()), float)
        low, high = np.empty((2, len(rules) // RULE))
        derive_signs(np.array(rules), len(low), parameters, start, signs, low, high)  # type: ignore[arg-type]
    return dict(zip(model.states, map(int, signs), strict=True))
