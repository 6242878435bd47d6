"""How large each state of a model can be, in whatever units it is written: the scale of the default box."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.geometry import VectorField
from filippov.analysis.geometry.fields import fields_of, parameter_column
from filippov.analysis.measures.attractor import Attractors
from filippov.analysis.rows import Cells, Verdicts
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.engine.model import Model
from filippov.engine.reasons import Reason
from filippov.engine.settings import Solver

_STEPS = 20_000  # enough for an orbit to show its extent
_DISTANCES = 2.0 ** np.arange(-200, 201)
_RESOLVED = 1e-6  # share of a rate by which it must change for the slope to be known
_BENT = 0.5  # share of that slope by which the secant departs from it
_LINEAR_DOUBLINGS = 4  # over which the slope must hold first: a square or a jump has no scale of its own
_MODELS_KEPT = 64


def own_start(model: Model) -> np.ndarray:
    return fields_of(model).initial(parameter_column(model, None))[:, 0]


@lru_cache(maxsize=_MODELS_KEPT)
def state_sizes(model: Model) -> np.ndarray:
    """The size of the model's own start, or else a power of two: the range of its orbit, or the distance at
    which the equations stop being linear. A state that shows no size has any, and gets 1.
    """
    start = own_start(model)
    reach = np.maximum(_orbit_ranges(model), _linear_reach(model, start))
    rounded = 2.0 ** np.round(np.log2(np.where(reach > 0, reach, 1.0)))
    return np.where((start == 0) | (reach > 2 * np.abs(start)), rounded, np.abs(start))


def _orbit_ranges(model: Model) -> np.ndarray:
    pipeline = Pipeline(model, Solver(max_steps=_STEPS), Attractors(Analysis()))
    found = pipeline.solve(Cells(1, {}, model.parameters))
    assert isinstance(found, Verdicts)
    escapes = found["attractor"][0] in (Attractor.unbounded, Attractor.failed)
    ranges = np.nan_to_num(found.spans[0], posinf=0.0)
    return 0 * ranges if escapes or found["reason"][0] == Reason.still_growing else ranges


def _linear_reach(model: Model, start: np.ndarray) -> np.ndarray:
    """Any other attractor lies beyond this, however small the orbit. 0 for a state that acts linearly."""
    field = VectorField(model, t=0.0)
    reach = np.zeros(len(start))
    with np.errstate(all="ignore"):
        rates = np.asarray(field.field(list(start)))[:, None]
        for i, sign in ((i, sign) for i in range(len(start)) for sign in (1.0, -1.0)):
            points = np.repeat(start[:, None], len(_DISTANCES), axis=1)
            points[i] += sign * _DISTANCES
            changes = np.asarray(field.field(list(points))) - rates
            is_known = (np.abs(changes) > _RESOLVED * np.abs(rates)) & (
                _RESOLVED * abs(start[i]) < _DISTANCES
            )
            is_known = np.logical_or.accumulate(is_known, axis=1)
            for secants, known in zip(changes / _DISTANCES, is_known, strict=True):
                secants = secants[known]
                distances = _DISTANCES[known]
                bent = np.flatnonzero(np.abs(secants - secants[:1]) > _BENT * np.abs(secants[:1]))
                if bent.size and bent[0] > _LINEAR_DOUBLINGS:
                    reach[i] = max(reach[i], distances[bent[0]])
    return reach
