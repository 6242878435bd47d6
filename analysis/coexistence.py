"""Several starts in one cell: where they are, and which of them end on the same attractor."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from filippov.analysis.measures import measure_of
from filippov.analysis.rows import Verdicts
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor, Variable
from filippov.engine.errors import InputError
from filippov.engine.inputs import finite_number
from filippov.engine.model import Model

MAX_STARTS = 4096
MAX_KEPT = 16  # attractors whose variables a cell stores; attractor_count counts the rest too

_SOBOL_BITS = 30
_OF_SPAN = 1e-8  # of a state's range on the way: how well it is known where it ends near 0
_OF_SIZE = 1e-5  # ten times the accuracy of a refined equilibrium or cycle
_OF_CYCLE = 1e-3  # of a cycle's range and period: wide enough for a loose rtol
_OF_RANGE = 0.05  # of the range of a torus or a chaotic attractor, whose statistics are samples
_RARE_BURST = 0.5  # of that range: how far one run of chaos may reach beyond another


def starting_points(model: Model, analysis: Analysis) -> list[dict[str, float]]:
    """The initial values of each run of a cell. Whatever a start leaves out keeps the cell's own value."""
    starts = analysis.starts
    if analysis.box is not None and not isinstance(starts, int):
        raise InputError("box is where a number of starts is drawn; give that number, as in starts = 16")
    if starts is None:
        return [{}]
    if not measure_of(analysis).is_long_run:
        cause = f'starts compares attractors, which measure = "{analysis.measure}" does not find'
        raise InputError(f"{cause}; remove one")
    count = starts if isinstance(starts, int) else len(starts)
    if not 1 <= count <= MAX_STARTS:
        raise InputError(f"starts: give between 1 and {MAX_STARTS} starts, not {count}")
    if isinstance(starts, int):
        return _drawn(model, starts, analysis)
    return [_listed(model, start, f"starts, item {number}") for number, start in enumerate(starts, 1)]


def _names(model: Model, given: Mapping[str, object], place: str) -> list[str]:
    names = [model.resolve(name, (*model.states, *model.relays), place) for name in given]
    if len(set(names)) < len(names):
        raise InputError(f"{place}: a name is given twice, in two spellings; keep one")
    return names


def _value(model: Model, name: str, given: object, place: str) -> float:
    value = finite_number(given, f"{place}: {name}")
    if name in model.positive and value < 0:
        raise InputError(f"{place}: {name} = {value:g} is negative, but {name} is a positive state")
    if name in model.relays and value not in (0, 1):
        raise InputError(f"{place}: the relay {name} starts true or false, not {value:g}")
    return value


def _listed(model: Model, start: Mapping[str, float], place: str) -> dict[str, float]:
    pairs = zip(_names(model, start, place), start.values(), strict=True)
    return {name: _value(model, name, value, place) for name, value in pairs}


