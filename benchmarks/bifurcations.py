"""The time of a bifurcation diagram, once compiled, beside that of a scan over the same ranges.

Run it alone: python benchmarks/bifurcations.py
"""

from __future__ import annotations

from collections.abc import Sized
from functools import partial

import numpy as np
from harness import seconds
from report import markdown

import filippov as fp

CELLS = 256  # along each axis of the scan
DIAGRAMS = (
    ("constant_refuge", {"h": (0.1, 0.21)}),
    ("gause", {"R_c": (0.02, 2.0)}),
    ("predator_threshold", {"L": (0.01, 0.9)}),
    ("constant_refuge", {"x_c": (10, 890), "h": (0.1, 0.21)}),
    ("predator_threshold", {"delta": (0.01, 0.35), "L": (0.01, 0.9)}),
    ("predator_threshold", {"L": (0.3, 0.6), "sigma": (0.0, 0.15)}),
)


def counted(things: Sized, noun: str, plural: str) -> str:
    return f"{len(things)} {noun}{plural * (len(things) != 1)}"


def row(model: str, ranges: dict[str, tuple[float, float]]) -> list[str]:
    first, ends = next(iter(ranges.items()))
    fp.bifurcations(model, {first: ends})  # compiles
    found = []
    own = seconds(lambda: found.append(fp.bifurcations(model, ranges, threads=1)))
    axes = {name: np.linspace(*ends, CELLS) for name, ends in ranges.items()}
    scan = seconds(partial(fp.scan, model, axes, threads=1))
    diagram = found[0]
    counts = f"{counted(diagram.points, 'point', 's')}, {counted(diagram.branches, 'branch', 'es')}"
    if len(ranges) == 2:
        counts = counted(diagram.curves, "curve", "s")
    return [model, ", ".join(ranges), counts, f"{own:.2f}", f"{own / scan:.1f}"]


if __name__ == "__main__":
    header = "model", "in", "found", "seconds", f"times a scan of {CELLS} cells a side"
    print(markdown(header, [row(*diagram) for diagram in DIAGRAMS]))
