"""The variables of a result: names, types and meanings."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from filippov.engine.reasons import Reason

if TYPE_CHECKING:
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
    stopped = 10


class Status(IntEnum):
    not_run = 0
    done = 1
    unbounded = 2
    failed = 3
    stopped = 4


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
    gives_way: bool = False  # to a model's own name, since it came after the first release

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

    def is_hidden_by(self, model: Model) -> bool:
        own = {*model.parameters, *model.states, *model.outputs, *model.switches, "attractor_count"}
        return self.gives_way and not own.isdisjoint((self.name, f"coexisting_{self.name}"))


REASON = Variable("reason", "why the cell is undecided or failed", flags=Reason)
STATUS = Variable("status", "how the integration ended", flags=Status)
BASIN = Variable("basin", "number of the attractor that is reached, by falling share", gives_way=True)
T_FINAL = Variable("t_final", "time at which a reset stopped the orbit", gives_way=True)


def side_of(reset: str) -> str:
    """The column, in no result, that is 0 where the reset is armed at the orbit's final point."""
    return f"{reset} side"
