"""The wait for a first answer, against the first release. Run this file to measure it alone."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from release import RELEASE, Version, current, released

_FIRST = "h-Rc"
_OTHERS = ("L-sigma", "m1-m2", "xc-h")  # each has a model of its own
_RING = """
import filippov as fp, ring
fp.scan(fp.Model(**ring.definition({patches})), ring.axes(2), t_max=1.0)
"""


def _study(name: str) -> tuple[str, ...]:
    return "-m", "filippov", "run", name, "--grid", "4x4", "--overwrite"


def _one_round(versions: list[Version]) -> np.ndarray:
    """Seconds by run, then with and without compiling, then by version. The versions take turns."""
    rings = [("-c", _RING.format(patches=patches)) for patches in (5, 20)]
    for version in versions:
        version.empty_cache()
    runs = [*map(_study, (_FIRST, *_OTHERS)), *rings]
    return np.array([[[version.seconds(*run) for version in versions] for _ in range(2)] for run in runs])


def rows(folder: Path, rounds: int = 3) -> Iterator[tuple[str, str]]:
    versions = [released(folder), current(folder)]
    times = np.min([_one_round(versions) for _ in range(rounds)], axis=0)
    first, others, ring = times[0], times[1 : 1 + len(_OTHERS)].mean(axis=0), times[-1]
    for title, (before, now) in {
        "first `filippov run` of a 4×4 grid, on an empty cache": first[0],
        f"the same for a new model (mean of {len(_OTHERS)})": others[0],
        "of which compiling": others[0] - others[1],
        "the same with nothing to compile": others[1],
        "compiling a ring of 40 states, after one of 10": ring[0] - ring[1],
    }.items():
        yield title, f"{now:.1f} s, {before / now:.1f}× as fast as {RELEASE} ({before:.1f} s)"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for row in rows(Path(place).resolve()):
            print(*row, sep=": ")
