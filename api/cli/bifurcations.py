"""The command that follows bifurcations."""

from __future__ import annotations

import os
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from filippov.cli.arguments import assignments
from filippov.cli.commands import Overwrite
from filippov.cli.figure_options import Greyscale, LegendPlace, Width
from filippov.engine.errors import InputError


def _ranges(given: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for item in given:
        name, _, ends = item.partition("=")
        if ends.count(":") != 1 or not all(part.strip() for part in (name, *ends.split(":"))):
            raise InputError(f"{item!r} should be NAME=LOW:HIGH, such as h=0.1:0.2")
        if name.strip() in ranges:
            raise InputError(f"{name.strip()} is given twice")
        low, high = (assignments([f"{name}={end}"])[name.strip()] for end in ends.split(":"))
        ranges[name.strip()] = low, high
    return ranges


def bifurcations(
    source: Annotated[
        str,
        Argument(
            metavar="model", help="A model; or a scan file, study or result, whose axes are the ranges."
        ),
    ],
    ranges: Annotated[
        list[str] | None,
        Argument(metavar="[NAME=LOW:HIGH]...", help="The range of one parameter, or of two."),
    ] = None,
    values: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="A parameter, an initial value, `starts` or `max_period`. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg to draw, or a .csv to write."),
    ] = None,
    state: Annotated[
        str | None,
        Option(metavar="NAME", help="What to draw along one parameter; the first state by default."),
    ] = None,
    log: Annotated[bool, Option("--log", help="Put the state on a logarithmic scale.")] = False,
    threads: Annotated[int | None, Option(metavar="N", help="By default, one for each core.")] = None,
    width: Width = None,
    legend: LegendPlace = None,
    greyscale: Greyscale = False,
    overwrite: Overwrite = False,
) -> None:
    """Follow equilibria and cycles, and print their bifurcations."""
    from filippov.analysis.bifurcations.diagram import find_diagram
    from filippov.analysis.figures.saving import check_figure_path
    from filippov.analysis.settings import ONE_VERDICT
    from filippov.engine.model import load_model
    from filippov.scans import files
    from filippov.scans.bifurcations import as_extras, check_followable, diagram_of, maps_of
    from filippov.scans.execution.progress import Progress
    from filippov.scans.execution.threads import Threads
    from filippov.scans.plan import Plan
    from filippov.scans.results.export import diagram_paths, export_diagram
    from filippov.scans.store.disk import as_path, check_writable
    from filippov.scans.store.reader import Stored, is_result

    spans = _ranges(ranges or [])
    is_scan = is_result(as_path(source)) or files.is_scan(source)
    if is_scan and spans:
        raise InputError(f"the axes of {source} are the ranges; for others, name its model")
    plan = files.load_scan(source) if is_scan else Plan(load_model(source))
    model = plan.model
    if not (is_scan or spans):
        raise InputError(f"give a parameter's range, as in {next(iter(model.parameters), 'a')}=0.1:0.2")
    parameters: dict[str, Any] = {}
    initial: dict[str, Any] = {}
    settings: dict[str, Any] = {**ONE_VERDICT, "bifurcations": True}
    tables = dict.fromkeys(("starts", "seed", "max_period"), settings)
    tables |= dict.fromkeys((*model.states, *model.relays), initial) | dict.fromkeys(
        model.parameters, parameters
    )
    for given, value in assignments(values).items():
        name = model.resolve(given, tables, "--set")
        tables[name][name] = value
    as_stored = plan
    plan = files.adjusted(plan, None, parameters, initial, settings)
    check_followable(plan)
    state = state and model.resolve(state, (*model.states, *model.outputs), "--state")
    path = None if out is None else as_path(out)
    is_table = path is not None and path.suffix.lower() == ".csv"
    if path and is_table:
        for table in diagram_paths(path, len(spans) or sum(len(axis) > 1 for axis in plan.axes)).values():
            check_writable(table)
            if os.path.lexists(table) and not overwrite:
                raise InputError(f"{table} exists; choose another output, or replace it with --overwrite")
    elif path:
        from filippov.analysis.figures.appearance import appearance

        appearance(width, legend)  # refuses bad options before the work
        check_figure_path(path, overwrite)

    options: dict[str, Any] = {"threads": Threads(threads).count}
    if is_result(as_path(source)) and not parameters:
        with closing(Stored.open(source)) as stored:
            options["maps"] = maps_of(as_stored, stored.read)
    with Progress(True).status("bifurcations") as options["report"]:
        if is_scan:
            diagram = diagram_of(plan, **options)
        else:
            diagram = find_diagram(model, spans, plan.parameters, plan.initial, plan.analysis, **options)
    print(diagram, flush=True)
    written: list[Path] = []
    if path and is_table:
        written = export_diagram(as_extras(diagram), path)
    elif path:
        from filippov.analysis.figures.bifurcation import plot_bifurcation
        from filippov.analysis.figures.saving import save_figure
        from filippov.analysis.figures.style import journal_style

        with journal_style():
            save_figure(
                plot_bifurcation(
                    diagram, state, log=log, width=width, legend=legend, greyscale=greyscale
                ).figure,
                path,
            )
        written = [path]
    if written:
        print(f"Wrote {' and '.join(map(str, written))}.")
