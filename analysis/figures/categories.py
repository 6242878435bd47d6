"""Maps of fields that hold kinds and not numbers, the attractor type above all."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, NoNorm
from matplotlib.patches import Patch

from filippov.analysis.figures.labels import field_label, words
from filippov.analysis.figures.mesh import Mesh
from filippov.analysis.figures.section import Section
from filippov.analysis.figures.style import (
    ATTRACTOR_COLOURS,
    DOUBLED_COLOURS,
    NO_NUMBER_COLOURS,
    OTHER_COLOURS,
)
from filippov.analysis.variables import Attractor

Kind = tuple[str, str, np.ndarray]  # label, colour, and which cells
_HATCHES = ("/////", "\\\\\\\\\\", "|||||", "-----")


def paint_kinds(mesh: Mesh, kinds: Iterable[Kind]) -> dict[str, Artist]:
    """Paint each kind over those before it, and return the legend of the kinds that remain."""
    labels: list[str] = []
    colours = []
    for label, colour, cells in kinds:
        if not labels:
            shown = np.full(cells.shape, -1, np.int8)
        shown[cells] = len(labels)
        labels.append(label)
        colours.append(colour)
    present = [index for index in range(len(labels)) if (shown == index).any()]
    if present:
        mesh.paint(np.ma.masked_less(mesh.drawn(shown), 0), ListedColormap(colours), NoNorm())
    return {labels[i]: Patch(facecolor=colours[i], edgecolor="0.3", linewidth=0.4) for i in present}


def blank_kinds(section: Section) -> list[Kind]:
    blank = section.cells_without_verdict()
    return [(words(name), ATTRACTOR_COLOURS[name], blank[name]) for name in sorted(blank, reverse=True)]


def paint_attractors(mesh: Mesh, section: Section) -> dict[str, Artist]:
    codes = section.codes
    peaks = _fewest_peaks(section, codes)
    kinds: list[Kind] = []
    for kind in (*list(Attractor)[1:], Attractor.not_run):
        cells = codes == kind
        kinds.append((words(kind.name), ATTRACTOR_COLOURS[kind.name], cells))
        if kind.name in DOUBLED_COLOURS:
            two, more = DOUBLED_COLOURS[kind.name]
            kinds.append((f"{words(kind.name)}, 2 peaks", two, cells & (peaks == 2)))
            kinds.append((f"{words(kind.name)}, 3 or more", more, cells & (peaks > 2)))
    return paint_kinds(mesh, kinds) | _hatch_extinctions(mesh, section)


def paint_flags(mesh: Mesh, section: Section, field: str) -> dict[str, Artist]:
    codes = section.read(field)
    kinds = []
    for code, name in section.flags(field).items():
        colour = ATTRACTOR_COLOURS.get(name, OTHER_COLOURS[(code - 1) % len(OTHER_COLOURS)])
        kinds.append(
            (words(name), NO_NUMBER_COLOURS["does not apply"] if name == "none" else colour, codes == code)
        )
    # The reasons are what tells undecided and failed cells apart.
    blank = [kind for kind in blank_kinds(section) if field != "reason" or kind[0] == "not run"]
    return paint_kinds(mesh, kinds + blank)


def _fewest_peaks(section: Section, codes: np.ndarray) -> np.ndarray:
    """Peaks in a period of the state that has fewest, up to 3. A fast state has several without doubling."""
    none = 4
    fewest = np.full(codes.shape, none, np.int8)
    if np.isin(codes, [Attractor.cycle, Attractor.sliding_cycle]).any():
        for name in section.model.states:
            if f"{name}_peaks" in section.scan:
                peaks = section.read(f"{name}_peaks")
                for count, cells in ((1, peaks == 1), (2, peaks == 2), (3, peaks > 2)):
                    fewest[cells & (fewest > count)] = count
    fewest[fewest == none] = 0
    return fewest


def _hatch_extinctions(mesh: Mesh, section: Section) -> dict[str, Artist]:
    extinct = {}
    for field in (f"{name}_extinct" for name in section.model.positive):
        if field in section.scan and (cells := section.read(field) == 1).any():
            extinct[field_label(field, section.model)] = cells
    if len(extinct) > len(_HATCHES):
        extinct = {"a state extinct": np.any(list(extinct.values()), axis=0)}
    legend: dict[str, Artist] = {}
    for (label, cells), pattern in zip(extinct.items(), _HATCHES, strict=False):
        mesh.hatch(mesh.drawn(cells), pattern)
        legend[label] = Patch(fill=False, hatch=pattern, linewidth=0.4)
    return legend
