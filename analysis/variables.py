"""The variables of a result: names, types and meanings."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from filippov.engine.reasons import Reason

if TYPE_CHECKING:
    from filippov.analysis.settings import Analysis
    from filippov.engine.model import Model


class Attractor(IntEnum):
    not_run = 0
    equilibrium = 1
    pseudo_equilibrium = 2
    cycle = 3
    sliding_cycle = 4
    quasiperiodic = 5
    chaos = 6
    unbounded = 7
    undecided = 8
    failed = 9


class Status(IntEnum):
    not_run = 0
    done = 1
    unbounded = 2
    failed = 3


class EquilibriumType(IntEnum):
    none = 0
    node = 1
    focus = 2


@dataclass(frozen=True)
class Variable:
    """One variable of every cell: int8 codes if it has ``flags``, else float64."""

    name: str
    description: str
    dims: tuple[tuple[str, int], ...] = ()  # name and length of each dimension after the axes
    flags: type[IntEnum] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for _, length in self.dims)

    @property
    def dtype(self) -> str:
        return "int8" if self.flags else "float64"

    @property
    def fill(self) -> float:
        """The value in a cell that has not run."""
        return 0 if self.flags else float("nan")


def orbit_variables(model: Model, analysis: Analysis) -> tuple[Variable, ...]:
    """What one orbit yields. The first variable is 0 exactly where a cell has not run."""
    reason = Variable("reason", "why the cell is undecided or failed", flags=Reason)
    if analysis.measure == "final":
        finals = (Variable(f"{name}_final", f"{name} at t_end") for name in model.states)
        return (Variable("status", "how the integration ended", flags=Status), reason, *finals)

    variables = [
        Variable("attractor", "attractor type", flags=Attractor),
        reason,
        Variable("equilibrium_type", "node or focus, by the slowest eigenvalue", flags=EquilibriumType),
        Variable("period", "least period"),
        Variable("lyapunov", "Lyapunov exponents, largest first", (("exponent", len(model.states)),)),
        Variable("lyapunov_error", "uncertainty of the largest exponent"),
        Variable("t_decided", "time along the orbit at which the verdict was reached"),
    ]
    kept = (("extremum", analysis.extrema),)
    for name in (*model.states, *model.outputs):
        variables += [
            Variable(f"{name}_min", f"least {name} on the attractor"),
            Variable(f"{name}_max", f"greatest {name} on the attractor"),
            Variable(f"{name}_mean", f"time average of {name} on the attractor"),
            Variable(f"{name}_final", f"{name} at a point of the attractor"),
            Variable(f"{name}_peaks", f"local maxima of {name} in one period"),
        ]
        if analysis.extrema:
            variables += [
                Variable(f"{name}_maxima", f"local maxima of {name}", kept),
                Variable(f"{name}_minima", f"local minima of {name}", kept),
            ]
    variables += [Variable(f"{name}_extinct", f"1 if {name} tends to zero") for name in model.positive]
    for name in model.switches:
        variables += [
            Variable(f"{name}_time", f"mean length of one stay with {name} on or sliding"),
            Variable(f"{name}_off_time", f"mean length of one stay with {name} off"),
            Variable(f"{name}_fraction", f"time average of {name}"),
            Variable(f"{name}_sliding_fraction", f"share of time that {name} slides"),
        ]
    hidden = hidden_variables(model)
    for name in model.relays:
        prefix = "__" * (f"{name}_final" in hidden)
        variables.append(
            Variable(f"{prefix}{name}_final", f"1 if {name} is on at that point of the attractor")
        )
    return tuple(variables)


def _is_hidden(model: Model, variable: str) -> bool:
    """A variable that came after the first release gives way to a model's own name."""
    own = {*model.parameters, *model.states, *model.outputs, *model.switches}
    return not own.isdisjoint((variable, f"coexisting_{variable}"))


def hidden_variables(model: Model, drifting: Container[str] = ()) -> list[str]:
    later = [f"{name}_final" for name in model.relays]
    later += [f"{name}_drift" for name in model.states if name in drifting]
    return [name for name in later if _is_hidden(model, name)]


def drift_variables(model: Model, drifting: Container[str]) -> tuple[Variable, ...]:
    return tuple(
        Variable(f"{name}_drift", f"mean rate at which {name} moves on for good")
        for name in model.states
        if name in drifting and not _is_hidden(model, f"{name}_drift")
    )


def effort_variables(model: Model) -> tuple[Variable, ...]:
    """What an orbit yields besides, for our own use. No name in a model can clash with theirs."""
    states = (("state", len(model.states)),)
    return Variable("__steps", "steps taken"), Variable(
        "__span", "each state's range along the orbit; negative if it keeps its sign", states
    )
