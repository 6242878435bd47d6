"""Object code for several modules at a time.

LLVM cannot be interrupted, so a module that would keep it busy for long goes to a process that can be killed.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial

from filippov.engine.cores import available_cores
from filippov.engine.lanes import cache, machine
from filippov.engine.lanes.cache import Entry
from filippov.engine.lanes.interruption import end_with_parent, helper_process, stop_if_unwanted

_LARGE_MODULE = 80_000  # bytes of bitcode: some two seconds of work, beside which a process starts quickly
_POLL_SECONDS = 0.05  # too short to notice
_NAME = "object"  # for the checksum of what a process returns


def emitted(builders: Mapping[str, Callable[[], machine.Module]]) -> Iterator[tuple[str, Entry]]:
    """The code of each module, under its name. They end soonest if the longest comes first."""
    # With a thread to spare, three like modules on two cores end together.
    with ThreadPoolExecutor(available_cores() + 1) as pool, ExitStack() as processes:
        jobs = {}
        for name, build in builders.items():
            stop_if_unwanted()
            bitcode = build().as_bitcode()
            is_large = len(bitcode) > _LARGE_MODULE
            process = is_large and processes.enter_context(helper_process(__name__, str(len(bitcode))))
            emit: Callable[[bytes], Entry | None] = partial(_ask, process) if process else machine.object_code
            jobs[name] = pool.submit(emit, bitcode), bitcode
        for name, (job, bitcode) in jobs.items():
            while wait([job], _POLL_SECONDS).not_done:
                stop_if_unwanted()
            yield name, job.result() or machine.object_code(bitcode)


def _ask(process: subprocess.Popen[bytes], bitcode: bytes) -> Entry | None:
    """None if the process fails."""
    assert process.stdin and process.stdout
    with suppress(OSError, ValueError):
        process.stdin.write(bitcode)
        process.stdin.flush()
        return cache.unpacked(_NAME, process.stdout.read())
    return None


def _answer(length: int) -> None:
    bitcode = sys.stdin.buffer.read(length)
    end_with_parent()
    sys.stdout.buffer.write(cache.packed(_NAME, machine.object_code(bitcode)))


if __name__ == "__main__":
    _answer(int(sys.argv[1]))
