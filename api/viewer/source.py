"""What the viewer was given: a result, finished or not, or a scan that has yet to run."""

from __future__ import annotations

import os
import threading
from pathlib import Path

from filippov.engine.errors import InputError
from filippov.scans.bifurcations import check_followable
from filippov.scans.boundaries.bisection import check_refinable
from filippov.scans.files import load_scan
from filippov.scans.plan import Plan
from filippov.scans.store.disk import as_path, beside
from filippov.scans.store.journal import GRID, SUFFIX
from filippov.scans.store.reader import Stored, is_result
from filippov.viewer.diagrams import Diagrams

_SAME_SCAN = ("model_text", "axes", "parameters", "initial")  # a retry changes only the settings


class Source:
    """All the pages share it. It only ever reads the result, and takes no lock on it."""

    def __init__(self, given: str) -> None:
        self._path = as_path(given)
        self._lock = threading.Lock()
        self._files = self._file_states()
        self.name = Path(self._path.name.removesuffix(SUFFIX)).stem
        self.stored: Stored | None = None
        self.diagrams = Diagrams()
        if is_result(self._path):
            self._adopt(Stored.open(given))
        elif self._path.suffix == ".h5":
            Stored.open(given)  # says what is wrong with it
        else:
            self.plan = load_scan(given)
            check_refinable(self.plan)
            check_followable(self.plan)
        if not self.plan.axes:
            raise InputError(f"{given} has no axes, so it has no map; draw its cell with `filippov orbit`")
        if self.plan.samples:
            raise InputError(
                f"{given} has samples, and the viewer needs a grid; see the commands plot and sensitivity"
            )
        varied = [axis for axis in self.plan.axes if len(axis) > 1 and not axis.counts]
        first = sorted(varied, key=lambda axis: axis.name != self.plan.analysis.sweep)[:2]
        self.shown = tuple([axis for axis in varied if axis in first] or self.plan.axes[:1])
        self.further = tuple(axis for axis in self.plan.axes if axis not in self.shown)

    def _adopt(self, stored: Stored) -> None:
        self.plan = Plan.stored(stored.layout.attrs, stored.layout.axes, str(self._path))
        self.stored = stored
        if self.plan.analysis.bifurcations:
            self.diagrams.remember(self.plan, stored.extras())

    @property
    def unfinished(self) -> bool:
        return bool(self.stored and self.stored.journal)

    @property
    def retrying(self) -> bool:
        return bool(self.stored and self.stored.journal and self.stored.file)

    def share_stored(self) -> float:
        stored = self.stored
        return stored.journal.count(GRID) / stored.layout.size if stored and stored.journal else 1.0

    def refresh(self) -> None:
        """Take in what an unfinished scan has written since the last look."""
        with self._lock:
            if not (self.stored and self.unfinished):
                return
            files = self._file_states()
            if files == self._files:
                self.stored.catch_up()
                return
            new = Stored.open(str(self._path).removesuffix(SUFFIX))
            old = self.stored.layout
            same_axes = [a.values.tobytes() for a in new.layout.axes] == [
                a.values.tobytes() for a in old.axes
            ]
            if not same_axes or any(new.layout.attrs[key] != old.attrs[key] for key in _SAME_SCAN):
                raise InputError(f"{self._path} now holds another scan; start the viewer again to see it")
            self._files = files
            self._adopt(new)

    def _file_states(self) -> list[int | None]:
        """Which files the names stand for. A journal grows in place, and anything else comes by a rename."""
        result = Path(str(self._path).removesuffix(SUFFIX))
        states: list[int | None] = []
        for path in (result, beside(result, SUFFIX)):
            try:
                states.append(os.stat(path).st_ino)
            except OSError:
                states.append(None)
        return states
