"""The wait for a first answer. Run this file to measure it alone."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from release import Version, current

_FIRST = "h-Rc"
_OTHERS = ("L-sigma", "m1-m2", "xc-h")  # each has a model of its own
_LARGE = """
import filippov as fp, {0}
fp.scan(fp.Model(**{0}.definition({1})), {0}.axes(2), t_max=1.0)
"""
_SIZES = ("ring", 5), ("ring", 20), ("community", 40)  # the first compiles what large models share


def _study(name: str) -> tuple[str, ...]:
    return "-m", "filippov", "run", name, "--grid", "4x4", "--overwrite"


def _one_round(versions: list[Version]) -> np.ndarray:
    """Seconds by run, then with and without compiling, then by version. The versions take turns."""
    for version in versions:
        version.empty_cache()
    runs = [*map(_study, (_FIRST, *_OTHERS)), *(("-c", _LARGE.format(*size)) for size in _SIZES)]
    return np.array([[[version.seconds(*run) for version in versions] for _ in range(2)] for run in runs])


def waits(versions: list[Version], rounds: int = 2) -> dict[str, np.ndarray]:
    """Seconds for each version."""
    times = np.min([_one_round(versions) for _ in range(rounds)], axis=0)
    others = times[1 : 1 + len(_OTHERS)].mean(axis=0)
    return {
        "first `filippov run` of a 4×4 grid, on an empty cache": times[0, 0],
        f"the same for a new model (mean of {len(_OTHERS)})": others[0],
        "of which compiling": others[0] - others[1],
        "the same with nothing to compile": others[1],
        "compiling a ring of 40 states": times[-2, 0] - times[-2, 1],
        "compiling 40 species that all interact": times[-1, 0] - times[-1, 1],
    }


def rows(folder: Path, rounds: int = 2) -> Iterator[tuple[str, str]]:
    for title, (wait,) in waits([current(folder)], rounds).items():
        yield title, f"{wait:.1f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for row in rows(Path(place).resolve()):
            print(*row, sep=": ")
