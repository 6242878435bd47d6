"""The fields of a scan that matter for its model, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from string import ascii_lowercase
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from filippov.analysis.figures.appearance import appearance
from filippov.analysis.figures.bifurcation import draw_bifurcation
from filippov.analysis.figures.branches import equilibrium_branches
from filippov.analysis.figures.categories import holds_kinds
from filippov.analysis.figures.field import draw_field, main_field
from filippov.analysis.figures.labels import plain, values_label
from filippov.analysis.figures.section import ScanSlice, require_axes, section_of
from filippov.analysis.figures.sections import varying
from filippov.analysis.figures.style import PAGE_WIDTH, new_figure
from filippov.analysis.variables import Attractor, Status
from filippov.engine.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

MAX_PANELS = 6
MAX_DIAGRAMS = 3
_SAMPLED = 64  # cells along each axis, at least, by which a field is judged
_SLIGHT = 0.01  # of a field's size: a difference that is not worth a panel
_ROUNDING = 1e-6  # the relative accuracy of results
_FEW = 0.02  # of the cells: a patch that is not worth a panel


def plot_overview(
    scan: xr.Dataset,
    *,
    axes: Sequence[Axes] | np.ndarray | None = None,
    at: Mapping[str, float] | None = None,
    log: bool = False,
    width: float | str | None = None,
    legend: str | bool | None = None,
    greyscale: bool = False,
) -> list[Axes]:
    """Draw what matters in a scan: heatmaps over two axes, or bifurcation diagrams along one.

    Parameters
    ----------
    scan
        A result of `scan` or `open_scan`.
    axes
        Where to draw, one panel each, as many as there are room for; by default in a new figure.
    at
        Values for the other axes of the scan.
    log
        Put the numbers on logarithmic scales.
    width, legend, greyscale
        As for `plot_field`. A width of one column leaves room for the first two panels.
    """
    asked = appearance(width, legend, greyscale)
    section = section_of(scan, at)
    require_axes(section, 2)
    plane = section.is_map
    shown = [
        (name, way)
        for name in (_heatmaps(section) if plane else _diagrams(section))
        for way in (section.directions() if plane or name == section.verdict else [section])
    ][: 2 if asked.is_narrow else MAX_PANELS if plane else None]
    names = [name for name, _ in shown]
    if axes is None:
        panels = _new_grid(len(names), 1 if asked.is_narrow else 2) if plane else _new_stack(names, section)
        title = plain(section.model.name)
        if section.fixed:
            title += f", {values_label(section.fixed, section.model)}"
        panels[0].figure.suptitle(title)
    elif not (panels := list(np.ravel(np.asarray(axes)))[: len(names)]):
        raise InputError("`axes` is empty; give one for each panel, or leave it out")

    branches = equilibrium_branches(section) if names[0] in section.model.states else []
    for index, (ax, (name, way)) in enumerate(zip(panels, shown, strict=False)):
        if name in section.model.states:
            draw_bifurcation(ax, way, name, branches, log, index == 0, asked)
        else:
            draw_field(ax, way, name, log and not holds_kinds(way, name), name == section.verdict, asked)
        if way is not section:
            ax.set_title(way.heading())
        ax.set_title(f"({ascii_lowercase[index]})", loc="left", fontweight="bold")
        if not plane and axes is None:
            ax.label_outer()
    asked.apply(panels[0], panels[1:])
    return panels


def _heatmaps(section: ScanSlice) -> list[str]:
    model = section.model
    present = section.fields()
    if section.verdict == "status":
        return _of_a_span(section)
    fields = [main_field(section), "attractor", "attractor_count", "t_final", "lyapunov"]
    fields = [*dict.fromkeys(fields), *(f"{reset}_interval" for reset in model.resets[:1])]
    for switch in model.switches[:2]:
        fields += [f"{switch}_time", f"{switch}_fraction"]
    if _has(section, Attractor.cycle, Attractor.sliding_cycle):
        fields.append("period")
    fields += [f"{switch}_sliding_fraction" for switch in model.switches[:2]]
    fields += [f"{name}_mean" for name in reversed(model.states)]
    fields += [f"{name}_max" for name in model.states]
    fields += [f"{name}_min" for name in model.states]
    fields = list(
        islice((field for field in fields if field in present and _tells(section, field)), MAX_PANELS)
    )
    return fields[: max(len(fields) // 2 * 2, 1)]


def _of_a_span(section: ScanSlice) -> list[str]:
    """After plain integration. A transient's status is shown only where it varies."""
    model = section.model
    fields = ["t_final", *(f"{name}_max" for name in (*model.states, *model.outputs))]
    fields += [f"{name}_{ending}" for name in model.switches[:2] for ending in ("first_time", "total_time")]
    fields += [f"{name}_count" for name in model.resets[:2]]
    fields += [f"{name}_final" for name in model.states]
    present = section.fields()
    fields = list(
        islice((field for field in fields if field in present and _tells(section, field)), MAX_PANELS)
    )
    is_plain = (
        section.setting("analysis").get("measure") == "transient" and (section.codes == Status.done).all()
    )
    return fields if is_plain and fields else ["status", *fields][:MAX_PANELS]


