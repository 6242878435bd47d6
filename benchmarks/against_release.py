"""This tree against the last release, in speed and in verdicts. It needs a clone with its history.

python benchmarks/against_release.py [planes] [fresh] [studies] [compiling] [diagrams]
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import compiling
import numpy as np
from planes import FRESH_NAMES, NAMES, STUDIES, scan_file
from release import RELEASE, Version, current, released
from report import markdown

from filippov.analysis.variables import Attractor

_SIDE = 32
_TURNS = 3  # the versions take turns, since the machine's speed moves within seconds

# Each version runs this, with the call put in. The first call compiles.
_TIMED = """
import time, filippov as fp, numpy as np
{}
times = []
for _ in range({}):
    started = time.perf_counter()
    found = run()
    times.append(time.perf_counter() - started)
kinds = found["attractor" if "attractor" in found else "status"].values.ravel()
exponents = found["lyapunov"].values[..., 0].ravel() if "lyapunov" in found else kinds
np.savez("found.npz", cost=min(times) / kinds.size, kinds=kinds, exponents=exponents)
"""
_SCAN = "run = lambda: fp.run({!r}, grid={}, threads={})"
_RING = "import ring; model = fp.Model(**ring.definition(20))\n"
_RING += "run = lambda: fp.scan(model, ring.axes(12), threads=1)"
_FINAL = """
model = fp.Model(equations={}, initial={}, parameters={{"a": 1.0, "b": 1.0}})
axes = {{"a": np.linspace(0.5, 2, 64), "b": np.linspace(0.5, 2, 64)}}
run = lambda: fp.scan(model, axes, measure="final", t_end={}, rtol=1e-8, threads=1)
"""
_OTHERS = {
    "sinusoidal forcing": _FINAL.format(
        {"x": "v", "v": "a*cos(b*t) - 0.3*v - x - x^3"}, {"x": 1, "v": 0}, 500
    ),
    "stiff van der Pol": _FINAL.format({"x": "v", "v": "1000*a*(1 - x^2)*v - b*x"}, {"x": 2, "v": 0}, 3000),
    "stiff Robertson": _FINAL.format(
        {"x": "1e4*y*z - 0.04*a*x", "y": "0.04*a*x - 1e4*y*z - 3e7*b*y^2", "z": "3e7*b*y^2"},
        {"x": 1, "y": 0, "z": 0},
        1e5,
    ),
    "ring of 40 states": _RING,
}


_CASES = Path(__file__).absolute().parents[1] / "tests" / "cases"
_TURNS = 3  # since the machine's speed drifts within seconds
_DIAGRAM = """
import time, filippov as fp
model, ranges = {}, {}
times = []
for _ in range(2):
    started = time.perf_counter()
    fp.bifurcations(model, ranges)
    times.append(time.perf_counter() - started)
print(min(times))
"""
_INLINE = "fp.Model(equations={}, initial={}, parameters={})"
_BUDWORM = _INLINE.format({"x": "r*x*(1 - x/k) - x^2/(1 + x^2)"}, {"x": 1}, {"r": 0.5, "k": 10})
_TAKENS = _INLINE.format({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -0.1, "y": 0}, {"a": 0, "b": -0.1})
_NEURONS = repr(str(_CASES / "wilson_cowan.toml"))
_DIAGRAMS = {
    "wilson_cowan": (_NEURONS, {"P": (-7, 7), "Q": (-14, 2)}),
    "wilson_cowan, wider": (_NEURONS, {"P": (-12, 12), "Q": (-16, 4)}),
    "fold_retraced": (repr(str(_CASES / "fold_retraced.toml")), {"eps": (0, 0.4), "b0": (0.24, 0.45)}),
    "budworm": (_BUDWORM, {"r": (0.2, 0.8), "k": (2, 20)}),
    "Bogdanov-Takens": (_TAKENS, {"a": (-0.3, 0.3), "b": (-1, 0.5)}),
}


def _measure(version: Version, script: str, rounds: int) -> dict[str, np.ndarray]:
    version.python("-c", _TIMED.format(script, rounds))
    with np.load(version.folder / "found.npz") as found:
        return dict(found)


def _planes(versions: list[Version], names: list[str]) -> str:
    rows = []
    gains = []
    for name in names:
        old, new = (_measure(version, _SCAN.format(scan_file(name), _SIDE, 1), 3) for version in versions)
        gains.append(old["cost"] / new["cost"])
        old_open, new_open = (found["kinds"] >= Attractor.undecided for found in (old, new))
        changed = np.count_nonzero((old["kinds"] != new["kinds"]) & ~old_open & ~new_open)
        chaos = (old["kinds"] == Attractor.chaos) & (new["kinds"] == Attractor.chaos)
        bias = (
            f"{np.median(new['exponents'][chaos] / old['exponents'][chaos]) - 1:+.1%}" if chaos.any() else ""
        )
        undecided = f"{old_open.sum()} to {new_open.sum()}"
        rows.append((name, f"{gains[-1]:.2f}×", str(changed), undecided, str(chaos.sum()), bias))
    header = (
        f"{_SIDE}×{_SIDE}, one thread",
        "gain",
        "types changed",
        "undecided",
        "chaos in both",
        "median bias",
    )
    return markdown(header, [*rows, ("geometric mean", f"{np.exp(np.mean(np.log(gains))):.2f}×", *[""] * 4)])


def _studies(versions: list[Version]) -> Iterator[tuple[str, ...]]:
    scripts = {name: _SCAN.format(name, side, 1) for name, side in STUDIES.items()} | _OTHERS
    for title, script in scripts.items():
        costs = [[_measure(version, script, 2)["cost"] for version in versions] for _ in range(_TURNS)]
        old, new = np.min(costs, axis=0)
        yield title, f"{1e6 * old:,.1f}", f"{1e6 * new:,.1f}", f"{old / new:.2f}×"


def _compiling(versions: list[Version]) -> Iterator[tuple[str, ...]]:
    for title, (old, new) in compiling.waits(versions).items():
        yield title, f"{old:.1f}", f"{new:.1f}", f"{old / new:.2f}×"


def _diagrams(versions: list[Version]) -> Iterator[tuple[str, ...]]:
    for title, arguments in _DIAGRAMS.items():
        script = _DIAGRAM.format(*arguments)
        turns = [[float(version.python("-c", script)) for version in versions] for _ in range(_TURNS)]
        old, new = np.min(turns, axis=0)
        yield title, f"{old:.2f}", f"{new:.2f}", f"{old / new:.1f}×"


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as place:
        versions = [released(Path(place).resolve()), current(Path(place).resolve())]
        tables = {
            "planes": lambda: _planes(versions, NAMES),
            "fresh": lambda: _planes(versions, FRESH_NAMES),
            "studies": lambda: markdown(("µs a cell", RELEASE, "now", "gain"), list(_studies(versions))),
            "compiling": lambda: markdown(("seconds", RELEASE, "now", "gain"), list(_compiling(versions))),
            "diagrams": lambda: markdown(("seconds", RELEASE, "now", "gain"), list(_diagrams(versions))),
        }
        for part in parts or tables:
            print(tables[part](), end="\n\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
