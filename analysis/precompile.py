"""Compiles the verdict's routines in a second process, while the first compiles the engine and a model.

It only fills the cache. If it fails or is late, the first process compiles them itself, or waits.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filippov.analysis.verdict import driver  # noqa: F401 (it defines the routines)
from filippov.engine.compiler.program import is_compiled, link
from filippov.engine.cores import available_cores
from filippov.engine.lanes.linking import ROUTINES

VERDICT = "filippov.analysis.verdict"


@contextmanager
def second_process() -> Iterator[None]:
    process = None
    can_start = available_cores() > 1 and sys.executable and not getattr(sys, "frozen", False)
    if can_start and not is_compiled(VERDICT):
        quiet, environment = subprocess.DEVNULL, os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()


if __name__ == "__main__":
    for routine in ROUTINES:
        if not routine.symbol.startswith(VERDICT):
            routine.declare()
    link(VERDICT)
