"""A model's equilibria, followed along the one axis of a scan."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from filippov.analysis.figures.section import Section
from filippov.analysis.figures.style import SLIDING_COLOUR
from filippov.analysis.geometry import Equilibrium, equilibria_of_cells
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
_SAMPLES = 200
_REFINEMENTS = 3  # rounds, each of which cuts in eight the steps across which something changes
_MOST_REFINED = 24  # steps in one round
_FARTHEST = 0.3  # that an equilibrium moves in one step, as a share of its size

_Point = tuple[float, Equilibrium]


@dataclass(frozen=True)
class Branch:
    label: str  # a key of BRANCH_STYLES
    along: np.ndarray
    states: dict[str, np.ndarray]


def equilibrium_branches(section: Section) -> list[Branch]:
    """None if the scan has its own, or the model's equilibria cannot be listed, as when it is forced."""
    if "branch_kind" in section.scan:
        return []
    values = section.scan[section.axes[0]].values
    spaced = np.geomspace if section.is_log(section.axes[0]) else np.linspace
    try:
        found = _equilibria_at(section, spaced(values.min(), values.max(), _SAMPLES))
    except InputError:
        return []
    for _ in range(_REFINEMENTS):
        places = sorted(found)
        kinds = [sorted(map(_label, found[place])) for place in places]
        steps = [i for i in range(len(places) - 1) if kinds[i] != kinds[i + 1]][:_MOST_REFINED]
        if not steps:
            break
        found |= _equilibria_at(
            section, np.ravel([np.linspace(places[i], places[i + 1], 9)[1:-1] for i in steps])
        )
    return [branch for chain in _chains(found, section.model) for branch in _by_label(chain, section.model)]


def _equilibria_at(section: Section, places: np.ndarray) -> dict[float, list[Equilibrium]]:
    model, shared = section.model, section.model.parameters | section.parameters()
    rows = np.array(
        [[place if name in section.axes else shared[name] for name in shared] for place in places]
    )
    return {
        float(place): [point for point in points if is_worth_drawing(point, model)]
        for place, points in zip(places, equilibria_of_cells(model, rows), strict=True)
    }


def is_worth_drawing(point: Equilibrium, model: Model) -> bool:
    """A virtual equilibrium with a species missing mostly repeats a regular one."""
    missing = any(point.state[name] == 0 for name in model.positive)
    return point.type != "non_isolated" and not (point.kind == "virtual" and missing)


def _label(point: Equilibrium) -> str:
    if point.kind == "virtual":
        return "virtual equilibrium"
    return f"{'stable' if point.stable else 'unstable'} {'pseudo-' * (point.kind == 'pseudo')}equilibrium"


def _chains(found: dict[float, list[Equilibrium]], model: Model) -> list[list[_Point]]:
    """Join each equilibrium to the nearest of its family at the place before, if that is mutual."""
    real = [list(p.state.values()) for points in found.values() for p in points if p.kind != "virtual"]
    sizes = np.percentile(np.abs(real), 90, axis=0) if real else np.ones(len(model.states))
    chains: list[list[_Point]] = []
    growing: dict[tuple, list[list[_Point]]] = {}
    for place in sorted(found):
        families = defaultdict(list)
        for point in found[place]:
            field = tuple(value if value in (0, 1) else 0.5 for value in point.switches.values())
            absent = tuple(point.state[name] == 0 for name in model.positive)
            families[point.kind == "pseudo", field, absent].append(point)
        before, growing = growing, defaultdict(list)
        for family, points in families.items():
            ends = before.get(family, [])
            apart = np.array([[_distance(p, chain[-1][1], sizes) for chain in ends] for p in points])
            for i, point in enumerate(points):
                j = apart[i].argmin() if ends else 0
                if ends and apart[:, j].argmin() == i and apart[i, j] < _FARTHEST:
                    chain = ends[j]
                else:
                    chains.append(chain := [])
                chain.append((place, point))
                growing[family].append(chain)
    return chains


def _distance(one: Equilibrium, other: Equilibrium, sizes: np.ndarray) -> float:
    a, b = (np.array(list(point.state.values())) for point in (one, other))
    return float(np.linalg.norm((a - b) / (np.abs(a) + np.abs(b) + sizes + 1e-300)))


def _by_label(chain: list[_Point], model: Model) -> list[Branch]:
    branches = []
    for label, group in groupby(chain, lambda item: _label(item[1])):
        places, points = zip(*group, strict=True)
        if len(places) > 1:  # a lone point is the bifurcation itself
            states = {name: np.array([point.state[name] for point in points]) for name in model.states}
            branches.append(Branch(label, np.array(places), states))
    return branches
