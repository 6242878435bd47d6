"""What is not a race against a peer: lanes, the arithmetic peak, compiling and starting."""

from __future__ import annotations

import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import compiling
import numpy as np
from harness import ROUNDS, seconds
from release import current

import filippov as fp
from filippov.engine.lanes import fma
from filippov.engine.lanes.cpu import FEATURES, register_width
from filippov.engine.lanes.structs import Memory
from filippov.engine.lanes.templates import compile_model
from filippov.engine.records.block import Block, ModelBlock
from filippov.engine.stepping.methods.dop853 import DOP853

PLANE = {"m1": np.linspace(0, 0.8, 96), "m2": np.linspace(0, 0.3, 96)}
OUTBREAK = Path(__file__).parents[1] / "tests" / "cases" / "outbreak_peak.toml"
WORKLOADS = {
    "food_chain to t = 500": lambda: fp.scan(
        "food_chain", PLANE, measure="final", t_end=500, rtol=1e-8, threads=1
    ),
    "hysteresis cycles": lambda: fp.scan(
        "predator_threshold",
        {"L": np.linspace(0.42, 0.49, 96), "sigma": np.linspace(0.005, 0.04, 96)},
        threads=1,
    ),
}
_FIELD_MULTIPLICATIONS = 9  # in the food chain's generated code
_TURNS = 2_000_000


def _multiply_adds(block: ModelBlock) -> None:
    a, b, c, d, e, f, x = block.z[0], block.z[1], block.z[2], block.z[3], block.z[4], block.z[5], block.h
    for _ in range(_TURNS):  # chains enough to fill every pipe
        a, b, c, d, e, f = fma(x, x, a), fma(x, x, b), fma(x, x, c), fma(x, x, d), fma(x, x, e), fma(x, x, f)
    block.h = a + b + c + d + e + f


def _peak_kernel() -> tuple[Callable[[], None], int]:
    """A call that does nothing but multiply-adds without the interpreter's lock, and how many."""
    width, memory = 2 * register_width(FEATURES), Memory(Block)
    (address,) = compile_model("", "", [_multiply_adds], Block, width, {}, {}).values()
    call = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)
    return lambda: call(memory.address), 6 * width * _TURNS


def share_of_peak() -> str:
    """Only accepted steps count as work."""
    kernel, operations = _peak_kernel()
    sample = np.random.default_rng(0).random((200, 2)) * [0.8, 0.3]
    steps = np.mean(
        [
            len(fp.simulate("food_chain", 500, parameters={"m1": a, "m2": b}, rtol=1e-8).t) - 1
            for a, b in sample
        ]
    )
    sums = np.count_nonzero([*DOP853.a[: DOP853.end + 1], DOP853.error, DOP853.b_low]) + DOP853.end
    work = 96**2 * steps * (3 * sums + DOP853.end * _FIELD_MULTIPLICATIONS)
    times = np.array(
        [(seconds(kernel), seconds(WORKLOADS["food_chain to t = 500"])) for _ in range(4 * ROUNDS)]
    )
    return f"{work / times[:, 1].min() / (operations / times[:, 0].min()):.0%}"


def lane_gains() -> Iterator[tuple[str, str]]:
    """Each width has a process, which times a workload whenever it is asked."""
    command = [sys.executable, __file__]
    servers = [
        subprocess.Popen(
            command, env=os.environ | change, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for change in ({"FILIPPOV_LANES": "1"}, {})
    ]

    def ask(server: subprocess.Popen, name: str) -> float:
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    for name in WORKLOADS:
        narrow, wide = np.min([[ask(server, name) for server in servers] for _ in range(2 * ROUNDS)], axis=0)
        yield f"all lanes against 1: {name}", f"{narrow / wide:.1f}×"
    for server in servers:
        server.communicate()


def transient_cost() -> tuple[str, str]:
    plane = {"f": np.linspace(0, 0.8, 200), "Ic": np.linspace(0.005, 0.2, 200)}

    def run(measure: str) -> float:
        return seconds(lambda: fp.scan(OUTBREAK, plane, measure=measure, t_end=300, threads=1))

    final, transient = np.min([[run("final"), run("transient")] for _ in range(4 * ROUNDS)], axis=0)
    return 'an outbreak to t = 300: `measure = "transient"` over `"final"`', f"{transient / final:.2f}×"


def arithmetic_gain() -> tuple[str, str]:
    """What two threads could gain at best."""
    kernel, pool = _peak_kernel()[0], ThreadPoolExecutor(2)

    def run(threads: int) -> float:
        return seconds(
            lambda: list(pool.map(lambda _: [kernel() for _ in range(200 // threads)], range(threads)))
        )

    one, two = np.min([[run(1), run(2)] for _ in range(3)], axis=0)
    return "2 threads against 1: bare arithmetic, the machine's own limit", f"{one / two:.2f}×"


def start_times(folder: Path) -> Iterator[tuple[str, str]]:
    yield from compiling.rows(folder, rounds=1)
    helped = min(current(folder).seconds("-m", "filippov", "--help") for _ in range(3))
    yield "`filippov --help`", f"{helped:.2f} s"


def rows() -> list[tuple[str, str]]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        place = Path(folder).absolute()
        peak = ("stepper's share of the core's multiply-add peak", share_of_peak())
        return [*lane_gains(), peak, arithmetic_gain(), transient_cost(), *start_times(place)]


if __name__ == "__main__":
    for request in sys.stdin:
        print(seconds(WORKLOADS[request.strip()]), flush=True)