def _box(model: Model, given: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    if not given:
        raise InputError(f"box is empty; give ranges, as in box = {{ {model.states[0]} = [0, 1] }}")
    box = {}
    for name, ends in zip(_names(model, given, "box"), given.values(), strict=True):
        low, high = box[name] = _value(model, name, ends[0], "box"), _value(model, name, ends[1], "box")
        if low > high:
            raise InputError(f"box: {name} runs backwards; write [{high:g}, {low:g}]")
    return box


def _drawn(model: Model, count: int, analysis: Analysis) -> list[dict[str, float]]:
    box = {} if analysis.box is None else _box(model, analysis.box)
    names = [*(name for name in model.states if name in box or not box), *model.relays]
    columns = {}
    for name, unit in zip(names, _unit_sample(count, len(names), analysis.seed).T, strict=True):
        if name in model.states and not box:
            columns[name] = _around_own_start(model, name, unit)
        else:
            low, high = box.get(name, (0.0, 1.0))
            columns[name] = low + (high - low) * (unit > 0.5 if name in model.relays else unit)
    return [{name: float(column[i]) for name, column in columns.items()} for i in range(count)]


def _unit_sample(count: int, dimensions: int, seed: int) -> np.ndarray:
    """Sobol points in the unit cube, with a digital shift: SciPy's scrambling may change with SciPy."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False).random_base2((count - 1).bit_length())[:count]
    shift = (np.random.PCG64(seed).random_raw(dimensions) >> np.uint64(64 - _SOBOL_BITS)).astype(np.int64)
    return (((points * 2**_SOBOL_BITS).astype(np.int64) ^ shift) + 0.5) / 2**_SOBOL_BITS


def _around_own_start(model: Model, name: str, unit: np.ndarray) -> np.ndarray:
    from filippov.analysis.sizes import own_start, state_sizes

    index = model.states.index(name)
    own = own_start(model)[index]
    if not np.isfinite(own):
        raise InputError(f"starts: the initial value of {name} is not finite; give a box to draw from")
    if name in model.positive:
        return (own if own > 0 else state_sizes(model)[index]) * 10 ** (2 * unit - 1)
    return 3 * state_sizes(model)[index] * (2 * unit - 1)


def coexistence_variables(orbit_variables: Sequence[Variable], count_of_starts: int) -> tuple[Variable, ...]:
    """What a scan with starts holds besides the variables of one orbit."""
    kept = (("coexisting", min(count_of_starts, MAX_KEPT)),)
    return (
        Variable("attractor_count", "distinct attractors that the starts reach, escape included"),
        Variable("undecided_share", "share of the starts that are undecided or failed"),
        Variable("basin_share", "share of the starts that reach each attractor, largest first", kept),
        *(
            Variable(f"coexisting_{v.name}", f"{v.description}, for each attractor", kept + v.dims, v.flags)
            for v in orbit_variables
            if v.name != "reason"
        ),
    )


def group_attractors(
    model: Model, orbit_variables: Sequence[Variable], runs: Verdicts
) -> dict[str, np.ndarray]:
    """Each cell's variables, from ``runs[name]`` of shape (cells, starts, ...).

    The plain variables are those of the attractor that most starts reach; of equals, the first.
    """
    kinds = runs["attractor"]
    cells, starts = kinds.shape
    rows = np.arange(cells)[:, None]
    unfinished = (kinds == Attractor.not_run).any(axis=1)
    doubtful = (kinds == Attractor.undecided) | (kinds == Attractor.failed)
    basins = _basins(model, runs, ~doubtful & ~unfinished[:, None])

    leaders = np.argsort(-basins, axis=1, kind="stable")[:, :MAX_KEPT]
    sizes = basins[rows, leaders]
    # With no attractor at all, an undecided start speaks for the cell, since a longer run may mend it.
    main = np.where(sizes[:, 0] > 0, leaders[:, 0], np.argmax(kinds == Attractor.undecided, axis=1))

    result = {
        "attractor_count": np.count_nonzero(basins, axis=1).astype(float),
        "undecided_share": np.count_nonzero(doubtful, axis=1) / starts,
        "basin_share": np.where(sizes > 0, sizes / starts, np.nan),
    }
    for variable in orbit_variables:
        result[variable.name] = runs[variable.name][rows[:, 0], main]
        each = result[f"coexisting_{variable.name}"] = runs[variable.name][rows, leaders]
        each[sizes == 0] = variable.fill
    variables = (*orbit_variables, *coexistence_variables(orbit_variables, starts))
    for variable in variables:
        result[variable.name][unfinished] = variable.fill
    return {variable.name: result[variable.name] for variable in variables}


def _basins(model: Model, runs: Verdicts, decided: np.ndarray) -> np.ndarray:
    """At the first start that reaches each attractor, the number of starts that do; elsewhere 0."""
    basins = np.zeros(decided.shape, np.int64)
    left = decided.copy()
    while (cells := np.flatnonzero(left.any(axis=1))).size:
        leaders = np.argmax(left[cells], axis=1)
        with np.errstate(invalid="ignore"):
            members = left[cells] & same_attractor(model, runs, partial(_with_leader, cells, leaders))
        members[np.arange(len(cells)), leaders] = True
        basins[cells, leaders] = np.count_nonzero(members, axis=1)
        left[cells] &= ~members
    return basins


def _with_leader(cells: np.ndarray, leaders: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[cells], values[cells, leaders][:, None]


def same_attractor(
    model: Model, runs: Verdicts, with_leader: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Whether each orbit ends where its leader does. ``with_leader`` picks both from an array of the runs."""

    def pair(name: str) -> tuple[np.ndarray, np.ndarray]:
        return with_leader(runs.compared.get(name, runs[name]))

    def gap(name: str) -> np.ndarray:
        return np.abs(np.subtract(*pair(name)))

    def both(*kinds: Attractor) -> np.ndarray:
        return np.logical_and(*(np.isin(codes, kinds) for codes in pair("attractor")))

    resting = both(Attractor.equilibrium, Attractor.pseudo_equilibrium)
    cycling = both(Attractor.cycle, Attractor.sliding_cycle)
    cycling &= ~(gap("period") > _OF_CYCLE * pair("period")[1])
    same_extremes = both(Attractor.quasiperiodic) | both(Attractor.chaos)
    # Rare bursts set the extremes of chaos, and rare visits its means, so either may vouch for it.
    own, leading = (spectrum[..., 0] for spectrum in pair("lyapunov"))
    doubt = 3 * np.add(*pair("lyapunov_error")) + 0.1 * np.abs(leading)
    same_means = both(Attractor.chaos) & ~(np.abs(own - leading) > doubt)

    spans = np.maximum(*with_leader(np.where(runs.keeps_sign, 0.0, runs.spans)))
    for index, name in enumerate(model.states):
        low, high = np.minimum(*pair(f"{name}_min")), np.maximum(*pair(f"{name}_max"))
        slack = _OF_SIZE * np.maximum(np.abs(low), np.abs(high))
        slack += _OF_SPAN * spans[..., index]
        if name in model.positive:
            slack[np.add(*pair(f"{name}_extinct")) == 2] = np.inf
        extremes = np.maximum(gap(f"{name}_min"), gap(f"{name}_max")) - slack
        means = gap(f"{name}_mean") - slack
        span = high - low
        resting &= gap(f"{name}_final") <= slack
        cycling &= np.maximum(extremes, means) <= _OF_CYCLE * span
        same_extremes &= extremes <= _OF_RANGE * span
        same_means &= (means <= _OF_RANGE * span) & (extremes <= _RARE_BURST * span)

    bounded = resting | cycling | same_extremes | same_means
    for name in model.relays:  # a relay is part of the state
        bounded &= ~(gap(f"{name}_fraction") > 0.5)
    return bounded | both(Attractor.unbounded) | both(Attractor.stopped)
