"""Shares the first run's compiling with other processes.

They only fill the cache. What they fail to do or have not begun, the first process does itself.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from filippov.engine.cores import available_cores
from filippov.engine.lanes.cache import COMPILING, Busy, find, locked
from filippov.engine.lanes.interruption import end_with_parent, helper_process
from filippov.engine.lanes.linking import ROUTINES, entry_name, link, routines_of

_MODULES_A_WORKER = 4  # starting one costs about as much as compiling that many
_MOST_WORKERS = 4


def _compile_those_that_are_free(modules: Sequence[str]) -> None:
    for module in modules:
        with suppress(Busy):
            routines_of(module, wait=False)


def _start(modules: Sequence[str], stack: ExitStack) -> None:
    count = min(available_cores() - 1, len(modules) // _MODULES_A_WORKER, _MOST_WORKERS)
    if count < 1:
        return
    with suppress(Busy):
        stack.enter_context(locked("workers", wait=False))  # a cluster's processes start no more between them
        for _ in range(count):
            stack.enter_context(helper_process(__name__, *modules))


@contextmanager
def linking_meanwhile(modules: Sequence[str]) -> Iterator[None]:
    """These modules' routines are linked by the end of the block."""
    with COMPILING, ExitStack() as stack:
        missing = [module for module in modules if not find(entry_name(module))]
        missing.sort(key=lambda module: -sum(len(r.function.__code__.co_code) for r in ROUTINES[module]))
        _start(missing, stack)
        yield
        _compile_those_that_are_free(missing)  # longest first, so that all end together
        link(modules)


if __name__ == "__main__":
    end_with_parent()
    _compile_those_that_are_free(sys.argv[1:])
