"""A scheduler as Python holds it. Its memory is sized by the model, and grows as tasks need."""

from __future__ import annotations

import mmap
import queue
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import cast

import numpy as np

from filippov.engine.driver.scheduler import Need, Scheduler, drive
from filippov.engine.driver.stop_flag import StopFlag
from filippov.engine.driver.tasks import Batch, TaskKind
from filippov.engine.lanes import Memory
from filippov.engine.lanes.cpu import CACHE_LINE
from filippov.engine.lanes.linking import Routine
from filippov.engine.lanes.structs import zeroed_words
from filippov.engine.lanes.vector import WORD
from filippov.engine.records.block import Block, matrix_entries
from filippov.engine.records.cell import turn_entries
from filippov.engine.records.past import Past

_idle: dict[TaskKind, queue.SimpleQueue[Driver]] = {}
_STAGGER = 7 * CACHE_LINE
_NEVER_STOPS = StopFlag()


class Driver:
    """For one thread and one kind of task. The caller fills ``shared``, and may set the scheduler's flags."""

    def __init__(self, kind: TaskKind, program: Memory) -> None:
        self.shared = Memory(kind.shared)
        self.batch = Memory(Batch)
        self.scheduler = Memory(Scheduler)
        self.parts: list[Memory] = []
        self.held = np.empty(0, np.int64)  # the tasks that the last call left under way, in order
        self._held_rows = np.empty((0, 0))
        self._kind = kind
        self._states = int(program.states)
        self._observed = int(program.states + program.outputs)
        self._pasts: list[np.ndarray] = []
        self._has_pasts = bool(program.lags)
        self.scheduler.batch = self.batch
        self.scheduler.shared = self.shared
        self.scheduler.start = cast(Routine, kind.start).address
        self.scheduler.visit = cast(Routine, kind.visit).address
        if kind.start_helper:
            self.scheduler.start_helper = cast(Routine, kind.start_helper).address
        self.use(program)

    @classmethod
    def borrowed(cls, kind: TaskKind, program: Memory) -> Driver:
        """An idle one if it is large enough, since its pages are then at hand."""
        with suppress(KeyError, queue.Empty):
            idle = _idle[kind].get_nowait()
            fits = idle._states >= program.states and idle._observed >= program.states + program.outputs
            if fits and idle._has_pasts == bool(program.lags):
                idle.use(program)
                return idle
        return cls(kind, program)

    def release(self) -> None:
        _idle.setdefault(self._kind, queue.SimpleQueue()).put(self)

    def use(self, program: Memory) -> None:
        scheduler = self.scheduler
        self.batch.program = program
        scheduler.with_curve = scheduler.ignores_guards = False
        scheduler.finishes = scheduler.may_suspend = scheduler.expects_more = False

    def set_inputs(self, common: np.ndarray, columns: Mapping[int, np.ndarray]) -> None:
        """For ``load_inputs``: all inputs, and by their places those that differ between the tasks."""
        self.batch.inputs = common
        self.batch.columns = len(columns)
        self.batch.places = np.array(list(columns), np.int64)
        self.batch.values = np.array(list(columns.values()), np.float64)

    def run(
        self,
        rows: np.ndarray,
        stiff_program: Callable[[], Memory] | None = None,
        stop: StopFlag | None = None,
        resumes: bool = False,
        lean_program: Callable[[], Memory] | None = None,
    ) -> None:
        """One task for each row. If it ``resumes``, the first are those that were ``held``."""
        scheduler = self.scheduler
        scheduler.resumes = resumes
        scheduler.stop = (stop or _NEVER_STOPS).request
        if resumes:
            rows[: len(self.held)] = self._held_rows
        self.batch.rows = rows
        self.batch.count, self.batch.row_length = rows.shape
        drive(scheduler)  # type: ignore[arg-type]
        self.serve(stiff_program, lean_program)
        self.held = np.sort(scheduler.held[: scheduler.held_count])
        self._held_rows = rows[self.held]
        self.batch.rows = self.batch.values = self._held_rows  # so that a tile's arrays can be freed

    def serve(
        self,
        stiff_program: Callable[[], Memory] | None = None,
        lean_program: Callable[[], Memory] | None = None,
    ) -> None:
        """Give a scheduler that has been started whatever it needs, until its tasks are done."""
        scheduler = self.scheduler
        while need := scheduler.need:
            if need == Need.block:
                scheduler.new_block = self._part(Memory(Block, last=matrix_entries(self._states)))
            elif need == Need.record:
                scheduler.new_task = self._part(Memory(self._kind.record, last=turn_entries(self._observed)))
                if self._has_pasts:
                    scheduler.new_past = self._new_past()
            elif need == Need.lean_program:
                assert lean_program, "a task that asks for lean steps needs their program"
                scheduler.lean_program = lean_program()
            else:
                assert stiff_program, "a task that may change its method needs the stiff program"
                scheduler.stiff_program = stiff_program()
            drive(scheduler)  # type: ignore[arg-type]

    def _new_past(self) -> np.ndarray:
        """Each starts at another place in its page, or else all would share a few sets of the CPU's cache."""
        offset = len(self._pasts) * _STAGGER % mmap.PAGESIZE // WORD
        self._pasts.append(zeroed_words(offset + Past.size // WORD)[offset:])
        return self._pasts[-1]

    def _part(self, memory: Memory) -> Memory:
        self.parts.append(memory)
        return memory
