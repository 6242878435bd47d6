"""How a reduced system stands to the one that it comes from. Plain data, which needs no SymPy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from filippov.engine.model.trees import Tree

if TYPE_CHECKING:
    from filippov.engine.model.system import System


@dataclass(frozen=True)
class Variant:
    """Which shifts are left as they are, for the cells in which removing all loses something."""

    kept: tuple[int, ...] = ()  # states whose shifts are not removed
    ages_stop: bool = True  # once they no longer matter
    settles: bool = True  # a clock may become time, if the terms that read it may then settle


@dataclass(frozen=True)
class Tails:
    """Terms that may tend to limits as the symbol ``time`` grows."""

    time: str
    terms: list[Tree]
    landmarks: list[Tree]  # times about which they may change


@dataclass(frozen=True)
class Drift:
    """A state that may move on for good."""

    state: int
    is_own: bool  # the reduced system has the state itself, but for whole turns
    is_read: bool  # its whole turns show in something that the reduction loses: an output or another state
    frequency: Tree | None = None  # in turns a unit, if the reduced system wraps it
    centre: Tree | None = None  # of the band in which that keeps it
    speed: Tree | None = None  # of a time stamp, whose rate output counts the times that it is set
    sums_impacts: bool = False  # so in contact it grows with the wall's force, which its rate output lacks
    has_rate: bool = True  # else it sums another total, which is gone


@dataclass(frozen=True)
class Reduction:
    """The reduced system has the parameters and the outputs of the first, and then its own."""

    parameters: list[str]  # the symbols of all
    states: list[int]  # the model's that each stands for; none if a placeholder is all that is left
    drifts: list[Drift] = field(default_factory=list)  # each adds a parameter, its start, and an output
    lost_outputs: list[int] = field(default_factory=list)  # which read what has been taken out
    lost_switches: list[int] = field(default_factory=list)
    ages: list[Tails] = field(default_factory=list)  # each adds a parameter, its greatest value
    reads_ages: bool = False  # some jump or output does, and is wrong once they have stopped
    must_settle: bool = False  # it has made time of a state, and so some forcing that never repeats
    tails: Tails | None = None  # these add two times, and the limit of each term

    @classmethod
    def of(cls, system: System, **more: Any) -> Reduction:
        """For a system that has kept its states."""
        return cls([symbol.name for symbol in system.parameters], list(range(len(system.states))), **more)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Reduction:
        parts: dict[str, Any] = {
            "drifts": [Drift(**drift) for drift in data["drifts"]],
            "ages": [Tails(**age) for age in data["ages"]],
            "tails": data["tails"] and Tails(**data["tails"]),
        }
        return cls(**data | parts)


# An angle is wrapped this many turns from its centre: far enough for a swing from any rest, and at no
# round number, where a rest or another surface may well be.
BAND = 1.5**0.5
