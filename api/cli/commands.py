"""The commands that run scans and handle their files."""

from __future__ import annotations

import os
import re
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from filippov.cli.arguments import WORD_SETTINGS, assignments, grid_sizes
from filippov.engine.errors import InputError

if TYPE_CHECKING:
    from filippov.scans.plan import Plan

TEMPLATES = Path(__file__).parents[1] / "templates"

Result = Annotated[str, Argument(help="A result file, finished or not.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output once the new one is whole.")]


def run(
    scan: Annotated[str, Argument(help="A scan file, a study's name, or a result to repeat.")],
    out: Annotated[
        str | None, Option("--out", "-o", metavar="FILE", help="The result; SCAN's name with .h5 by default.")
    ] = None,
    grid: Annotated[
        str | None, Option("--grid", metavar="NxM", help="Other lengths for the axes, such as 256x256.")
    ] = None,
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter, initial value or setting. Repeatable."),
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="One for each usable core by default.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster at this address.")
    ] = None,
    overwrite: Overwrite = False,
    retry_undecided: Annotated[
        bool,
        Option(
            "--retry-undecided", help="Go again on undecided cells, with a larger --max-steps or --t-max."
        ),
    ] = False,
    t_max: Annotated[
        float | None, Option(metavar="T", help="The time at which a cell without a verdict is undecided.")
    ] = None,
    max_steps: Annotated[
        float | None, Option(metavar="N", help="The steps after which a cell without a verdict is undecided.")
    ] = None,
) -> None:
    """Run a scan, or go on with one that was stopped."""
    from filippov.scans import files
    from filippov.scans.execution import cluster
    from filippov.scans.execution.progress import Progress
    from filippov.scans.execution.running import run_to_file
    from filippov.scans.execution.threads import Threads
    from filippov.scans.results import summary
    from filippov.scans.store.disk import as_path, check_writable
    from filippov.scans.store.reader import Stored, is_result

    started = time.monotonic()
    if scheduler is not None and threads is not None:
        raise InputError(
            "give --threads or --scheduler, not both; a cluster's workers have their own threads"
        )
    plan = _with_options(files.load_scan(scan), grid, values, {"t_max": t_max, "max_steps": max_steps})
    if is_result(as_path(scan)):
        path = as_path(scan.removesuffix(".journal") if out is None else out)
    else:
        path = as_path(f"{Path(scan).stem}.h5" if out is None else out)
        _refuse_same_file(path, scan)
    check_writable(path)
    progress = Progress(True)
    for warning in plan.warnings():
        progress.say(f"warning: {warning}")
    try:
        with ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
            workers = Threads(threads) if client is None else cluster.Cluster(client, progress.say)
            computed = run_to_file(plan, path, workers, progress, overwrite, retry_undecided)
    except KeyboardInterrupt:
        progress.say("Interrupted. Finished cells are kept; run the same command to go on.")
        raise
    with closing(Stored.open(path)) as stored:
        print(*summary.verdicts(stored), sep="\n")
    if computed is None:
        print(f"{path} already holds this scan; nothing was computed.")
    else:
        print(f"Wrote {path}: {computed:,} cells computed in {time.monotonic() - started:.1f} s.")


def _with_options(plan: Plan, grid: str | None, values: list[str] | None, options: dict[str, Any]) -> Plan:
    """A name of the model's comes before a setting of the same name."""
    from filippov.scans.files import adjusted

    model = plan.model
    parameters: dict[str, float] = {}
    initial: dict[str, float] = {}
    settings: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    starts = (*model.states, *model.relays)
    words = WORD_SETTINGS - {*model.parameters, *starts}
    optional = plan.settings.keys() - {*model.parameters, *starts}
    for given, value in assignments(values, words, optional).items():
        name = model.resolve(given, (*model.parameters, *starts, *plan.settings), "--set")
        (parameters if name in model.parameters else initial if name in starts else settings)[name] = value
    return adjusted(plan, None if grid is None else grid_sizes(grid), parameters, initial, settings)


def _refuse_same_file(out: Path, source: str) -> None:
    if os.path.realpath(out) == os.path.realpath(source):
        raise InputError(f"the output {out} is the input itself; choose another with -o")


def show(result: Result) -> None:
    """Summarise a result, even while its scan runs."""
    from filippov.scans.layout import RELEASE
    from filippov.scans.results.summary import describe
    from filippov.scans.store.reader import Stored

    with closing(Stored.open(result)) as stored:
        print(*describe(stored), sep="\n")
    if stored.journal and stored.layout.release != RELEASE:
        print(f"\nThis scan is unfinished. Only filippov {stored.layout.release}, which began it, can go on.")
    elif stored.journal:
        print("\nThis scan is still running or was stopped. The command that began it goes on with it.")
    if stored.replaced:
        print(f"\nAnother scan will replace this one when it is whole. See: filippov show {result}.journal")


