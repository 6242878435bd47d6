"""The benchmarks' tables and work-precision plots."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from harness import OURS, Workload
from matplotlib.figure import Figure

_COLOURS = {
    OURS: "#D55E00",
    "heyoka": "#0072B2",
    "numbalsoda": "#009E73",
    "diffrax": "#CC79A7",
    "Numba RK4": "#E69F00",
    "SciPy": "#555555",
}


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def table(workload: Workload) -> str:
    ours, rows = workload.cost(workload.entries[0]), []
    for entry in workload.entries:
        if entry.missing:
            rows.append([entry.name, "missing", "", ""])
            continue
        cost = workload.cost(entry)
        last = f"{entry.setup_seconds:.1f}" if workload.target else f"{min(entry.errors.values()):.1e}"
        is_met = not np.isnan(cost)
        rows.append(
            [
                entry.name,
                *((_rounded(cost), f"{_rounded(cost / ours)}×") if is_met else ("error not met", "")),
                last,
            ]
        )
    condition = (
        f", at a {workload.measure} of {workload.target:.0e}".replace("e-0", "e-") if workload.target else ""
    )
    header = ["solver", "µs a cell", "against ours", "set-up, s" if workload.target else workload.measure]
    return f"**{workload.title}**{condition}\n\n{markdown(header, rows)}"


def draw(workloads: Sequence[Workload], path: Path) -> None:
    figure = Figure((4.0 * len(workloads), 4.6), layout="constrained")
    for axes, workload in zip(figure.subplots(1, len(workloads)), workloads, strict=True):
        families = []
        for entry in (entry for entry in workload.entries if not entry.missing):
            family = entry.name.partition(",")[0]
            line = ("-", "--", ":")[families.count(family)]
            families.append(family)
            errors, costs = list(entry.errors.values()), list(entry.microseconds.values())
            axes.loglog(
                errors, costs, line, marker="o", markersize=3, color=_COLOURS[family], label=entry.name
            )
        axes.axvline(workload.target, color="0.8", zorder=0)
        axes.set(xlabel=workload.measure, ylabel="µs a cell")
        axes.set_title(workload.title, fontsize=9)
        axes.legend(fontsize=7, ncols=2, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    figure.savefig(path, dpi=110)
