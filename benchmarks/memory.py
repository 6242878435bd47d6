"""Peak memory and time of `filippov run` and `filippov show`, at one size and at ten times the cells.

    python benchmarks/memory.py [--side 4096] [--scan L-sigma] [--folder DIR]

At the default size it needs 7 GB of disk. It exits with status 1 if a peak is over the limit. POSIX only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMIT_MB = 600
MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident MB of one command."""
    started = time.monotonic()
    line = [sys.executable, "-m", "filippov", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"filippov {arguments[0]} failed")
    return time.monotonic() - started, usage.ru_maxrss * MAXRSS_BYTES / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=4096, help="cells along each axis of the larger grid")
    parser.add_argument("--scan", default="L-sigma", help="a study or scan file with two axes")
    parser.add_argument("--folder", default=".", help="where to write; not a folder that is kept in memory")
    options = parser.parse_args()

    sides, rows = (round(options.side / 10**0.5), options.side), []
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        out = Path(folder) / "scan.h5"
        for side in (2, 2, *sides):  # the first compiles, and the second measures starting up
            run = measured("run", options.scan, "--grid", side, "-o", out)
            rows.append((side, out.stat().st_size / 1e6, *run, *measured("show", out)))
            out.unlink()

    print("| grid | file, MB | run, s | run, peak MB | show, s | show, peak MB |")
    print("| --- " * 6 + "|")
    for side, size, run_seconds, run_peak, show_seconds, show_peak in rows[1:]:
        print(
            f"| {side}×{side} | {size:.0f} | {run_seconds:.1f} | {run_peak:.0f} "
            f"| {show_seconds:.1f} | {show_peak:.0f} |"
        )
    _, tiny, small, large = rows
    print(
        f"\n{(sides[1] / sides[0]) ** 2:.1f} times the cells take "
        f"{(large[2] - tiny[2]) / (small[2] - tiny[2]):.1f} times as long after starting up, "
        f"and {large[3] / small[3]:.2f} times the memory."
    )
    if max(large[3], large[5]) > LIMIT_MB:
        sys.exit(f"The peak is over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
