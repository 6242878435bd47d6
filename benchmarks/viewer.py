"""How soon the viewer answers in a real browser: a click, a zoom, and opening a large result.

    python benchmarks/viewer.py [--side 4096] [--rounds 5] [--folder DIR] [--studies L-sigma ...]

It needs the extra `dev`, Chromium, Linux, and at the default size 3.5 GB of disk. It exits with status 1
if a figure is over its limit. A time runs from the pointer's event until the page paints the answer.
With the usual studies and size it rewrites its table in docs/performance.md.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from release import write_bytecode

import filippov as fp
from filippov.scans.files import adjusted, load_scan
from filippov.scans.grid.order import block_cells, blocks
from filippov.scans.store.publishing import publish

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import MODEL, Visit, chromium, serving  # noqa: E402

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
PLANAR = ("L-sigma", "delta-L", "h-Rc", "xc-h")
CLICK_SECONDS, ZOOM_SECONDS, OPEN_SECONDS, OPEN_MB = 0.3, 0.5, 5.0, 500
COMPUTED_SIDE = 256

# Notes when each of the named sources of data first changes after the next event of a kind.
WATCH = """([kind, names]) => {
    const times = window.times = {}
    let started
    addEventListener(kind, () => started = performance.now(), {capture: true, once: true})
    for (const name of names) {
        const source = [...Bokeh.documents[0].all_models].find(model => model.name == name)
        const signal = source.properties.data.change, note = () => {
            signal.disconnect(note)
            requestAnimationFrame(() => times[name] = (performance.now() - started) / 1000)
        }
        signal.connect(note)
    }
}"""


def timed(visit: Visit, kind: str, names: list[str], action) -> list[float]:
    visit.page.evaluate(WATCH, [kind, names])
    action()
    visit.page.wait_for_function(f"() => Object.keys(times).length == {len(names)}", polling=100)
    times = visit.page.evaluate("times")
    return [times[name] for name in names]


def answers(browser, study: str, rounds: int) -> np.ndarray:
    """For each round: the seconds to a click's series, to its portrait, and to a zoom's first picture."""
    ends = np.array([axis.values[[0, -1]] for axis in load_scan(study).axes])
    points = ends[:, 0] + np.random.default_rng(0).uniform(0.05, 0.95, (rounds, 2)) * np.ptp(ends, axis=1)
    rows = []
    with serving(study) as (_, address):
        visit = Visit(browser, address)

        def rest() -> None:
            visit.page.wait_for_timeout(150)
            visit.wait("status", "Computed")
            visit.wait("cell", "starts reach")

        for point in points.tolist():
            rest()
            click = timed(
                visit, "pointerup", ["series lines", "portrait lines"], lambda p=point: visit.click(*p)
            )
            rest()
            zoom = timed(visit, "wheel", ["pixels"], lambda p=point: visit.scroll(*p))
            rows.append(click + zoom)
            visit.page.evaluate(f"Bokeh.index.find_one({MODEL}('map')).reset()")
        visit.page.close()
    return np.array(rows)


def write_large_result(path: Path, side: int) -> None:
    """A small scan, enlarged: the file has the layout and the size of a real one, and takes seconds."""
    small = fp.run(PLANAR[0], grid=min(side, COMPUTED_SIDE))
    layout = adjusted(load_scan(PLANAR[0]), side).layout
    nearest = np.arange(side) * min(side, COMPUTED_SIDE) // side

    def parts():
        for block in blocks(layout.shape, block_cells(layout.cell_bytes)):
            cells = np.ix_(*(nearest[part] for part in block.box))
            yield block, {f.name: small[f.name].values[cells].reshape(-1, *f.shape) for f in layout.fields}

    publish(path, layout, parts(), [])
    with open(path, "rb") as file:  # so that it is read from the disk
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def opening(browser, path: Path) -> tuple[float, float]:
    """The seconds from the command to the map, and the server's peak MB once it has shown a cell too."""
    started = time.monotonic()
    with serving(path) as (server, address):
        visit = Visit(browser, address)
        visit.page.wait_for_function(f"() => window.Bokeh?.documents[0] && {MODEL}('pixels').get_length()")
        seconds = time.monotonic() - started
        visit.wait("cell", "starts reach")
        peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]
        visit.page.close()
    return seconds, int(peak) * 1024 / 1e6


def main() -> None:
    write_bytecode()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=4096, help="cells along each axis of the large result")
    parser.add_argument("--rounds", type=int, default=5, help="clicks and zooms in each study")
    parser.add_argument("--studies", nargs="*", default=PLANAR, help="studies or scan files with two axes")
    parser.add_argument("--folder", default=".", help="where to write; not a folder that is kept in memory")
    options = parser.parse_args()

    over, lines = [], []

    def say(line: str) -> None:
        lines.append(line)
        print(line, flush=True)

    with chromium() as browser, tempfile.TemporaryDirectory(dir=options.folder) as folder:
        say(f"Seconds: the median of {options.rounds}, and the worst.\n")
        say("| study | click: verdict and series | click: portrait | zoom: first picture |")
        say("| --- " * 4 + "|")
        for study in options.studies:
            times = answers(browser, study, options.rounds)
            medians = np.median(times, axis=0)
            cells = (f"{usual:.2f}, {worst:.2f}" for usual, worst in zip(medians, times.max(0), strict=True))
            say(f"| {study} | {' | '.join(cells)} |")
            limits = {"series": CLICK_SECONDS, "portrait": CLICK_SECONDS, "zoom": ZOOM_SECONDS}
            over += [f"{study}'s {k}" for k, usual in zip(limits, medians, strict=True) if usual > limits[k]]
        write_large_result(path := Path(folder) / "large.h5", options.side)
        seconds, peak = opening(browser, path)
        say(
            f"\nA {options.side}×{options.side} result of {path.stat().st_size / 1e6:,.0f} MB opens in "
            f"{seconds:.1f} s, and the server peaks at {peak:.0f} MB."
        )
        over += ["the time to open"] * (seconds > OPEN_SECONDS) + ["the memory"] * (peak > OPEN_MB)
    if over:
        say(f"Over the limit: {', '.join(over)}.")
    if (tuple(options.studies), options.side) == (PLANAR, parser.get_default("side")):
        before, start, rest = PAGE.read_text("utf-8").partition("<!-- viewer -->\n")
        PAGE.write_text(before + start + "\n".join([*lines, rest[rest.index("<!-- end -->") :]]), "utf-8")
    sys.exit(bool(over))


if __name__ == "__main__":
    main()
