"""A ring of predator-prey patches, coupled by dispersal: many states, and a sparse Jacobian."""

from __future__ import annotations

from typing import Any

import numpy as np


def definition(patches: int = 20) -> dict[str, Any]:
    """The keywords of a Model with Rosenzweig-MacArthur dynamics in each patch."""
    equations, initial = {}, {}
    for i in range(patches):
        left, right = (i - 1) % patches, (i + 1) % patches
        eaten = f"a*x{i}*y{i}/(1 + a*h*x{i})"
        equations[f"x{i}"] = f"r*x{i}*(1 - x{i}/K) - {eaten} + dx*(x{left} - 2*x{i} + x{right})"
        equations[f"y{i}"] = f"e*{eaten} - m*y{i} + dy*(y{left} - 2*y{i} + y{right})"
        initial |= {f"x{i}": round(0.5 + 0.3 * i / patches, 6), f"y{i}": round(0.4 - 0.2 * i / patches, 6)}
    parameters = {"r": 1.0, "K": 3.0, "a": 1.0, "h": 1.0, "e": 1.0, "m": 0.4, "dx": 0.05, "dy": 0.05}
    return {
        "name": "ring",
        "equations": equations,
        "initial": initial,
        "parameters": parameters,
        "positive": list(equations),
    }


def axes(side: int) -> dict[str, np.ndarray]:
    """Across the Hopf bifurcation of a single patch, at K = 7/3."""
    return {"K": np.linspace(1.5, 3.5, side), "dy": np.linspace(0.02, 0.3, side)}
