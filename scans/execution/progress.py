"""Progress on standard error: a bar on a terminal, one plain line now and then in a log."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic

FIRST_LINE_SECONDS = 2.0  # a shorter stage needs no report
LINE_SECONDS = 60.0  # lines come ever more rarely, down to one in this time


class Progress:
    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._next_line = 0.0
        self._gap = FIRST_LINE_SECONDS

    def say(self, line: str) -> None:
        if self.shown:
            with suppress(OSError):  # a closed pipe or a full log must not end the scan
                print(line, file=sys.stderr, flush=True)

    def check(self) -> None:
        """Called often during work that counts no cells. A subclass may raise to stop it."""

    @contextmanager
    def stage(self, title: str, total: int, before: int = 0) -> Iterator[Callable[[int], None]]:
        """Yields a function that takes how many cells this run has done so far."""
        if not self.shown:
            yield lambda done: None
            return
        clock = _Clock(total - before)
        if not sys.stderr.isatty():

            def write_line(done: int) -> None:
                left = clock.left(done)
                if self._is_line_due(clock.started):
                    share = (before + done) / max(total, 1)
                    self.say(f"{title}: {before + done:,} of {total:,} cells ({share:.0%}), {left}")

            yield write_line
            return

        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.completed:,} of {task.total:,} cells, {task.fields[left]}"),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total, completed=before, left="loading or compiling the model")
            yield lambda done: bar.update(task, completed=before + done, left=clock.left(done))

    @contextmanager
    def status(self, title: str) -> Iterator[Callable[[str], None]]:
        """For work whose total is not known. Yields a function that takes how far it has come, in words."""
        if not self.shown:
            yield lambda words: None
            return
        if not sys.stderr.isatty():
            started = monotonic()
            yield lambda words: self.say(f"{title}: {words}") if self._is_line_due(started) else None
            return

        from rich import progress
        from rich.console import Console

        columns = progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False)
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as spinner:
            task = spinner.add_task(title)
            yield lambda words: spinner.update(task, description=f"{title}: {words}")

    def _is_line_due(self, started: float) -> bool:
        if monotonic() < max(self._next_line, started + FIRST_LINE_SECONDS):
            return False
        self._gap = min(2 * self._gap, LINE_SECONDS)
        self._next_line = monotonic() + self._gap
        return True


class _Clock:
    """The time left at the mean rate, which is sound as cells come coarse to fine."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.started = 0.0  # at the first tick, which follows compiling
        self.done = 0
        self.end = 0.0

    def left(self, done: int) -> str:
        now = monotonic()
        self.started = self.started or now
        if done > self.done:
            self.done, self.end = done, now + (now - self.started) * (self.count - done) / done
        return f"{timedelta(seconds=round(max(self.end - now, 0)))} left" if done else "starting"
