"""The cost of planes, and how full they keep the lanes. The fresh ones were first run after tuning."""

from __future__ import annotations

import sys
from pathlib import Path
from unittest import mock

import numpy as np
from harness import seconds
from report import markdown

import filippov as fp
from filippov.engine.driver.driver import Driver

_FOLDERS = (
    Path(__file__).absolute().parents[1] / "tests" / "planes",
    Path(__file__).absolute().parent / "fresh_planes",
)
NAMES, FRESH_NAMES = (
    sorted(path.name.removesuffix("-scan.toml") for path in f.glob("*-scan.toml")) for f in _FOLDERS
)
STUDIES = {"L-sigma": 256, "delta-L": 256, "h-Rc": 192, "xc-h": 192, "m1-m2": 64}
_SMALL_SIDE = 16


def scan_file(name: str) -> str:
    return str(_FOLDERS[name in FRESH_NAMES] / f"{name}-scan.toml")


def lane_share(name: str, side: int) -> float:
    """Of all steps of all lanes, those in which the lane had an orbit."""
    counts = np.zeros(2)
    run = Driver.run

    def counted(driver: Driver, *arguments: object) -> None:
        driver.scheduler.busy_steps = driver.scheduler.lane_steps = 0
        run(driver, *arguments)
        counts[:] += driver.scheduler.busy_steps, driver.scheduler.lane_steps

    with mock.patch.object(Driver, "run", counted):
        fp.run(scan_file(name), grid=side, threads=1)
    return counts[0] / counts[1]


def table(side: int = 32) -> str:
    rows = []
    shares = []
    for name in NAMES:
        shares.append(lane_share(name, _SMALL_SIDE))
        cost = min(seconds(lambda name=name: fp.run(scan_file(name), grid=side, threads=1)) for _ in range(2))
        rows.append((f"`{name}`", f"{1e3 * cost / side**2:.2g}", f"{shares[-1]:.2f}"))
    header = (
        "plane, one thread",
        f"ms a cell at {side}×{side}",
        f"lanes at work at {_SMALL_SIDE}×{_SMALL_SIDE}",
    )
    return markdown(header, [*rows, ("mean", "", f"{np.mean(shares):.2f}")])


if __name__ == "__main__":
    print(table(*map(int, sys.argv[1:])))
