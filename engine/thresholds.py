"""Finds starts that lie past a reset's threshold, where it waits for a crossing that may never come."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import cycle

import numpy as np

from filippov.engine.lanes.cache import Entry, cached
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.model import Model
from filippov.engine.model.trees import Tree, as_tree, evaluate, symbols_in

_ROUNDING = 1e-14  # share of a level's terms: a start this near is on the threshold, and fires
_CELLS_AT_ONCE = 2**16
_MODELS_KEPT = 64


def _build(model: Model) -> Entry:
    import sympy as sp

    from filippov.engine.model.algebra import orientation, terms_of
    from filippov.engine.model.jumps import side_at_a_point
    from filippov.engine.model.system import Choose, Step

    system = model.system
    levels = {}
    sides: dict[sp.Symbol, sp.Expr] = {}
    resets = [surface for surface in system.surfaces if surface.jump]
    for side, surface in zip(system.sides, system.surfaces, strict=True):
        value = side_at_a_point(surface)
        if surface.hysteresis != 0:
            is_outside = Step(surface.level - surface.hysteresis) + Step(-surface.level - surface.hysteresis)
            value = Choose(is_outside, value, int(surface.initially))
        sides[side] = value.xreplace(sides)
    for reset in resets:
        level = reset.level.xreplace(sides)
        # Of two resets that watch the crossings each way, one is always past.
        is_paired = any(orientation(terms_of(reset.level), terms_of(other.level)) < 0 for other in resets)
        is_known = level.has(*system.states) and not level.has(*system.past_symbols)
        if is_known and not (reset.at_start or is_paired):
            levels[reset.name] = [as_tree(term) for term in sp.Add.make_args(level)]
    return Entry(b"", {"levels": levels, "initial": list(map(as_tree, system.initial))})


@lru_cache(maxsize=_MODELS_KEPT)
def _thresholds(model: Model) -> tuple[dict[str, list[Tree]], list[Tree]]:
    """The terms of each reset's level, and the initial values."""
    key = digest(source_digest(__name__), model.code_fingerprint)
    notes = cached(f"thresholds-{key}", lambda: _build(model)).notes
    return notes["levels"], notes["initial"]


def count_past(
    model: Model,
    values: Mapping[str, float],
    axes: Mapping[str, np.ndarray] | None = None,
    starts: Sequence[Mapping[str, float]] = ({},),
    t: float = 0.0,
    are_samples: bool = False,
) -> dict[str, int]:
    """For each reset that has any, the cells of the grid in which a start lies past it.

    ``values`` has parameters and initial values. Each start overrides them, and the axes override both.
    If they ``are_samples``, their values go together one by one, and not in every combination.
    """
    if not model.resets:
        return {}
    (levels, initial) = _thresholds(model)
    axes = axes or {}
    counts = {}
    names = {f"p{i}": name for i, name in enumerate(model.parameters)}
    names |= {f"y{i}": name for i, name in enumerate(model.states)}
    for reset, terms in levels.items():
        read = symbols_in(["", *terms])
        own = {f"y{i}": tree for i, tree in enumerate(initial) if f"y{i}" in read}
        used = {symbol: names[symbol] for symbol in (read | symbols_in(["", *own.values()])) - {"t"}}
        grid = {name: axis for name, axis in axes.items() if name in used.values() or are_samples}
        shape = [len(axis) for axis in grid.values()][: 1 if are_samples else None]
        count = 0
        distinct = {tuple((k, v) for k, v in start.items() if k in used.values()) for start in starts}
        for first in range(0, math.prod(shape), _CELLS_AT_ONCE):
            cells = np.arange(first, min(first + _CELLS_AT_ONCE, math.prod(shape)))
            indices = np.unravel_index(cells, shape) if grid else ()
            columns = {name: axis[index] for (name, axis), index in zip(grid.items(), cycle(indices))}
            is_past = np.zeros(len(cells), bool)
            for start in distinct:
                given = model.parameters | dict(values) | dict(start) | columns
                point = {symbol: np.asarray(given[name]) for symbol, name in used.items() if name in given}
                point |= {
                    symbol: evaluate(tree, point) for symbol, tree in own.items() if symbol not in point
                }
                parts = [evaluate(term, point | {"t": np.asarray(t)}) for term in terms]
                with np.errstate(all="ignore"):
                    is_past |= sum(parts) > _ROUNDING * sum(map(np.abs, parts))
            count += int(np.count_nonzero(is_past))
        if count:
            counts[reset] = count * math.prod(len(axis) for name, axis in axes.items() if name not in grid)
    return counts


def past_threshold(reset: str, what: str) -> str:
    """The warning. ``what`` is its subject and verb, such as "the orbit starts"."""
    return (
        f"{what} past the threshold of the reset '{reset}', which fires only when the threshold is crossed; "
        "give the reset at_start = true to fire it at once"
    )
