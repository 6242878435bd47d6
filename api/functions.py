"""The functions that compute: one verdict, a grid of verdicts, a diagram, or a check on them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from filippov.analysis.settings import Analysis, SettingKeywords
from filippov.engine.errors import InputError
from filippov.engine.model import Model, load_model
from filippov.engine.model.limits import MAX_FILE_BYTES
from filippov.engine.model.reading import validated
from filippov.engine.settings import Solver, with_settings
from filippov.scans.execution.cluster import Cluster
from filippov.scans.execution.progress import Progress
from filippov.scans.execution.running import run_in_memory, run_to_file
from filippov.scans.execution.threads import Threads
from filippov.scans.files import adjusted, load_scan
from filippov.scans.plan import Plan, read_settings
from filippov.scans.results import datasets
from filippov.scans.store.disk import as_path

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from filippov.analysis.bifurcations.results import Diagram

PathLike = str | os.PathLike[str]
Values = Mapping[str, float] | None

MODELS_KEPT = 32  # parsed: more than a program compares at one time


@with_settings(Solver, Analysis)
def classify(
    model: Model | PathLike,
    parameters: Values = None,
    initial: Values = None,
    **settings: Unpack[SettingKeywords],
) -> xr.Dataset:
    """The verdict on one cell: a Dataset without axes, with the variables and attributes of a `scan`.

    ``settings`` are the keys of a scan file's ``[solver]`` and ``[analysis]`` tables.
    """
    plan = Plan.checked(_loaded(model), {}, parameters, initial, *read_settings(settings))
    for warning in plan.warnings():
        warnings.warn(warning, stacklevel=2)
    return datasets.in_memory(plan.layout, *run_in_memory(plan, Threads(1), Progress(False)))


@with_settings(Solver, Analysis)
def explain(
    model: Model | PathLike,
    parameters: Values = None,
    initial: Values = None,
    **settings: Unpack[SettingKeywords],
) -> str:
    """How `classify` comes to its verdict: the phases, the evidence, or the tests that were not met.

    The text is for reading, and its wording may change.
    """
    from filippov.analysis.cells.explanation import explanation_text
    from filippov.scans.execution.explaining import explanation_of

    plan = Plan.checked(_loaded(model), {}, parameters, initial, *read_settings(settings))
    if plan.analysis.starts is not None:
        raise InputError("explain follows one orbit; give its start as initial, in place of starts")
    return explanation_text(explanation_of(plan))


@with_settings(Solver, Analysis)
def scan(
    model: Model | PathLike,
    axes: Mapping[str, ArrayLike | Mapping[str, Any]] | None = None,
    parameters: Values = None,
    initial: Values = None,
    *,
    samples: Mapping[str, Any] | pd.DataFrame | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    client: Any = None,
    overwrite: bool = False,
    retry_undecided: bool = False,
    **settings: Unpack[SettingKeywords],
) -> xr.Dataset:
    """Find what the orbit settles on in every cell of a grid.

    Parameters
    ----------
    model
        A built-in model's name, the path of a model file, or a `Model`.
    axes
        For each parameter or initial value to vary: its values, or a dict of ``start``, ``stop``,
        ``num`` and optionally ``scale="log"``.
    parameters, initial
        Values in place of the model's own.
    samples
        In place of ``axes``: a DataFrame with a column for each name, or a dict of ``design`` ("latin" or
        "sobol"), ``num`` and ``ranges``.
    threads
        By default, one for each core that this process may use.
    out
        An HDF5 file to write. The same call then resumes a scan that was stopped, and computes
        nothing once it is finished. A setting that is not given takes the value that the file holds.
        The Dataset reads from the file lazily.
    progress
        Report progress on standard error.
    client
        A ``dask.distributed.Client`` that computes in place of local threads.
    overwrite
        Replace whatever ``out`` holds, once the new result is whole.
    retry_undecided
        Compute again the cells of ``out`` that are undecided or have undecided starts, with a larger
        ``max_steps`` or ``t_max``.
    **settings
        The keys of a scan file's ``[solver]`` and ``[analysis]`` tables, such as ``rtol``, ``t_max``,
        ``starts``, ``section``, ``sweep``, or ``measure="transient"`` with ``t_end``.

    Examples
    --------
    >>> ds = scan("predator_threshold", {"L": [0.42, 0.45, 0.48], "sigma": [0.01, 0.03]})
    >>> ds.refuge_time.shape
    (3, 2)
    """
    grid = {} if axes is None else axes
    plan = Plan.checked(_loaded(model), grid, parameters, initial, *read_settings(settings), samples=samples)
    if not plan.axes:
        raise InputError("axes is empty; give at least one, or samples, or use classify for one cell")
    return _execute(plan, threads, out, progress, client, overwrite, retry_undecided)


@with_settings(Solver, Analysis)
def run(
    scan: PathLike,
    *,
    grid: int | Sequence[int] | None = None,
    parameters: Values = None,
    initial: Values = None,
    threads: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    client: Any = None,
    overwrite: bool = False,
    retry_undecided: bool = False,
    **settings: Unpack[SettingKeywords],
) -> xr.Dataset:
    """Run a scan file, a built-in study, or the scan that a result file describes.

    ``grid`` gives the axes other lengths over the same ranges: one number for all that vary, or one for each.
    The other arguments are those of `scan`, and take the place of what the file says.
    """
    plan = adjusted(load_scan(scan), grid, parameters, initial, settings)
    return _execute(plan, threads, out, progress, client, overwrite, retry_undecided)


def bifurcations(
    model: Model | PathLike,
    ranges: Mapping[str, Sequence[float]],
    parameters: Values = None,
    initial: Values = None,
    *,
    starts: int | Sequence[Mapping[str, float]] | None = None,
    box: Mapping[str, Sequence[float]] | None = None,
    max_period: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Diagram:
    """Follow a model's equilibria and cycles, stable or not, and name their bifurcations.

    Parameters
    ----------
    model
        A built-in model's name, the path of a model file, or a `Model`.
    ranges
        The two ends of one parameter, for points and branches; or of two, for points and curves.
    parameters, initial
        Values in place of the model's own.
    starts, box
        Where attractors are sought from, besides the initial values, as in a scan. By default 6 are drawn.
    max_period
        The longest cycle to follow, in the model's unit of time. By default only the work is limited.
    threads, progress
        As for `scan`. The diagram does not depend on the threads.

    Examples
    --------
    >>> diagram = bifurcations("constant_refuge", {"h": (0.1, 0.21)})
    >>> [(point.kind, round(point.parameters["h"], 5)) for point in diagram.points]
    [('hopf', 0.17226), ('hopf', 0.19312), ('branch_point', 0.19966)]
    """
    from filippov.analysis.bifurcations.diagram import find_diagram

    analysis = validated(Analysis, {"starts": starts, "box": box, "max_period": max_period}, "bifurcations")
    count = Threads(threads).count
    with Progress(progress).status("bifurcations") as report:
        return find_diagram(
            _loaded(model), ranges, parameters, initial, analysis, report=report, threads=count
        )


def open_scan(path: PathLike) -> xr.Dataset:
    """Open a result lazily. In a running or interrupted scan, the cells still to come are ``not_run``."""
    from filippov.scans.store.reader import Stored

    return datasets.lazy(Stored.open(path))


def verify(
    result: xr.Dataset | PathLike, cells: int = 32, seed: int = 0, *, progress: bool = False
) -> xr.Dataset:
    """Compute some cells of a result again with an independent solver, and compare.

    Parameters
    ----------
    result
        A result file, or a Dataset from `scan`, `run` or `classify`.
    cells
        How many to check. They are drawn from every type in the result, half of them beside a border.
    seed
        Chooses the cells.
    progress
        Report progress on standard error.

    Returns
    -------
    xarray.Dataset
        Along ``cell``, with the axes as coordinates. ``outcome`` is "agrees", "differs" or "unchecked".
        ``reason`` gives both answers where they differ, and says why a cell is unchecked.
    """
    from filippov.scans.verification.report import verify_result

    with _opened(result, "verify") as ds:
        return verify_result(ds, cells, seed, Progress(progress))


def sensitivity(result: xr.Dataset | PathLike, variable: str) -> xr.Dataset:
    """How much each sampled name matters to a variable, such as ``"I_max"``.

    Returns
    -------
    xarray.Dataset
        Along ``parameter``: ``prcc``, or for a Sobol design ``first_order`` and ``total_order``. Each has
        ``_low`` and ``_high``, the ends of a 95% interval. The attribute ``note`` says how many samples had
        no value, and what was done with them. If there were any, a warning says so too.
    """
    from filippov.scans.results.sensitivity import sensitivity_of

    with _opened(result, "sensitivity") as ds:
        found = sensitivity_of(ds, variable)
    if found.attrs["missing"]:
        warnings.warn(found.attrs["note"], stacklevel=2)
    return found


def decode(result: xr.Dataset | PathLike) -> xr.Dataset:
    """The result with names, such as "cycle", in place of its codes."""
    with _opened(result, "decode") as ds:
        return datasets.decoded(ds)


def _opened(result: xr.Dataset | PathLike, taker: str) -> AbstractContextManager[xr.Dataset]:
    import xarray as xr

    if isinstance(result, xr.Dataset):
        return nullcontext(result)
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"{taker} takes a result's path or its Dataset, not a {type(result).__name__}")
    return open_scan(result)


def _loaded(model: Model | PathLike) -> Model:
    """Parsing would cost more than a small scan, so a file is parsed again only when it changes."""
    if not isinstance(model, str | Path):
        return load_model(model)
    content = None
    path = os.path.expanduser(model)
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    if os.path.exists(path) and (content is None or len(content) > MAX_FILE_BYTES):
        return load_model(model)
    if content is not None and b"#include" in content:  # an .ode file's other files may have changed
        return load_model(model)
    parsed = _parsed(model, content)
    return load_model(model) if parsed.tables else parsed  # a table's own file may have changed


@lru_cache(maxsize=MODELS_KEPT)
def _parsed(model: str | Path, content: bytes | None) -> Model:
    return load_model(model)


def _execute(
    plan: Plan,
    threads: int | None,
    out: PathLike | None,
    progress: bool,
    client: Any,
    overwrite: bool,
    retry: bool,
) -> xr.Dataset:
    if client is not None and threads is not None:
        raise InputError("give threads or client, not both; a cluster's workers have their own threads")
    for warning in plan.warnings():
        warnings.warn(warning, stacklevel=3)
    shown = Progress(progress)
    workers = Threads(threads) if client is None else Cluster(client, shown.say)
    if out is not None:
        run_to_file(plan, as_path(out), workers, shown, overwrite, retry)
        return open_scan(out)
    if retry:
        raise InputError("retry_undecided amends a result file; name it with out")
    return datasets.in_memory(plan.layout, *run_in_memory(plan, workers, shown))
