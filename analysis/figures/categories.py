"""Maps of fields that hold kinds and not numbers, the attractor type above all."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, NoNorm
from matplotlib.patches import Patch

from filippov.analysis.figures.attractors import Kind, attractor_kinds
from filippov.analysis.figures.basins import basin_kinds
from filippov.analysis.figures.greyscale import grey_kind
from filippov.analysis.figures.labels import field_label, words
from filippov.analysis.figures.mesh import Mesh
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import ATTRACTOR_COLOURS, NO_NUMBER_COLOURS, OTHER_COLOURS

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
    patterns = dict.fromkeys(present, "")
    for rank, index in enumerate(present if mesh.appearance.greyscale else ()):
        colours[index], patterns[index] = grey_kind(rank, len(present), mesh.has_colour_bar)
    if present:
        mesh.paint(np.ma.masked_less(mesh.drawn(shown), 0), ListedColormap(colours), NoNorm())
    for index in filter(patterns.get, present):
        mesh.hatch(mesh.drawn(shown == index), patterns[index])
    return {
        labels[i]: Patch(facecolor=colours[i], edgecolor="0.3", linewidth=0.4, hatch=patterns[i] or None)
        for i in present
    }


def blank_kinds(section: ScanSlice) -> list[Kind]:
    blank = section.cells_without_verdict()
    return [(words(name), ATTRACTOR_COLOURS[name], blank[name]) for name in sorted(blank, reverse=True)]


def holds_kinds(section: ScanSlice, field: str) -> bool:
    return field == "basin" or bool(section.flags(field))


def kinds_of(section: ScanSlice, field: str) -> list[Kind]:
    if field == "basin":
        return basin_kinds(section)
    return attractor_kinds(section) if field == "attractor" else flag_kinds(section, field)


def paint_attractors(mesh: Mesh, section: ScanSlice) -> dict[str, Artist]:
    legend = paint_kinds(mesh, attractor_kinds(section))
    for label, pattern, cells in extinctions(section):
        mesh.hatch(mesh.drawn(cells), pattern)
        legend[label] = Patch(fill=False, hatch=pattern, linewidth=0.4)
    return legend


def flag_kinds(section: ScanSlice, field: str) -> list[Kind]:
    codes = section.read(field)
    kinds = []
    for code, name in section.flags(field).items():
        colour = ATTRACTOR_COLOURS.get(name, OTHER_COLOURS[(code - 1) % len(OTHER_COLOURS)])
        kinds.append(
            (words(name), NO_NUMBER_COLOURS["does not apply"] if name == "none" else colour, codes == code)
        )
    # The reasons are what tells undecided and failed cells apart.
    return kinds + [kind for kind in blank_kinds(section) if field != "reason" or kind[0] == "not run"]


def extinctions(section: ScanSlice) -> list[Kind]:
    """With a pattern of hatching in place of a colour."""
    extinct = {}
    for field in (f"{name}_extinct" for name in section.model.positive):
        if field in section.scan and (cells := section.read(field) == 1).any():
            extinct[field_label(field, section.model)] = cells
    if len(extinct) > len(_HATCHES):
        extinct = {"a state extinct": np.any(list(extinct.values()), axis=0)}
    return [(label, hatch, cells) for (label, cells), hatch in zip(extinct.items(), _HATCHES, strict=False)]
