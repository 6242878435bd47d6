"""The commands that draw."""

from __future__ import annotations

import os
import sys
from itertools import count, product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from filippov.cli.arguments import WORD_SETTINGS, assignments
from filippov.cli.commands import Overwrite, Result
from filippov.cli.figure_options import Greyscale, LegendPlace, Width
from filippov.engine.errors import InputError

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
    cmap: Annotated[
        str | None, Option(metavar="NAME", help="A colour map of matplotlib's, for --field.")
    ] = None,
    vmin: Annotated[float | None, Option(metavar="X", help="The lower end of the colour bar.")] = None,
    vmax: Annotated[float | None, Option(metavar="X", help="The upper end of the colour bar.")] = None,
    width: Width = None,
    legend: LegendPlace = None,
    greyscale: Greyscale = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw a result: heatmaps over two axes, bifurcation diagrams along one."""
    from filippov.analysis.figures.bifurcation import plot_bifurcation
    from filippov.analysis.figures.field import plot_field
    from filippov.analysis.figures.overview import plot_overview
    from filippov.analysis.figures.saving import check_figure_path, save_figure
    from filippov.analysis.figures.section import section_of
    from filippov.analysis.figures.sections import plot_section
    from filippov.analysis.figures.style import journal_style
    from filippov.functions import open_scan
    from filippov.scans.store.disk import as_path

    scan = open_scan(result)
    fixed = assignments(at)
    section = section_of(scan, fixed)
    diagram = len(section.axes) == 1 and field in (*section.model.states, *section.model.outputs)
    is_cell = not section.axes and "section_point" in scan.dims
    ending = "" if field is None else f"-{field if diagram else section.field(field)}"
    path = as_path(f"{Path(result).stem}{ending}.png" if out is None else out)
    check_figure_path(path, overwrite)
    options: dict[str, Any] = {"at": fixed, "width": width, "legend": legend, "greyscale": greyscale}
    if (cmap, vmin, vmax) != (None, None, None) and (field is None or diagram or is_cell):
        raise InputError("--cmap, --vmin and --vmax set the colour bar of one variable; name it with --field")
    with journal_style():
        if is_cell:
            ax = plot_section(scan, field and field.removesuffix("_section"), **options)
        elif field is None:
            ax = plot_overview(scan, log=log, **options)[0]
        elif diagram:
            ax = plot_bifurcation(scan, field, log=log, **options)
        else:
            ax = plot_field(scan, field, log=log, cmap=cmap, vmin=vmin, vmax=vmax, **options)
        save_figure(ax.figure, path)
    print(f"Wrote {path}.")


def orbit(
    source: Annotated[
        str, Argument(metavar="model", help="A model file, a built-in model's name, or a result.")
    ],
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter, initial value or setting. Repeatable."),
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="The value on an axis of the result. Repeatable.")
    ] = None,
    t_end: Annotated[
        float | None,
        Option(
            metavar="T", help="How long to draw; by default the model's span, or until the attractor shows."
        ),
    ] = None,
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg; a new NAME-orbit.png by default."),
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print the verdict as JSON, and draw only if -o is given.")
    ] = False,
    explain: Annotated[
        bool, Option("--explain", help="Say how the verdict was reached, and draw only if -o is given.")
    ] = False,
    log: Annotated[bool, Option("--log", help="Put the time series on logarithmic scales.")] = False,
    width: Width = None,
    greyscale: Greyscale = False,
    overwrite: Overwrite = False,
) -> None:
    """Print one cell's verdict, and draw its time series and phase portrait."""
    from filippov import one_cell
    from filippov.analysis.figures.appearance import appearance
    from filippov.analysis.figures.saving import check_figure_path, save_figure
    from filippov.analysis.figures.style import journal_style
    from filippov.cli.cell_options import plan_of
    from filippov.scans.execution.explaining import explanation_of
    from filippov.scans.store.disk import as_path

    asked = appearance(width, greyscale=greyscale)
    plan = plan_of(source, assignments(at), assignments(values, WORD_SETTINGS))
    is_verdict = plan.analysis.measure == "attractor"
    t_end = plan.model.t_end if t_end is None and is_verdict else t_end
    t_start = 0.0 if t_end is None or not is_verdict else plan.model.t_start
    if t_end is not None and not t_start < t_end < float("inf"):
        raise InputError(f"--t-end {t_end:g}: give a finite time above {t_start:g}")
    path = None if out is None else as_path(out)
    if path is None and not (as_json or explain):
        path = _new_name(Path(source).stem, overwrite)
    if path:
        check_figure_path(path, overwrite)
    verdict = one_cell.verdict_of(plan)
    why = explanation_of(one_cell.start_reaching(plan, verdict, one_cell.verdict_of)) if explain else {}
    print(one_cell.as_json(verdict, why) if as_json else one_cell.as_text(verdict, why), flush=True)
    if path:
        with journal_style():
            save_figure(one_cell.draw(plan, verdict, t_end, log, t_start=t_start, asked=asked), path)
        print(f"Wrote {path}.", file=sys.stderr if as_json else sys.stdout)


def _new_name(stem: str, overwrite: bool) -> Path:
    """People look at one cell after another, so a taken name is no reason to stop."""
    names = (Path(f"{stem}-orbit{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(name for name in names if overwrite or not os.path.lexists(name))


def atlas(
    out: Annotated[str, Option("--out", "-o", metavar="DIR", help="The folder to write.")] = "atlas",
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="One paper, such as roy, or one figure, such as roy-03. Repeatable."),
    ] = None,
    grid: Annotated[int, Option(metavar="N", help="Cells along each side of a plane.")] = 128,
    pdf: Annotated[bool, Option("--pdf", help="Write each figure as a PDF too.")] = False,
    threads: Annotated[int | None, Option(metavar="N", help="One for each usable core by default.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the figures that are there.")] = False,
) -> None:
    """Compute a counterpart of every figure in the four source papers, and a page that shows them."""
    from filippov.analysis.figures.saving import check_figure_path, save_figure
    from filippov.analysis.figures.style import journal_style, new_figure
    from filippov.atlas import select
    from filippov.atlas.index import index_page
    from filippov.atlas.plate import Scans
    from filippov.scans.execution.threads import Threads
    from filippov.scans.store.disk import as_path, cause

    chapters = select(only or ())
    folder = as_path(out)
    if grid < 2:
        raise InputError(f"--grid {grid}: a plane needs at least 2 cells along each side")
    Threads(threads)  # refuses a bad number before anything is written
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {cause(error)}") from None
    index = folder / "index.html"
    endings = (".png", ".pdf") if pdf else (".png",)
    if os.path.lexists(index) and not overwrite:
        raise InputError(f"{index} exists; pass --overwrite to replace it, or name another folder with -o")
    plates = [plate for chapter in chapters for plate in chapter.plates]
    for plate, ending in product(plates, endings):
        check_figure_path(folder / f"{plate.name}{ending}", overwrite)

    scans = Scans(grid, threads)
    for number, plate in enumerate(plates, 1):
        print(f"{number:>2}/{len(plates)} {plate.name}", file=sys.stderr, flush=True)
        with journal_style():
            plate.draw(figure := new_figure(plate.size), scans)
            for ending in endings:
                save_figure(figure, folder / f"{plate.name}{ending}")
    index.write_text(index_page(chapters, pdf), "utf-8")
    print(f"Wrote {index}.")
