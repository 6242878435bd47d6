"""Run every benchmark but memory.py, and write the results into docs/performance.md."""

from __future__ import annotations

import os
import platform
import re
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
_PACKAGES = ("numba", "heyoka", "numbalsoda", "diffrax", "pynamicalsys", "scipy")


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


def main() -> None:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    set_cores({max(cores)})  # before any peer makes its thread pool
    import integration
    import overheads
    import report
    import spectrum
    import switching

    workloads, parts = [], [machine()]
    for measure in (
        integration.workload,
        spectrum.workload,
        switching.relay_workload,
        switching.sliding_workload,
    ):
        workloads.append(measure())
        parts.append(report.table(workloads[-1]))
        print(parts[-1], end="\n\n", flush=True)
    report.draw(
        [workload for workload in workloads if workload.target], DOCS / "images" / "work-precision.png"
    )
    set_cores(cores)
    parts.append(report.markdown(("lanes, threads and starting", "measured"), overheads.rows()))
    print(parts[-1])

    page, results = DOCS / "performance.md", "\n\n".join(parts)
    marked = re.compile(r"(?<=<!-- make bench -->\n).*(?=\n<!-- end -->)", re.DOTALL)
    page.write_text(marked.sub(lambda _: results, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
