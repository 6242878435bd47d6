"""The page as a user meets it. Each test starts a server, so each does several things."""

import os
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from browsing import MODEL, Visit, serving
from matplotlib.colors import to_hex
from scanning import posix_only, types

import filippov as fp
from filippov.analysis.figures.style import ATTRACTOR_COLOURS
from filippov.scans.execution.progress import Progress
from filippov.scans.execution.running import run_to_file
from filippov.scans.files import adjusted, load_scan

NAME = "predator_threshold"
MARKUP = '<img src=x onerror="document.title=1"> $$x^2$$'


def check_numbers(shown, model=NAME):
    """Against the cell that the table says it is."""
    cell = fp.classify(model, {name: float(shown[name]) for name in fp.load_model(model).parameters})
    assert shown["attractor"] == types(cell).item()
    for name in ("period", "x_max", "y_mean", "refuge_time", "lyapunov"):
        texts = shown.get(name, "nan").split(", ")
        np.testing.assert_allclose([float(text) for text in texts], cell[name].values, rtol=1e-7)


def wait_for_cell(visit, name, value):
    row = visit.page.locator(".numbers tr", has_text=re.compile(rf"^{name}{re.escape(repr(value))}$"))
    with visit.tab("Numbers"):
        row.wait_for()
    visit.wait("cell", "starts reach")


def colour_on_screen(visit, x, y):
    return visit.page.evaluate(
        f"""([x, y]) => {{
            const view = Bokeh.index.find_one({MODEL}("map")), {{x_scale, y_scale}} = view.frame
            const canvas = view.export().canvas.getContext("2d")
            return [...canvas.getImageData(x_scale.compute(x), y_scale.compute(y), 1, 1).data]
        }}""",
        [x, y],
    )


def test_click_zoom_change_a_parameter_and_take_the_view_away(browser, tmp_path):
    stored = fp.run("L-sigma", grid=16, out="plane.h5")
    L, sigma = stored.L.values[7].item(), stored.sigma.values[3].item()
    with serving("plane.h5") as (server, address):
        visit = Visit(browser, address)
        visit.wait("status", "16 × 16 stored cells")
        visit.wait("legend", "refuge off.*refuge on.*pseudo-equilibrium.*cycle")
        assert to_hex(np.array(colour_on_screen(visit, L, sigma)) / 255) == ATTRACTOR_COLOURS["cycle"]
        visit.point_at(L, sigma)
        visit.wait("readout", f"L = 0.44.*cycle.*period = {stored.period.values[7, 3]:.6g}")

        visit.click(L, sigma)
        wait_for_cell(visit, "sigma", sigma)
        assert (visit.numbers()["attractor"], visit.numbers()["L"]) == ("cycle", repr(L))
        check_numbers(visit.numbers())
        visit.wait("orbit-legend", "refuge on.*switching line.*virtual equilibrium")
        with visit.tab("Why"):
            visit.wait("why", "Phases.*result: cycle.*multipliers")

        visit.scroll(L, sigma, 4)
        visit.wait("status", "Computed 256 × 256")
        low, high = (float(entry.input_value()) for entry in visit.field("L").locator("input").all())
        assert 0.3 < low < L < high < 0.6

        for bad in ("three", "1e999", ""):
            visit.type("K", bad)
            visit.field("K").locator(".error").wait_for()
            visit.type("K", "2.8")
            visit.field("K").locator(".error").wait_for(state="hidden")
        visit.type("K", "3")
        wait_for_cell(visit, "K", 3.0)
        check_numbers(visit.numbers())

        visit.page.locator(".side select").select_option(label="grid: 64 × 64")
        visit.page.locator(".variable select").select_option("period")
        visit.wait("status", "Computed 64 × 64")
        visit.wait("legend", "^period")
        table = np.genfromtxt(visit.download("numbers", tmp_path), delimiter=",", names=True)
        again = fp.run(visit.download("scan file", tmp_path))
        expected = fp.scan(NAME, {"L": np.linspace(low, high, 64), "sigma": table["sigma"][:64]}, {"K": 3})
        np.testing.assert_array_equal(table["period"], expected.period.values.ravel())
        np.testing.assert_array_equal(again.period, expected.period)
        assert visit.download("map PNG", tmp_path).read_bytes().startswith(b"\x89PNG")
        assert visit.download("orbit PDF", tmp_path).read_bytes().startswith(b"%PDF")

        visit.page.locator(".side select").select_option(label="grid: automatic")
        visit.page.get_by_role("button", name="Restore").click()
        visit.page.get_by_title("Show the whole scan").click()
        visit.wait("status", "16 × 16 stored cells")
        assert not visit.errors
        assert all(url.startswith((address.partition("?")[0], "data:")) for url in visit.requests)


