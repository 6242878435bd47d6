"""A bifurcation diagram, as users read it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.engine.model.spelling import suggestion

# Each kind, with the label that it has in figures.
KINDS = {
    "fold": "F",
    "branch_point": "BP",
    "hopf": "H",
    "boundary_equilibrium": "BE",
    "pseudo_fold": "PF",
    "pseudo_hopf": "PH",
    "cycle_fold": "CF",
    "cycle_branch_point": "CBP",
    "period_doubling": "PD",
    "torus": "T",
    "grazing": "G",
    "grazing_sliding": "GS",
    "crossing_sliding": "CS",
    "switching_sliding": "SS",
    "adding_sliding": "AS",
    "infinite_period": "IP",
    "cusp": "CP",
    "bogdanov_takens": "BT",
    "bautin": "GH",
    "zero_hopf": "ZH",
    "hopf_hopf": "HH",
    "cycle_cusp": "CPC",
    "resonance": "R",
    "boundary_hopf": "BH",
    "boundary_fold": "BF",
}


@dataclass(frozen=True)
class Bifurcation:
    """``state`` is the equilibrium, or a point of the cycle. ``period`` is NaN for an equilibrium,
    but with delays a Hopf point has that of the cycle that is born.

    ``detail`` is supercritical, subcritical or degenerate for a Hopf point; persistence or nonsmooth_fold
    for a boundary equilibrium that meets another; saddle or fold for an infinite period; the ratio of a
    resonance; and else empty. ``coefficient`` is a Hopf point's first Lyapunov coefficient, and else NaN.
    """

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    period: float
    detail: str = ""
    coefficient: float = math.nan

    def __setstate__(self, state: dict[str, object]) -> None:
        """The pickles of release 0.2 have no coefficient."""
        vars(self).update({"coefficient": math.nan} | state)


@dataclass(frozen=True, eq=False)
class Branch:
    """A branch or a curve. ``branch[name]`` is an array along it, and ``ends`` says why each end is one.

    The arrays are the ranged parameters, ``period``, ``stable``, and the ``_min``, ``_max`` and ``_mean`` of
    each state and output. A curve is ``stable`` where what bifurcates attracts in all other directions.
    """

    kind: str
    ends: tuple[str, str]
    arrays: dict[str, np.ndarray] = field(repr=False)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.arrays:
            raise InputError(
                f"{self.kind}: unknown name '{name}'; {suggestion(str(name), list(self.arrays))}"
            )
        return self.arrays[name]

    def __len__(self) -> int:
        return len(self.arrays["stable"])


Path = Branch  # its name in the pickles of release 0.2


@dataclass(frozen=True, eq=False)
class Diagram:
    """One range gives ``points`` and ``branches``, and two give ``points`` and ``curves``.

    ``notes`` say what was lost or left out, and where.
    """

    model: Model
    ranges: dict[str, tuple[float, float]]
    points: list[Bifurcation] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    curves: list[Branch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        spans = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        lines = [f"{self.model.name}, {spans}"]
        for point in self.points:
            period = "" if np.isnan(point.period) else f", period {point.period:.8g}"
            coefficient = "" if np.isnan(point.coefficient) else f", coefficient {point.coefficient:.6g}"
            detail = f" ({point.detail})" if point.detail else ""
            lines.append(f"  {point.kind}{detail} at {place(point.parameters)}{period}{coefficient}")
        for curve in self.curves:
            first, last = (place({name: curve[name][end] for name in self.ranges}, 5) for end in (0, -1))
            period = f", period {span_text(curve['period'], 4)}" if np.isfinite(curve["period"]).all() else ""
            lines.append(f"  {curve.kind} from {first} ({curve.ends[0]}) to {last} ({curve.ends[1]}){period}")
        if not (self.points or self.curves):
            lines.append("  no bifurcation was found")
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])

    __repr__ = __str__


def span_text(values: Iterable[float], digits: int) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:.{digits}g}" for value in (ordered[0], ordered[-1])))


def place(parameters: dict[str, float], digits: int = 9) -> str:
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in parameters.items())
