"""A model's equilibria, along the one axis of a scan, and how they are drawn."""

from __future__ import annotations

from typing import Any

from filippov.analysis.bifurcations.frame import Frame
from filippov.analysis.bifurcations.rest_branches import RestBranch, rest_branches
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import SLIDING_COLOUR
from filippov.analysis.geometry import Equilibrium
from filippov.engine.errors import InputError
from filippov.engine.model import Model

_DASHED = (0, (4, 2))
BRANCH_STYLES: dict[str, dict[str, Any]] = {
    "stable equilibrium": {"color": "black", "linewidth": 1.1},
    "unstable equilibrium": {"color": "0.3", "linewidth": 0.6, "linestyle": _DASHED},
    "stable pseudo-equilibrium": {"color": SLIDING_COLOUR, "linewidth": 1.5},
    "unstable pseudo-equilibrium": {"color": SLIDING_COLOUR, "linewidth": 1.0, "linestyle": _DASHED},
    "virtual equilibrium": {"color": "0.55", "linewidth": 0.8, "linestyle": (0, (1, 1.5))},
}


def equilibrium_branches(section: ScanSlice) -> list[RestBranch]:
    """None if the scan has its own, or the model's equilibria cannot be listed, as when it is forced."""
    name = section.axes[0]
    values = section.scan[name].values
    if "branch_kind" in section.scan or values.min() == values.max():
        return []
    parameters = section.model.parameters | section.parameters()
    frame = Frame(parameters, {name: (values.min(), values.max())})
    try:
        return rest_branches(section.model, frame)
    except InputError:
        return []


def is_worth_drawing(point: Equilibrium, model: Model) -> bool:
    """A virtual equilibrium with a species missing mostly repeats a regular one."""
    missing = any(point.state[name] == 0 for name in model.positive)
    return point.type != "non_isolated" and not (point.kind == "virtual" and missing)
