"""What stopping early costs on other people's planes. Nothing here is timed."""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from planes import NAMES, scan_file
from report import markdown

from filippov.analysis.variables import Attractor
from filippov.scans.files import adjusted, load_scan

LONGER = 10


def row(name: str, side: int) -> tuple[str, ...]:
    plan = adjusted(load_scan(scan_file(name)), side)
    columns = plan.columns(np.arange(plan.size))
    found = plan.solve(columns)
    kinds, chaotic = found["attractor"], found["attractor"] == Attractor.chaos
    averaged = np.flatnonzero(chaotic | (kinds == Attractor.quasiperiodic))
    changed = "", ""
    if averaged.size:
        longer = adjusted(plan, settings={"max_steps": LONGER * plan.solver.max_steps})
        longer.cells.measure.run_length = LONGER
        again = longer.solve({axis: values[averaged] for axis, values in columns.items()})["attractor"]
        changed = str(averaged.size), str(np.count_nonzero(again != kinds[averaged]))
    bars = found["lyapunov_error"][chaotic] / found["lyapunov"][chaotic, 0]
    undecided = str(np.count_nonzero(kinds >= Attractor.undecided))
    return f"`{name}`", undecided, f"{np.median(bars):.1%}" if bars.size else "", *changed


def table(side: int = 32) -> str:
    header = (f"plane of {side**2:,} cells", "undecided or failed", "median error bar", "chaos or tori")
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(lambda name: row(name, side), NAMES))
    return markdown((*header, f"of which change when run {LONGER}× as long"), rows)


if __name__ == "__main__":
    print(table(*map(int, sys.argv[1:])))
