"""The commands that draw."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from filippov.arguments import assignments
from filippov.commands import Overwrite, Result

Log = Annotated[bool, Option("--log", help="Use logarithmic scales.")]


def plot(
    result: Result,
    field: Annotated[
        str | None,
        Option(metavar="NAME", help="A variable; along one axis, also a state. An overview by default."),
    ] = None,
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg; named after RESULT by default."),
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Fix an axis at its nearest value. Repeatable.")
    ] = None,
    log: Log = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw a result: heatmaps over two axes, bifurcation diagrams along one."""
    from filippov.analysis.figures.bifurcation import plot_bifurcation
    from filippov.analysis.figures.field import plot_field
    from filippov.analysis.figures.overview import plot_overview
    from filippov.analysis.figures.saving import check_figure_path, save_figure
    from filippov.analysis.figures.section import section_of
    from filippov.functions import open_scan
    from filippov.scans.store.disk import as_path

    scan, fixed = open_scan(result), assignments(at)
    section = section_of(scan, fixed)
    diagram = len(section.axes) == 1 and field in (*section.model.states, *section.model.outputs)
    ending = "" if field is None else f"-{field if diagram else section.field(field)}"
    path = as_path(f"{Path(result).stem}{ending}.png" if out is None else out)
    check_figure_path(path, overwrite)
    with _journal_style():
        if field is None:
            ax = plot_overview(scan, at=fixed, log=log)[0]
        else:
            ax = (plot_bifurcation if diagram else plot_field)(scan, field, at=fixed, log=log)
        save_figure(ax.figure, path)
    print(f"Wrote {path}.")


@contextmanager
def _journal_style() -> Iterator[None]:
    """The same figure on every machine, whatever its matplotlibrc says, and with no display."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    try:
        with plt.style.context(["default", "filippov.journal"]):
            yield
    finally:
        plt.close("all")