class Stepwise:
    """Workers that compute a quarter of a scan each time that they are let."""

    def __init__(self):
        self.allowed, self.begun = threading.Semaphore(0), threading.Event()

    def run(self, job, tick):
        for cells in np.split(np.concatenate(list(job.cells)), 4):
            job.store(cells, job.plan.solve(job.columns(cells)))
            self.begun.set()
            self.allowed.acquire()


def test_a_running_scan_fills_in_and_is_left_alone(browser, tmp_path_factory):
    plan, workers = adjusted(load_scan("L-sigma"), 32), Stepwise()
    with ThreadPoolExecutor(1) as thread:
        scan = thread.submit(run_to_file, plan, Path("night.h5"), workers, Progress(False))
        try:
            assert workers.begun.wait(300)
            before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
            with serving("night.h5") as (_, address):
                visit = Visit(browser, address)
                visit.wait("status", "25% done")
                assert {path: path.stat().st_mtime_ns for path in Path().iterdir()} == before
                folder = tmp_path_factory.mktemp("downloads")
                visit.wait("links", "unfinished")
                assert visit.download("numbers", folder).name == "night-view-unfinished.csv"
                assert visit.download("map PNG", folder).name == "night-attractor-unfinished.png"
                workers.allowed.release()
                visit.wait("status", "50% done")
                visit.page.locator(".variable select").select_option("period")
                visit.wait("legend", "^period")
                workers.allowed.release(3)
                visit.wait("status", "32 × 32 stored cells")
                visit.wait("links", "^Download$")
                assert visit.download("numbers", folder).name == "night-view.csv"
                assert not visit.errors
        finally:
            workers.allowed.release(4)
        assert scan.result() == 32 * 32
    assert os.listdir() == ["night.h5"]


@posix_only
def test_a_scan_file_with_a_slider_a_model_of_odd_words_and_cells_that_never_end(browser, tmp_path):
    text = re.sub(r"(?m)^description = .*$", lambda _: f"description = '{MARKUP}'", fp.load_model(NAME).text)
    text = re.sub(r"(?m)^name = .*$", "name = '</title><b>own'", text).partition("[labels]")[0]
    Path("own.toml").write_text(f"{text}\n[labels]\nL = '<i>L</i>'\n", "utf-8")
    axes = "L = [0.4, 0.45, 0.5]\nsigma = [0.01, 0.02, 0.14]\ndelta = [0.05, 0.1, 0.12]"
    Path("scan.toml").write_text(
        f'model = "own.toml"\n[axes]\n{axes}\n[solver]\nmax_steps = 1_000_000_000_000'
    )
    with serving("scan.toml") as (server, address):
        visit = Visit(browser, address)
        assert MARKUP in visit.wait("title", "</title><b>own")
        visit.wait("status", "Computed 3 × 3")
        visit.click(0.45, 0.14)
        wait_for_cell(visit, "sigma", 0.14)
        visit.wait("cell", "<i>L</i> = 0.45.*reach 1 more: equilibrium")
        visit.wait("orbit-legend", "coexisting equilibrium")
        assert not visit.page.locator("img, b, i:text('L'), mjx-container").count()

        visit.page.get_by_role("slider").press("ArrowRight")
        wait_for_cell(visit, "delta", 0.12)
        check_numbers(visit.numbers())
        (folder := tmp_path / "elsewhere").mkdir()
        visit.download("model file", folder)
        assert fp.run(visit.download("scan file", folder)).attractor.shape == (3, 3)

        # So fast a prey takes all of max_steps, or a stiff method; the page must answer either way.
        visit.type("r", "1e9")
        visit.type("L", "0.6")
        visit.wait("range", "must lie below")
        visit.type("r", "0.5")
        wait_for_cell(visit, "r", 0.5)
        visit.type("r", "1e9")
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 130
        assert "Traceback" not in server.stderr.read()
