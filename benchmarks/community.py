"""A Lotka-Volterra community in which every species affects every other."""

from __future__ import annotations

from typing import Any

import numpy as np


def definition(species: int) -> dict[str, Any]:
    strengths = np.random.default_rng(species).normal(0.0, species**-0.5, (species, species))
    names = [f"x{i}" for i in range(species)]

    def rate(i: int) -> str:
        others = " + ".join(f"({strengths[i, j]:.4f})*{name}" for j, name in enumerate(names) if j != i)
        return f"{names[i]}*(r - {names[i]} - spread*({others}))"

    return {
        "name": "community",
        "equations": {name: rate(i) for i, name in enumerate(names)},
        "initial": dict.fromkeys(names, 0.5),
        "parameters": {"r": 1.0, "spread": 0.5},
    }


def axes(side: int) -> dict[str, np.ndarray]:
    return {"r": np.linspace(0.8, 1.2, side), "spread": np.linspace(0.1, 0.5, side)}