def export(
    result: Result,
    out: Annotated[
        str | None,
        Option("--out", "-o", metavar="FILE", help="The table; RESULT's name with .csv by default."),
    ] = None,
    boundaries: Annotated[
        bool, Option("--boundaries", help="Write the refined boundaries instead of the cells.")
    ] = False,
    bifurcations: Annotated[
        bool,
        Option("--bifurcations", help="Write the points, and the branches or curves, instead."),
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as a CSV table, one row a cell."""
    from filippov.scans.results import export as tables
    from filippov.scans.store.disk import as_path
    from filippov.scans.store.reader import Stored

    if boundaries and bifurcations:
        raise InputError("--boundaries and --bifurcations are different tables; give one at a time")
    with closing(Stored.open(result)) as stored:
        ending = "-boundaries" * boundaries + "-bifurcations" * bifurcations
        paths = [path := as_path(f"{Path(result).stem}{ending}.csv" if out is None else out)]
        if bifurcations:
            paths = list(tables.diagram_paths(path, tables.ranges_of_diagram(stored.extras())).values())
        for file in paths:
            _refuse_same_file(file, result)
            if file.is_file() and not overwrite:
                raise InputError(f"{file} exists; choose another output, or replace it with --overwrite")
        if bifurcations:
            paths = tables.export_diagram(stored.extras(), path)
        else:
            (tables.export_boundaries if boundaries else tables.export_cells)(stored, path)
    print(f"Wrote {' and '.join(map(str, paths))}.")


def list_builtins() -> None:
    """List the built-in models and studies."""
    from filippov.engine.model import builtin_models, load_model
    from filippov.engine.model.reading import read_toml
    from filippov.scans.files import STUDIES, builtin_studies

    print("Models")
    for name in builtin_models():
        print(f"  {name:<20}{' '.join(load_model(name).description.split())}")
    print("\nStudies")
    for name in builtin_studies():
        _, study = read_toml(STUDIES / f"{name}.toml")
        print(f"  {name:<10}{study['model']:<20}{study['description']}")


def new(
    name: Annotated[str, Argument(help="Writes NAME.toml and NAME-scan.toml.")] = "my_model",
) -> None:
    """Write a commented model and scan to start from."""
    from filippov.scans.store.disk import as_path, check_writable

    base = as_path(name.removesuffix(".toml"))
    if os.path.isdir(base) and (name.endswith(("/", os.sep)) or base.name in ("", "..")):
        base /= "my_model"
    if not re.fullmatch(r"\w[\w .-]*", base.name):
        raise InputError(f"{base.name!r} will not do as a name; use letters, digits, - and _")
    model, scan = (base.with_name(f"{base.name}{ending}.toml") for ending in ("", "-scan"))
    for path in (model, scan):
        check_writable(path)
        if os.path.lexists(path):
            raise InputError(f"{path} exists; choose another name")
    for path, template in ((model, "model.toml"), (scan, "scan.toml")):
        path.write_text((TEMPLATES / template).read_text("utf-8").replace("NAME", base.name), "utf-8")
    print(f"Wrote {model} and {scan}. Next:\n  filippov check {model}\n  filippov run {scan}")


def check(
    source: Annotated[
        str, Argument(metavar="model", help="A model or a scan: a file, or a built-in's name.")
    ],
) -> None:
    """Print what was understood of a model or scan file."""
    from filippov.engine.compiler.kept_signs import kept_signs
    from filippov.engine.model import load_model
    from filippov.engine.model.describe import describe, warnings
    from filippov.scans.boundaries.bisection import check_refinable
    from filippov.scans.files import is_scan, load_scan
    from filippov.scans.plan import Plan
    from filippov.scans.store.disk import size_text

    plan = load_scan(source) if is_scan(source) else None
    model = plan.model if plan else load_model(source)
    print(describe(model, kept_signs(model)))
    if plan:
        check_refinable(plan)
        print(f"\nScan of {plan.size:,} cells, {size_text(plan.size * plan.layout.cell_bytes)}")
        print(*(f"  {axis.name}: {axis}" for axis in plan.axes), sep="\n")
        for name, value in {**plan.parameters, **plan.initial}.items():
            print(f"  {name} = {value}")
    for warning in (*warnings(model), *(plan or Plan(model)).warnings()):
        print(f"warning: {warning}", file=sys.stderr)
