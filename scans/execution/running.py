"""Run a plan, into memory or into a file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from filippov.analysis.variables import BASIN, Attractor
from filippov.engine.cores import available_cores
from filippov.engine.errors import InputError
from filippov.scans.basins import as_variable, basins_of
from filippov.scans.bifurcations import as_extras, check_followable, diagram_of, maps_of
from filippov.scans.boundaries.bisection import check_refinable, find_boundaries
from filippov.scans.execution.lines import by_lines
from filippov.scans.execution.progress import Progress
from filippov.scans.execution.tiles import Job, Workers
from filippov.scans.grid.axes import shape_text
from filippov.scans.grid.order import GridBox, coarse_to_fine
from filippov.scans.horizon import UNDECIDED_BY, undecided
from filippov.scans.layout import Columns, Extras, Field
from filippov.scans.plan import Plan
from filippov.scans.store.disk import beside, cause, check_writable, remove_if_closed, size_text
from filippov.scans.store.journal import GRID, SUFFIX, Journal

if TYPE_CHECKING:
    from filippov.scans.store.reader import Stored

SURELY_FITS = 2**26  # bytes; asking the system would cost more than a small scan
T = TypeVar("T")


@dataclass(frozen=True)
class ScanRun:
    plan: Plan
    workers: Workers
    progress: Progress
    journal: Journal | None = None
    confirm_lock: Callable[[], None] = lambda: None

    def save(self, stage: int, cells: np.ndarray, columns: Sequence[np.ndarray]) -> None:
        if self.journal:
            self.confirm_lock()
            self.journal.append(stage, cells, columns)

    def compute(self, job: Job, title: str, total: int) -> None:
        work = job if self.plan.analysis.sweep is None else by_lines(job)
        with self.progress.stage(title, total, total - job.count) as report:

            def tick(done: int) -> None:
                report(done * work.rows)
                if self.journal:
                    self.journal.sync_if_due()

            self.workers.run(replace(work, timed=bool(self.journal or self.progress.shown)), tick)

    def boundaries(self, read: Callable[[GridBox, Sequence[Field]], Columns]) -> Extras:
        return find_boundaries(self.plan, read, self._probe) if self.plan.refines else []

    def bifurcations(self, read: Callable[[GridBox, Sequence[Field]], Columns]) -> Extras:
        if not (self.plan.analysis.bifurcations and self.plan.axes):
            return []
        self.progress.say("Following bifurcations")
        threads = getattr(self.workers, "count", None) or available_cores()  # a cluster has no part in this
        maps = maps_of(self.plan, read)
        try:
            with self.progress.status("bifurcations") as report:
                diagram = diagram_of(
                    self.plan, check=self.progress.check, report=report, threads=threads, maps=maps
                )
        except InputError as error:  # the cells are worth keeping all the same
            warnings.warn(f"no bifurcations are stored: {error}", stacklevel=2)
            return []
        for note in diagram.notes:
            self.progress.say(f"Bifurcations: {note}.")
        return as_extras(diagram)

    def _probe(self, round_: int, points: Columns, fields: Sequence[Field]) -> Columns:
        """Compute points off the grid. A round's points follow from the rounds before, so they resume."""
        count = len(next(iter(points.values())))
        stage = GRID + 1 + round_
        known = {field.name: field.blank(count) for field in fields}
        if self.journal:
            self.journal.fill(stage, fields, 0, known)

        def store(cells: np.ndarray, found: Columns) -> None:
            for name, values in known.items():
                values[cells] = found[name]
            self.save(stage, cells, [found[name] for name in known])

        def columns(cells: np.ndarray) -> Columns:
            return {name: values[cells] for name, values in points.items()}

        left = np.flatnonzero(known["attractor"] == Attractor.not_run)
        self.compute(Job(self.plan, [left], len(left), columns, store), f"boundaries, round {stage}", count)
        return known


def run_in_memory(plan: Plan, workers: Workers, progress: Progress) -> tuple[Columns, Extras]:
    check_refinable(plan)
    check_followable(plan)
    _check_memory(plan)
    grid = {field.name: np.empty((plan.size, *field.shape), field.dtype) for field in plan.layout.fields}

    def store(cells: np.ndarray, found: Columns) -> None:
        for name, values in grid.items():
            values[cells] = found[name]

    def read(block: GridBox, fields: Sequence[Field]) -> Columns:
        return {field.name: grid[field.name][block.start : block.start + block.size] for field in fields}

    run = ScanRun(plan, workers, progress)
    run.compute(Job(plan, coarse_to_fine(plan.shape), plan.size, plan.columns, store), "scan", plan.size)
    if (basins := basins_of(plan, read)) is not None:
        grid[BASIN.name] = as_variable(basins)
    return grid, run.boundaries(read) + run.bifurcations(read)