def _tells(section: ScanSlice, field: str) -> bool:
    """Whether more than a few cells differ, by more than a little, from the usual value."""
    if field in (section.verdict, "basin"):
        return True
    every = {axis: slice(None, None, section.scan.sizes[axis] // _SAMPLED or 1) for axis in section.axes}
    sample = replace(section, scan=section.scan.isel(every))
    decided = ~np.any(list(sample.cells_without_verdict().values()), axis=0)
    if np.count_nonzero(decided) < 2:
        return True
    values = sample.read(field)[decided]
    values = np.sort(values[~np.isnan(values)])  # where it does not apply, the attractor map shows
    if not values.size:
        return False
    if field == "lyapunov" and _has(section, Attractor.chaos):
        return True
    sizes = values
    if field.endswith("_mean") and (greatest := f"{field.removesuffix('_mean')}_max") in sample.scan:
        sizes = np.r_[values, sample.read(greatest)[decided]]  # symmetry leaves some means mere rounding
    elif field == "lyapunov":  # that of a cycle is a zero, with an error that the other exponents set
        sizes = np.fmax(np.abs(values), _ROUNDING / _SLIGHT * _size(sample.scan[field].values))
    alike = np.isclose(values, values[len(values) // 2], rtol=0, atol=_SLIGHT * _size(sizes))
    # A second attractor matters however small its patch.
    return bool((~alike).sum() > (0 if field == "attractor_count" else _FEW * decided.sum()))


def _size(values: np.ndarray) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.quantile(finite, 1 - _FEW)) if finite.size else 0.0


def _diagrams(section: ScanSlice) -> list[str]:
    """States, which stand for their bifurcation diagrams, and then fields."""
    states = section.model.states[:MAX_DIAGRAMS]
    present = section.fields()
    if section.verdict == "status":
        if section.setting("analysis").get("measure") == "transient":
            return sorted(_of_a_span(section), key="status".__eq__)
        return [*(f"{name}_final" for name in states), *{"t_final"} & {*present}, "status"]
    fields = ["t_final", "lyapunov", *(f"{switch}_time" for switch in section.model.switches[:1])]
    fields += dict.fromkeys([main_field(section), "attractor"])
    fields = [field for field in fields if field in present and _tells(section, field)]
    points = {
        name: section.scan[name].values
        for name in (f"{name}_section" for name in section.model.states)
        if name in present
    }
    return [
        *(varying(points)[:MAX_DIAGRAMS] or (name for name in states if f"{name}_max" in present)),
        *fields,
    ]


def _has(section: ScanSlice, *kinds: Attractor) -> bool:
    return any((section.codes == kind).any() for kind in kinds)


def _new_grid(count: int, most_columns: int) -> list[Axes]:
    rows = -(-count // most_columns)
    columns = min(count, most_columns)
    figure = new_figure((PAGE_WIDTH * most_columns / 2, 0.3 + 2.9 * rows))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _new_stack(names: list[str], section: ScanSlice) -> list[Axes]:
    heights = [
        0.15
        if name in (section.verdict, "basin")
        else 1.5
        if name.removesuffix("_section") in section.model.states
        else 1
        for name in names
    ]
    figure = new_figure((PAGE_WIDTH, 1 + sum(heights) + 0.25 * len(names)))
    return list(figure.subplots(len(names), squeeze=False, sharex=True, height_ratios=heights).flat)
