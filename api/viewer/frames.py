"""The cells of a view as they arrive: read from the result, or computed coarse to fine."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.figures.section import ScanSlice
from filippov.scans.execution.progress import Progress
from filippov.scans.execution.running import run_in_memory
from filippov.scans.execution.threads import Threads
from filippov.scans.execution.tiles import Job
from filippov.scans.layout import Columns, Extras, Layout
from filippov.scans.plan import Plan
from filippov.viewer.loading import load_datasets, load_engine
from filippov.viewer.source import Source
from filippov.viewer.tasks import Request
from filippov.viewer.views import Selection, View, plan_to_compute, selected, stored_selection

if TYPE_CHECKING:
    import xarray as xr

_FRAME_SECONDS = 0.3  # between the pictures of a computation
_EMPTY_SECONDS = 3.0  # after which a map with no cell yet is shown, so that it can be clicked
_LOOK_SECONDS = 1.0  # between looks at a running scan, at least
_IDLE_RATIO = 4  # of the time between pictures to the time that one took, at least


@dataclass(frozen=True)
class _Remembering(ScanSlice):
    """Reads each field from the disk once."""

    known: dict[object, np.ndarray]

    def read(self, field: str) -> np.ndarray:
        key = (
            field,
            *(self.entries.get(str(dim), 0) for dim in self.scan[field].dims),
            *self.scan.sizes.values(),
        )
        if key not in self.known:
            self.known[key] = np.array(super().read(field))
        return self.known[key]


@dataclass(frozen=True, eq=False)
class Snapshot:
    plan: Plan  # has just these cells
    layout: Layout
    cells: xr.Dataset
    shown: tuple[str, ...]  # the axes across and up; any other has one value
    status: str
    final: bool
    _read: dict[object, np.ndarray] = field(default_factory=dict)

    def section(self, entries: Mapping[str, int] | None = None) -> ScanSlice:
        fixed = {a.name: float(a.values[0]) for a in self.plan.axes if a.name not in self.shown}
        cells = self.cells.isel(dict.fromkeys(fixed, 0))
        verdict = self.layout.fields[0].name
        return _Remembering(
            cells, self.plan.model, verdict, self.shown, fixed, dict(entries or {}), self._read
        )


Show = Callable[[Snapshot], None]


class Cancellable:
    """Threads that give up their cells once the request is cancelled."""

    def __init__(self, request: Request, count: int | None = None) -> None:
        self.request = request
        self.count = count

    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        def checked(done: int) -> None:
            self.request.check()
            tick(done)

        self.request.check()
        Threads(self.count).run(job, checked)


def show_view(source: Source, view: View, request: Request, show: Show, say: Callable[[str], None]) -> None:
    """Call ``show`` with ever better frames, until the last or until the request is cancelled.

    ``say`` gets the progress of a running scan that has nothing more for this view.
    """
    if (selection := stored_selection(source, view)) is None:
        load_engine()
        _compute(source, plan_to_compute(source, view), request, show)
        return
    seen = None
    filled = False
    while True:
        started = monotonic()
        source.refresh()
        if seen != (seen := (source.stored, source.share_stored())):
            frame = _stored_frame(source, selection)
            if frame.final:
                return show(frame)
            if filled:
                say(frame.status)
            else:
                show(frame)
                filled = not source.retrying and bool(frame.section().codes.all())
        request.check(max(_LOOK_SECONDS, _IDLE_RATIO * (monotonic() - started)))


def _stored_frame(source: Source, selection: Selection) -> Snapshot:
    stored = source.stored
    assert stored
    plan = selected(source.plan, selection)
    shown = tuple(axis.name for axis in source.shown)
    size = _size(plan, shown)
    if source.retrying:
        status = "The undecided cells are being retried; following the scan."
    elif stored.journal:
        status = f"The scan is {math.floor(100 * source.share_stored())}% done; following it."
    elif size == (whole := _size(source.plan, shown)):
        status = f"{size} stored cells."
    else:
        status = f"{size} of the {whole} stored cells."
    cells = load_datasets().lazy(stored).isel(selection)
    return Snapshot(plan, replace(stored.layout, axes=plan.axes), cells, shown, status, not stored.journal)


def _size(plan: Plan, shown: tuple[str, ...]) -> str:
    return " × ".join(str(len(axis)) for axis in plan.axes if axis.name in shown)


def _compute(source: Source, plan: Plan, request: Request, show: Show) -> None:
    shown = tuple(axis.name for axis in source.shown)
    size = _size(plan, shown)
    known = source.diagrams.find(plan) or []
    needed = plan.with_settings({"bifurcations": False}) if known else plan

    def show_cells(grid: Columns, extras: Extras, status: str, final: bool) -> None:
        cells = load_datasets().in_memory(plan.layout, grid, extras + known)
        show(Snapshot(plan, plan.layout, cells, shown, status, final))

    def show_part(grid: Columns, done: int) -> None:
        if done < plan.size:
            show_cells(grid, [], f"Computing {size} cells: {100 * done // plan.size}%.", False)
        elif needed.refines or needed.analysis.bifurcations:
            sought = "bifurcations" if needed.analysis.bifurcations else "boundaries"
            show_cells(grid, [], f"Finding the {sought} among {size} cells.", False)

    grid, extras = run_in_memory(needed, _Watched(request, show_part), _Checking(request))
    source.diagrams.remember(plan, extras)
    show_cells(grid, extras, f"Computed {size} cells.", True)


class _Checking(Progress):
    """Stops the following of bifurcations once the request is cancelled."""

    def __init__(self, request: Request) -> None:
        super().__init__(False)
        self._request = request

    def check(self) -> None:
        self._request.check()


def evenly_spread(shape: tuple[int, ...]) -> np.ndarray:
    """Every flat index, coarse to fine, in the order of Bayer's dither: any first few cover the whole grid.

    A scan's own order does so only at the end of each pass, which in chaos takes seconds.
    """
    places = np.indices(shape).reshape(len(shape), -1)
    rank = np.zeros(places.shape[1], np.int64)
    for bit in range(max(shape).bit_length()):
        parity = np.zeros_like(rank)
        for along in (along for along, length in zip(places, shape, strict=True) if length > 1):
            parity ^= along >> bit & 1
            rank = rank << 1 | parity
    return np.argsort(rank, kind="stable")


class _Watched(Cancellable):
    """Shows the first job, which is the grid, while it runs. Later jobs refine boundaries."""

    def __init__(self, request: Request, show: Callable[[Columns, int], None]) -> None:
        super().__init__(request)
        self._show = show
        self._first = True

    def run(self, job: Job, tick: Callable[[int], None]) -> None:
        if not self._first:
            return super().run(job, tick)
        self._first = False
        grid = {field.name: field.blank(job.count) for field in job.plan.layout.fields}
        shown = -1
        due = 0.0
        begun = math.inf

        def store(cells: np.ndarray, found: Columns) -> None:
            job.store(cells, found)
            for name in reversed(grid):  # the verdict last, since it marks a cell as run
                grid[name][cells] = found[name]

        def watch(done: int) -> None:
            nonlocal shown, due, begun
            begun = min(begun, monotonic())  # the first tick follows compiling
            if not done and monotonic() < begun + _EMPTY_SECONDS:
                return
            if done > shown and (done == job.count or monotonic() >= due):
                started = monotonic()
                self._show(grid, done)
                shown = done
                due = monotonic() + max(_FRAME_SECONDS, _IDLE_RATIO * (monotonic() - started))

        super().run(replace(job, cells=[evenly_spread(job.plan.shape)], store=store, timed=True), watch)
