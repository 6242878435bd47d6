"""Stable and unstable objects near the orbit, which change how long it is followed."""

from __future__ import annotations

import math

from filippov.analysis.verdict.records import Nearby
from filippov.engine.lanes import inline, routine

_WINDOWS_OF_GRACE = 2  # this one and the next
RIVALS_DUE = 300  # steps, before which most cells are decided without a search for rivals
_STUCK = 1500.0  # e-folds in which the least float would grow past the greatest


@inline
def note_nearby(nearby: Nearby) -> None:
    nearby.windows_left = _WINDOWS_OF_GRACE


@inline
def sits_on_unstable(nearby: Nearby) -> bool:
    return not math.isnan(nearby.t_unstable)


@routine
def is_stuck(nearby: Nearby, t: float, rate: float) -> bool:
    """Note that the orbit is on something unstable. True once any offset would have grown past all bounds."""
    note_nearby(nearby)
    nearby.seems_unstable = True
    if not sits_on_unstable(nearby):
        nearby.t_unstable = t
    return (t - nearby.t_unstable) * rate > _STUCK


@inline
def forget_window(nearby: Nearby) -> None:
    if not nearby.seems_unstable:
        nearby.t_unstable = math.nan
    nearby.seems_unstable = False
    nearby.windows_left = nearby.windows_left - 1
