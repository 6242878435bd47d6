"""Other people's planes, the studies, sinusoidal forcing and a large ring, against the first release."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from release import RELEASE, Version, current, released
from report import markdown

PLANES = Path(__file__).absolute().parents[1] / "tests" / "planes"
NAMES = sorted(path.name.removesuffix("-scan.toml") for path in PLANES.glob("*-scan.toml"))
_UNDECIDED_BEFORE = "glass_network"  # most of whose cells the release ran to the end of their budget
STUDIES = {"L-sigma": 256, "delta-L": 256, "h-Rc": 192, "xc-h": 192, "m1-m2": 64}
_TURNS = 3  # the versions take turns, since the machine's speed moves within seconds

# Each version runs this. A tiny scan compiles first, the stiff method too where a cell needs it.
_TIMED = """
import json, time, filippov as fp, numpy as np
def least(run, rounds):
    times = []
    for _ in range(rounds):
        started, found = time.perf_counter(), run()
        times.append(time.perf_counter() - started)
    cells = found["attractor" if "attractor" in found else "status"].size
    print(json.dumps([min(times) / cells, float(np.sum(found.get("t_decided", 0.0)))]))
"""
_PLANE = "fp.run({0!r}, grid=2, t_max=1.0); least(lambda: fp.run({0!r}, grid={1}), {2})"
_STUDY = "least(lambda: fp.run({0!r}, grid={1}, threads=1), 2)"
_RING = "import ring; model = fp.Model(**ring.definition(20))\n"
_RING += "fp.scan(model, ring.axes(2)); least(lambda: fp.scan(model, ring.axes(12), threads=1), 1)"
# The same tolerances in both, so that they differ only in the watch for narrow pulses.
_FORCED = """
model = fp.Model(
    name="duffing",
    equations={"x": "v", "v": "a*cos(w*t) - 0.3*v - x - x^3"},
    initial={"x": 1.0, "v": 0.0},
    parameters={"a": 1.0, "w": 1.0},
)
axes = {"a": np.linspace(0.1, 2, 64), "w": np.linspace(0.5, 3, 64)}
least(lambda: fp.scan(model, axes, measure="final", t_end=500, rtol=1e-9, atol=1e-12, threads=1), 5)
"""


def scan_file(name: str) -> str:
    return str(PLANES / f"{name}-scan.toml")


def _measure(version: Version, script: str) -> tuple[float, float]:
    """Seconds a cell, and the time that all orbits ran for."""
    cost, length = json.loads(version.python("-c", _TIMED + script))
    return cost, length


def plane_rows(folder: Path, side: int = 32) -> Iterator[tuple[str, ...]]:
    before, now, gains = released(folder), current(folder), []
    for name in NAMES:
        if name == _UNDECIDED_BEFORE:
            continue
        old, old_length = _measure(before, _PLANE.format(scan_file(name), side, 1))
        new, new_length = _measure(now, _PLANE.format(scan_file(name), side, 2))
        gains.append((old / new, old_length / new_length))
        yield f"`{name}`", f"{1e3 * old:.3g}", f"{1e3 * new:.3g}", *(f"{gain:.3g}×" for gain in gains[-1])
    yield "geometric mean", "", "", *(f"{gain:.3g}×" for gain in np.exp(np.log(gains).mean(axis=0)))


def study_rows(folder: Path) -> Iterator[tuple[str, ...]]:
    scripts = {f"`{name}`": _STUDY.format(name, side) for name, side in STUDIES.items()}
    versions = released(folder), current(folder)
    for title, script in (
        scripts | {"sinusoidal forcing, to t = 500": _FORCED, "ring of 40 states": _RING}
    ).items():
        turns = 1 if script == _RING else _TURNS
        old, new = np.min(
            [[_measure(version, script)[0] for version in versions] for _ in range(turns)], axis=0
        )
        yield title, f"{1e6 * old:,.1f}", f"{1e6 * new:,.1f}", f"{old / new:.2f}×"


def plane_table(folder: Path, side: int = 32) -> str:
    header = ("plane, two threads", f"{RELEASE}, ms a cell", "now", "gain", "orbits shorter by")
    return markdown(header, list(plane_rows(folder, side)))


def study_table(folder: Path) -> str:
    return markdown(("one thread", f"{RELEASE}, µs a cell", "now", "gain"), list(study_rows(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        print(plane_table(Path(place).resolve(), *map(int, sys.argv[1:])))
