"""What the map of basins tells apart: each attractor that is reached."""

from __future__ import annotations

import numpy as np

from filippov.analysis.figures.attractors import Kind
from filippov.analysis.figures.labels import symbol, words
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import ATTRACTOR_COLOURS, NO_NUMBER_COLOURS, OTHER_COLOURS
from filippov.analysis.rows import is_attractor
from filippov.analysis.variables import Attractor

_COLOURS = (*OTHER_COLOURS, "#2fd6b5", "#d6408c", "#7d8f1a", "#5c3a1e")
_NAMED_STATES = 2
_ZERO = 1e-6  # share of a state's values in the scan, below which a label shows 0


def basin_kinds(section: ScanSlice) -> list[Kind]:
    """A cell with no number shows why."""
    basins = section.read("basin")
    codes = section.codes
    has_attractor = is_attractor(codes)
    numbered = [(number, colour, basins == number) for number, colour in enumerate(_COLOURS)]
    kinds = [
        (f"{n}: {_described(section, cells)}", colour, cells) for n, colour, cells in numbered if cells.any()
    ]
    kinds.append(
        ("other attractors", NO_NUMBER_COLOURS["does not apply"], has_attractor & ~(basins < len(_COLOURS)))
    )
    others = (kind for kind in Attractor if not is_attractor(np.array(kind)))
    return kinds + [(words(kind.name), ATTRACTOR_COLOURS[kind.name], codes == kind) for kind in others]


def _described(section: ScanSlice, cells: np.ndarray) -> str:
    first = np.unravel_index(np.argmax(cells), cells.shape)
    kind = Attractor(section.codes[first])
    parts = [words(kind.name)]
    if kind in (Attractor.cycle, Attractor.sliding_cycle):
        parts.append(f"period {section.read('period')[first]:.4g}")
    is_rest = kind <= Attractor.pseudo_equilibrium
    for name in section.model.states[: _NAMED_STATES if is_rest else 1]:
        means = section.read(f"{name}_mean")
        starts = section.scan[name].values if name in section.scan.coords else 0.0
        size = max(np.nanmax(np.abs(section.read(f"{name}_max")), initial=0.0), np.abs(starts).max())
        mean = (
            0.0 if abs(means[first]) < _ZERO * size and name not in section.model.positive else means[first]
        )
        if not np.isnan(mean):
            parts.append(
                f"{'' if is_rest else 'mean '}{symbol(name, section.model)} = {mean:.3g}".replace(
                    "= -", "= −"
                )
            )
    return ", ".join(parts)
