"""How the system that the verdict runs on stands to the model's own. Plain data, which needs no SymPy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from filippov.engine.model.trees import Tree


@dataclass(frozen=True)
class Variant:
    """What is left as the model has it, for the cells in which the full reduction loses something."""

    reduces: bool = True  # at all
    kept: tuple[int, ...] = ()  # states whose shifts are not removed
    ages_stop: bool = True  # once they no longer matter
    settles: bool = True  # terms in time give way to their limits
    zeros: tuple[int, ...] | None = None  # amplitudes that are 0, if idle forcing is taken out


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
    """The reduced system's parameters are the model's, the starts of the states in ``drifts``, a greatest
    value for each of ``ages``, and then those of ``tails``. Its outputs are the model's, and then a rate for
    each of ``drifts``.
    """

    parameters: list[str]  # their symbols
    states: list[int]  # the model's that each stands for; none if a placeholder is all that is left
    drifts: list[Drift]
    lost_outputs: list[int]  # which a shift changes
    lost_switches: list[int] = field(default_factory=list)
    ages: list[Tails] = field(default_factory=list)
    reads_ages: bool = False  # some jump or output does, and is wrong once they have stopped
    tails: Tails | None = None
    timed: list[str] = field(default_factory=list)  # outputs and switches that read forcing taken out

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
