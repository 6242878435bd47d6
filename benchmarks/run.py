"""Run the benchmarks, or the parts that are named, and write each part's results into docs/performance.md."""

from __future__ import annotations

import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
_PACKAGES = ("numba", "heyoka", "numbalsoda", "diffrax", "pynamicalsys", "jitcdde", "scipy")


def set_cores(cores: set[int]) -> None:
    """Of this thread and those that it starts. Only Linux lets us."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)


def machine() -> str:
    from filippov.engine.lanes import cpu

    installed = {distribution.name.lower(): distribution.version for distribution in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    vectors = f"{64 * cpu.register_width(cpu.FEATURES)}-bit vectors"
    software = f"Python {platform.python_version()}, {versions}"
    return f"Measured on {os.cpu_count()} cores ({cpu.NAME}, {vectors}) with {software}."


def _peers() -> Iterator[str]:
    import integration
    import report
    import spectrum
    import switching

    yield machine()
    workloads = []
    for measure in (
        integration.workload,
        spectrum.workload,
        switching.relay_workload,
        switching.sliding_workload,
    ):
        workloads.append(measure())
        yield report.table(workloads[-1])
    report.draw(
        [workload for workload in workloads if workload.target], DOCS / "images" / "work-precision.png"
    )


def _exponents() -> Iterator[str]:
    import largest_exponent
    import report

    yield from (report.table(largest_exponent.workload(name)) for name in ("pendulum", "rossler"))


def _stiff() -> Iterator[str]:
    import report
    import stiff

    yield from (report.table(stiff.workload(problem)) for problem in stiff.PROBLEMS)


def _delays() -> Iterator[str]:
    import delays
    import report

    yield from (report.table(workload()) for workload in delays.WORKLOADS)


def _planes() -> Iterator[str]:
    import planes

    yield planes.table()


def _truth() -> Iterator[str]:
    import truth

    yield truth.table()


def _threads() -> Iterator[str]:
    import threads

    with tempfile.TemporaryDirectory(dir=".") as folder:
        yield threads.table(Path(folder).absolute())


def _overheads() -> Iterator[str]:
    import overheads
    import report

    yield report.markdown(("lanes and starting", "measured"), overheads.rows())


_ON_ONE_CORE = {"peers": _peers, "exponents": _exponents, "stiff": _stiff, "delays": _delays}
_PARTS = _ON_ONE_CORE | {
    "planes": _planes,
    "truth": _truth,
    "threads": _threads,
    "overheads": _overheads,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(_PARTS):
        sys.exit(f"unknown part {min(unknown)}; choose from {', '.join(_PARTS)}")
    cores, page = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0},
        DOCS / "performance.md",
    )
    for name in names or _PARTS:
        set_cores({max(cores)} if name in _ON_ONE_CORE else cores)  # before any peer makes its thread pool
        tables = []
        for table in _PARTS[name]():
            tables.append(table)
            print(table, end="\n\n", flush=True)
        before, start, rest = page.read_text("utf-8").partition(f"<!-- {name} -->\n")
        page.write_text(
            before + start + "\n\n".join(tables) + "\n" + rest[rest.index("<!-- end -->") :], "utf-8"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