def run_to_file(
    plan: Plan, path: Path, workers: Workers, progress: Progress, overwrite: bool = False, retry: bool = False
) -> int | None:
    """Returns the number of grid cells computed, or None if the file already held the scan."""
    from filippov.scans.store.differences import stored_settings
    from filippov.scans.store.locking import sole_writer
    from filippov.scans.store.output import find_work
    from filippov.scans.store.reader import Stored

    check_refinable(plan)
    check_followable(plan)
    check_writable(path)
    with sole_writer(path, progress.say) as confirm:
        try:
            work = find_work(plan, path, overwrite, retry)
            if work.note:
                progress.say(work.note)
            if taken := stored_settings(work.plan, plan):
                progress.say(f"Settings that were not given are those of {path}: {', '.join(taken)}")
            if work.journal is None:
                return None
            with closing(Stored(work.base, work.journal)) as stored:
                computed = _finish(ScanRun(work.plan, workers, progress, work.journal, confirm), stored, path)
            remove_if_closed(beside(path, SUFFIX))
        except OSError as error:
            raise InputError(
                f"cannot write {path}: {cause(error)}. Finished cells are kept; mend that and run the "
                "same command to go on."
            ) from None
    return computed


def _finish(run: ScanRun, stored: Stored, path: Path) -> int:
    from filippov.scans.store.publishing import publish
    from filippov.scans.store.reader import Stored

    plan = run.plan
    journal = run.journal
    base = stored.file
    assert journal
    cells: Iterable[np.ndarray] = coarse_to_fine(plan.shape)
    total = count = plan.size
    if base or journal.count(GRID):
        wanted = np.ones(plan.size, bool)
        if base:
            fields = [field for field in plan.layout.fields if field.name in UNDECIDED_BY]
            for block, columns in Stored(base, None).parts(fields):
                wanted[block.start : block.start + block.size] = undecided(columns)
        total = int(np.count_nonzero(wanted))
        for finished in journal.cells(GRID):
            wanted[finished] = False
        cells = (chunk[wanted[chunk]] for chunk in cells)
        count = int(np.count_nonzero(wanted))
    what = f"{total:,} undecided cells" if base else f"{shape_text(plan.shape)} cells"
    resumed = f"; resuming with {total - count:,} done" if count < total else ""
    run.progress.say(f"{plan.model.name}: {what}{resumed}")

    def store(cells: np.ndarray, found: Columns) -> None:
        run.save(GRID, cells, [found[field.name] for field in stored.layout.fields])

    run.compute(Job(plan, cells, count, plan.columns, store, retrying=bool(base)), "scan", total)
    extras = run.boundaries(stored.read) + run.bifurcations(stored.read)
    basins = basins_of(plan, stored.read)
    with run.progress.stage("writing", plan.size) as report:

        def parts() -> Iterator[tuple[GridBox, Columns]]:
            for block, columns in _one_ahead(stored.parts()):
                report(block.start)
                run.confirm_lock()
                if basins is not None:
                    columns[BASIN.name] = as_variable(basins[block.start : block.start + block.size])
                yield block, columns
            if base:
                base.close()  # Windows cannot replace an open file

        run.confirm_lock()
        publish(path, stored.layout, parts(), extras)
    return count


def _one_ahead(items: Iterator[T]) -> Iterator[T]:
    """Make the next item on another thread while the caller uses this one."""
    with ThreadPoolExecutor(1) as helper:
        coming = helper.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = helper.submit(next, items, None)
            yield item


def _check_memory(plan: Plan) -> None:
    needed = plan.size * plan.layout.cell_bytes
    if needed > SURELY_FITS and needed > (free := _free_memory()):
        raise InputError(
            f"a grid of {shape_text(plan.shape)} ({plan.size:,} cells) needs {size_text(needed)} of memory, "
            f'and {size_text(free)} is free; pass out="FILE.h5" to keep it on disk'
        )


def _free_memory() -> float:
    """The least of the limits that this system makes known."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    for container in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(container).read_text()))
    return min(limits)
