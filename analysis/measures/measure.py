"""The interface between a measure and the pipeline."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.rows import Cells, Rows
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Variable
from filippov.engine.model import Model

if TYPE_CHECKING:
    from filippov.engine.compiler.program import Gatherer
    from filippov.engine.driver.tasks import TaskKind
    from filippov.engine.lanes import Memory


class Measure(ABC):
    """Its compiled part is a kind of task, which fills ``task.row`` in the order of ``layout``."""

    needs_analysis = False  # tangent vectors or statistics, which take longer to compile
    has_one_end = False  # all orbits run to the same time, so wider lanes pay
    is_long_run = False  # the reduced model will do, and several starts can be compared

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    @abstractmethod
    def variables(self, model: Model) -> tuple[Variable, ...]:
        """The first has flags, and is 0 exactly where a cell has not run."""

    @abstractmethod
    def task_kind(self) -> TaskKind:
        """Import it here, so that a command which computes nothing starts at once."""

    @abstractmethod
    def configure(self, shared: Memory) -> None:
        """Put the settings into the structure that a thread's tasks share."""

    def for_model(self, model: Model) -> tuple[Measure, Model]:
        """What measures this model, and what is compiled for that."""
        return self, model

    def completed(self, cells: Cells, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The columns of ``layout``, with whatever compiled code has left undone."""
        return columns

    def gatherer(self) -> Gatherer:
        """A vector routine of its own, which sees each step of an orbit whose statistics are active."""
        return None

    def layout(self, model: Model) -> tuple[Variable, ...]:
        return self.variables(model)

    def rows(self, model: Model, columns: dict[str, np.ndarray], is_under_way: np.ndarray) -> Rows:
        """From the columns of ``layout``."""
        return Rows(columns, is_under_way)


def blank_row(layout: Sequence[Variable]) -> np.ndarray:
    return np.array([variable.fill for variable in layout for _ in range(math.prod(variable.shape))])


def split_rows(layout: Sequence[Variable], rows: np.ndarray) -> dict[str, np.ndarray]:
    """Of two with one name, the first counts."""
    columns = {}
    first = 0
    for variable in layout:
        stop = first + math.prod(variable.shape)
        if variable.name not in columns:
            values = rows[:, first:stop].reshape(len(rows), *variable.shape)
            columns[variable.name] = values.astype(variable.dtype)
        first = stop
    return columns
