"""The memory of one thread's scheduler. It is sized by the model, and grows by the parts that cells need."""

from __future__ import annotations

import queue
from collections.abc import Callable
from contextlib import suppress

from filippov.analysis.verdict.scheduler import Need, ScheduledRun, Scheduler, solve_cells
from filippov.engine.lanes import Memory
from filippov.engine.records.block import Block, matrix_entries
from filippov.engine.records.cell import turn_entries

_idle: queue.SimpleQueue[ThreadMemory] = queue.SimpleQueue()


class ThreadMemory:
    def __init__(self, states: int, observed: int) -> None:
        self.scheduler = Memory(Scheduler)
        self.parts: list[Memory] = []
        self._states = states
        self._observed = observed

    @classmethod
    def for_program(cls, program: Memory) -> ThreadMemory:
        """An idle one if it is large enough, since its pages are then at hand."""
        states, observed = int(program.states), int(program.states + program.outputs)
        with suppress(queue.Empty):
            idle = _idle.get_nowait()
            if idle._states >= states and idle._observed >= observed:
                return idle
        return cls(states, observed)

    def release(self) -> None:
        _idle.put(self)

    def solve(self, stiff_program: Callable[[], Memory]) -> None:
        scheduler = self.scheduler
        while need := solve_cells(scheduler):  # type: ignore[arg-type]
            if need == Need.block:
                scheduler.new_block = self._part(Memory(Block, last=matrix_entries(self._states)))
            elif need == Need.run:
                scheduler.new_run = self._part(Memory(ScheduledRun, last=turn_entries(self._observed)))
            else:
                scheduler.stiff_program = stiff_program()

    def _part(self, memory: Memory) -> Memory:
        self.parts.append(memory)
        return memory
