"""What a search has lost or left out, as notes that name the kind and the place."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.results import span_text

_ADJACENT = {1: 0.04, 2: 0.15}  # in the frame, by its size: a little more than samples lie apart
_SAME = 1e-4


@dataclass(frozen=True, eq=False)
class Gap:
    """``what`` may hold ``{period}``. Adjacent gaps of a region make one note."""

    what: str
    z: np.ndarray
    period: float = math.nan
    is_region: bool = False


def notes_of(gaps: Sequence[Gap], frame: Frame) -> list[str]:
    kinds: dict[tuple[str, bool], list[Gap]] = {}
    for gap in gaps:
        kinds.setdefault((gap.what, gap.is_region), []).append(gap)
    notes = [
        _note(group if is_region else group[:1], frame)
        for (_, is_region), own in kinds.items()
        for group in _adjacent(own, _ADJACENT[frame.size] if is_region else _SAME)
    ]
    return list(dict.fromkeys(notes))


def _adjacent(gaps: list[Gap], reach: float) -> Iterator[list[Gap]]:
    places = np.array([gap.z for gap in gaps])
    is_left = np.ones(len(gaps), bool)
    while is_left.any():
        members = [int(is_left.argmax())]
        is_left[members] = False
        for member in members:
            near = np.flatnonzero(is_left & (np.abs(places - places[member]).max(axis=1) < reach))
            is_left[near] = False
            members += near.tolist()
        yield [gaps[member] for member in members]


def _note(gaps: list[Gap], frame: Frame) -> str:
    periods = [gap.period for gap in gaps if math.isfinite(gap.period)]
    period = f" of period {span_text(periods, 4)}" if periods else ""
    values = frame.values(np.array([gap.z for gap in gaps])).T
    place = ", ".join(f"{name} = {span_text(own, 6)}" for name, own in zip(frame.ranges, values, strict=True))
    return f"{gaps[0].what.replace('{period}', period)} at {place}"
