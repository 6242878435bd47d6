"""Two threads against one, on each study and plane, for a scan to disk of some seconds."""

from __future__ import annotations

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import seconds
from planes import NAMES, STUDIES, scan_file

import filippov as fp

_SECONDS = 6.0  # on one thread


def rows(folder: Path, length: float = _SECONDS) -> Iterator[tuple[str, str, str, str]]:
    for name in (*STUDIES, *NAMES):

        def run(side: int, threads: int, scan: str = name if name in STUDIES else scan_file(name)) -> float:
            out = folder / "scan.h5"
            return seconds(lambda: fp.run(scan, grid=side, threads=threads, out=out, overwrite=True).close())

        side = 12
        run(side, 2)
        while (taken := run(side, 1)) < length * 5 / 6:
            side = math.ceil(side * min(math.sqrt(1.15 * length / taken), 5))
        yield f"`{name}`", f"{side}×{side}", f"{taken:.1f}", f"{taken / run(side, 2):.2f}×"


def table(folder: Path, length: float = _SECONDS) -> str:
    from report import markdown

    return markdown(("written to disk", "grid", "one thread, s", "two threads"), list(rows(folder, length)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=".") as place:
        print(table(Path(place).absolute(), *map(float, sys.argv[1:])))
