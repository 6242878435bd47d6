"""How far an orbit is followed, and which cells a longer horizon may decide."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from filippov.analysis.variables import Attractor
from filippov.engine.reasons import Reason
from filippov.scans.layout import Columns

Horizon = dict[str, Any]  # t_max, which is None for no limit, and max_steps

RETRY_FACTOR = 10  # of a suggested horizon: what the earlier attempts cost is then a small part of the whole
UNDECIDED_BY = ("attractor", "reason", "undecided_share")  # the variables that `undecided` reads


def undecided(columns: Columns) -> np.ndarray:
    """The cells that are undecided, or of whose starts some are, or that failed as stiff for want of steps.

    ``undecided_share`` counts failed starts too. A cell is ``failed`` only if all of its starts are.
    """
    verdict = columns["attractor"]
    in_part = (columns.get("undecided_share", 0) > 0) & (verdict != Attractor.failed)
    return (verdict == Attractor.undecided) | (columns.get("reason", Reason.none) == Reason.stiff) | in_part


def _length(limit: float | None) -> float:
    return math.inf if limit is None else limit


def longest(one: Horizon, other: Horizon) -> Horizon:
    return {key: max(one[key], other[key], key=_length) for key in one}


def is_longer(new: Horizon, old: Horizon) -> bool:
    return new != old and longest(new, old) == new


def horizon_text(horizon: Horizon) -> str:
    time = "no t_max" if horizon["t_max"] is None else f"t_max = {horizon['t_max']:.10g}"
    return f"{time} and max_steps = {horizon['max_steps']}"


def longer_options(horizon: Horizon) -> str:
    """The command line's options for a longer horizon."""
    limits = {key.replace("_", "-"): limit for key, limit in horizon.items() if limit is not None}
    return " ".join(f"--{option} {RETRY_FACTOR * limit:.10g}" for option, limit in limits.items())
