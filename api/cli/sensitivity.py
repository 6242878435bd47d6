"""`filippov sensitivity`."""

from __future__ import annotations

import os
from typing import Annotated

from typer import Argument, Option

from filippov.cli.commands import Overwrite, Result
from filippov.cli.figure_options import Greyscale, LegendPlace, Width
from filippov.engine.errors import InputError


def sensitivity(
    result: Result,
    variable: Annotated[str, Argument(help="A variable of the result, such as I_max.")],
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg to draw, or a .csv to write."),
    ] = None,
    width: Width = None,
    legend: LegendPlace = None,
    greyscale: Greyscale = False,
    overwrite: Overwrite = False,
) -> None:
    """Print how much each sampled name matters to a variable."""
    from filippov.analysis.figures.appearance import appearance
    from filippov.analysis.figures.saving import check_figure_path, save_figure
    from filippov.analysis.figures.style import journal_style
    from filippov.analysis.figures.tornado import plot_sensitivity
    from filippov.functions import open_scan
    from filippov.scans.results.export import export_sensitivity
    from filippov.scans.results.sensitivity import describe, sensitivity_of
    from filippov.scans.store.disk import as_path

    appearance(width, legend)  # refuses bad options before anything is printed
    path = None if out is None else as_path(out)
    is_table = path is not None and path.suffix.lower() == ".csv"
    if path and not is_table:
        check_figure_path(path, overwrite)
    elif path and os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists; choose another output, or replace it with --overwrite")
    with open_scan(result) as scan:
        indices = sensitivity_of(scan, variable)
    print(*describe(indices), sep="\n", flush=True)
    if path and is_table:
        export_sensitivity(indices, path)
    elif path:
        with journal_style():
            save_figure(
                plot_sensitivity(indices, width=width, legend=legend, greyscale=greyscale).figure, path
            )
    if path:
        print(f"Wrote {path}.")
