"""The map, the controls, the address and the downloads agree, whatever the user and the connection do.

A page takes seconds to load, so each test does several things.
"""

import signal
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsing import Tunnel, Visit, serving
from scanning import posix_only, succeeds, wait_for

import filippov as fp
from filippov.scans.files import load_scan

pytest.importorskip("bokeh")

NAME = "predator_threshold"
AXES = {"L": np.linspace(0.3, 0.6, 4), "sigma": np.linspace(0, 0.15, 4), "delta": [0.05, 0.1, 0.4]}
STORED = "4 × 4 stored cells"

# Files steer the server: `wait` keeps a view from beginning, and `hold` from ending. `later` sets Bokeh's
# clock an hour ahead.
STEERED = """
import calendar, dataclasses, os
from filippov.viewer import frames

compute, timegm = frames._compute, calendar.timegm

def held(source, plan, request, show):
    def show_when_let(frame):
        if frame.final and os.path.exists("hold"):
            show(dataclasses.replace(frame, status="Held.", final=False))
            while os.path.exists("hold"):
                request.check(0.01)
        show(frame)

    while os.path.exists("wait"):
        request.check(0.01)
    compute(source, plan, request, show_when_let)

frames._compute = held
calendar.timegm = lambda time: timegm(time) + 3600 * os.path.exists("later")
"""
WRONG_TYPES = """
import mimetypes
mimetypes.init()
for suffix in list(mimetypes.types_map):
    mimetypes.add_type("text/plain", suffix)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    fp.scan(NAME, AXES, out=folder / "cube.h5")
    return folder


@pytest.fixture(scope="module")
def address(folder):
    with serving("cube.h5", first=STEERED, cwd=folder) as (server, address):
        yield address
        server.kill()
        assert "Traceback" not in server.stderr.read()


@pytest.fixture
def tunnel(address):
    with Tunnel(address) as tunnel:
        yield tunnel


@pytest.fixture
def visit(browser, tunnel):
    visit = Visit(browser, tunnel.address)
    visit.wait("status", STORED)
    visit.page.wait_for_function("() => Bokeh.documents[0].is_idle")
    return visit


@pytest.fixture(autouse=True)
def unsteered_afterwards(folder):
    yield
    for name in ("wait", "hold", "later"):
        (folder / name).unlink(missing_ok=True)


def wait_for_texts(visit, name, *texts):
    assert wait_for(lambda: visit.texts(name) == list(texts))


def check_map(visit, K):
    """The box has this value, and so has the map."""
    visit.page.get_by_role("alert").wait_for(state="hidden")
    visit.wait("status", STORED if K == "2.8" else "Computed 4 × 4")
    visit.wait_for_map(faded=False)
    wait_for_texts(visit, "K", K)
    assert load_scan(visit.download("scan file", Path())).fixed_parameters["K"] == float(K)


def test_bad_text_can_be_taken_back_and_a_typed_window_keeps_its_digits(visit, tmp_path):
    visit.type("K", "abc")
    visit.page.get_by_role("button", name="Restore").click()
    wait_for_texts(visit, "K", "2.8")
    visit.field("K").locator(".error").wait_for(state="hidden")
    visit.type("K", "abc")
    visit.wait("parameter", "map keeps 2.8")

    visit.type("L", "abc")
    visit.wait("range", "map keeps 0.3 to 0.6")
    visit.page.get_by_title("Show the whole scan").click()
    wait_for_texts(visit, "L", "0.3", "0.6")

    visit.choose("side", "grid: 64 × 64")
    visit.type("L", "1.23499", 1)
    visit.wait("status", "Computed 64 × 64")
    visit.type("L", "1.23456")
    visit.type("sigma", "0.0123456789")
    visit.wait_for_address("0.0123456789")
    assert visit.texts("L") == ["1.23456", "1.23499"]
    assert visit.ends("map") == [1.23456, 1.23499, 0.0123456789, 0.15]
    table = np.genfromtxt(visit.download("numbers", tmp_path), delimiter=",", names=True)
    assert (*table["L"][[0, -1]], table["sigma"][0]) == (1.23456, 1.23499, 0.0123456789)


def test_downloads_run_on_another_grid_and_wait_for_the_view_that_is_asked_for(visit, folder, tmp_path):
    scan = visit.download("scan file", tmp_path)
    for grid in ("8", "8x8"):
        succeeds("run", scan, "--grid", grid, "-o", f"{grid}.h5")
        assert fp.open_scan(f"{grid}.h5").attractor.shape == (8, 8, 1)

    links = visit.page.get_by_role("link")
    old = visit.page.get_by_role("link", name="numbers").evaluate("link => link.href")
    (folder / "hold").touch()
    (folder / "wait").touch()
    visit.type("K", "3")
    visit.wait("links", "waits for the map")
    visit.page.locator("body:not(.unanswered)").wait_for()
    visit.wait_for_map(faded=True)
    assert "scan file" not in links.all_text_contents()
    (folder / "wait").unlink()
    visit.wait("status", "Held")
    visit.wait_for_map(faded=False)
    assert not {"map PNG", "map PDF", "numbers"} & set(links.all_text_contents())
    assert "K = 3" in visit.download("scan file", tmp_path).read_text()

    (folder / "hold").unlink()
    table = np.genfromtxt(visit.download("numbers", tmp_path), delimiter=",", names=True)
    expected = fp.scan(NAME, AXES | {"delta": [0.1]}, {"K": 3})
    np.testing.assert_array_equal(table["x_max"], expected.x_max.values.ravel())
    assert visit.page.request.get(old).status == 422
    visit.wait("problem", "view has changed")


def test_an_orbit_s_zoom_is_reset_and_an_extinction_is_named(visit):
    visit.wait("cell", "starts reach")
    whole = {plot: visit.ends(plot) for plot in ("portrait", "series")}
    for plot, ends in whole.items():
        visit.page.locator(f".{plot}").first.hover()
        visit.page.mouse.wheel(0, -240)
        assert wait_for(lambda plot=plot, ends=ends: visit.ends(plot) != ends)
    visit.page.get_by_role("button", name="Reset zoom").click()
    assert wait_for(lambda: {plot: visit.ends(plot) for plot in whole} == whole)

    visit.page.get_by_role("slider").press("ArrowRight")
    visit.wait("legend", "y extinct")
    visit.click(0.5, 0.1)
    visit.wait("cell", "L = 0.5.*y extinct")
    visit.point_at(0.4, 0.1)
    visit.wait("readout", "L = 0.4.*y extinct")


def test_a_reload_keeps_the_view_and_a_bad_address_is_named_as_text(visit, tmp_path):
    visit.click(0.5, 0.1)
    visit.choose("variable", "lyapunov")
    visit.page.locator("select", has_text="exponent 2").select_option(label="exponent 2")
    visit.page.get_by_role("checkbox").check()
    visit.page.get_by_role("slider").press("ArrowLeft")
    visit.choose("side", "grid: 64 × 64")
    visit.type("K", "10/3")
    visit.type("L", "0.412345678")
    visit.wait_for_address("0.412345678")
    before = visit.download("numbers", tmp_path).read_text()
    legend, query = visit.wait("legend", "."), visit.page.evaluate("location.search")

    visit.page.reload()
    visit.wait("cell", "L = 0.5.*σ = 0.1.*starts reach")
    assert visit.download("numbers", tmp_path).read_text() == before
    assert (visit.wait("legend", "."), visit.page.evaluate("location.search")) == (legend, query)
    assert visit.texts("K") + visit.texts("L") == [repr(10 / 3), "0.412345678", "0.6"]
    chosen = visit.page.locator("select:visible option:checked").all_text_contents()
    assert chosen == ["lyapunov", "exponent 2", "grid: 64 × 64"]
    assert visit.page.get_by_role("checkbox").is_checked()
    visit.wait("further", "= 0.05")
    visit.page.get_by_title("Show the whole scan").click()
    wait_for_texts(visit, "L", "0.3", "0.6")

    visit.page.goto(visit.page.url.partition("?")[0] + "?map=<img src=x>&set.K=3&bokeh-token=%ff")
    visit.wait("problem", "address.*<img src=x>")
    check_map(visit, "2.8")
    assert not visit.page.locator("img").count() and not visit.errors


def test_the_page_comes_back_with_its_view_after_each_kind_of_cut(visit, tunnel, folder):
    entry = visit.field("K").locator("input")
    for K, cuts in (("3", ["refused"]), ("4", ["reset"]), ("5", ["silent", "reset"])):
        visit.type("K", K)
        visit.wait_for_address(f"K={K}")
        for cut in cuts:
            tunnel.set(cut)
            if cut == "silent":
                visit.type("K", "6")
        visit.notice("connection.*lost.*forward")
        visit.wait_for_map(faded=True)
        before = entry.input_value()
        entry.click(force=True)
        visit.page.keyboard.type("7\n")
        assert entry.input_value() == before

        (folder / "later").touch()
        with visit.page.expect_event("load"):
            tunnel.set("open")
        check_map(visit, K)


def test_what_is_done_during_a_silence_is_shown_after_it_and_a_reload_ends_one_that_lasts(visit, tunnel):
    visit.choose("side", "grid: 64 × 64")
    visit.type("K", "3")
    visit.wait_for_address("K=3")
    tunnel.set("silent")
    # The server answers the first of each pair by changing what the second has changed.
    visit.page.get_by_role("button", name="Restore").click()
    visit.type("K", "3.5")
    visit.wait_for_map(faded=True)
    visit.type("L", "0.4")
    whole = visit.ends("map")
    visit.scroll(0.45, 0.07)
    visit.notice("Waiting.*reload")
    zoomed = visit.ends("map")
    assert zoomed != whole

    tunnel.set("open")
    visit.page.get_by_role("alert").wait_for(state="hidden")
    visit.wait_for_address("K=3.5")
    visit.wait_for_map(faded=False)
    wait_for_texts(visit, "K", "3.5")
    assert wait_for(lambda: visit.ends("map") == zoomed)
    assert wait_for(lambda: np.allclose([float(text) for text in visit.texts("L")], zoomed[:2], atol=1e-3))

    tunnel.set("forgotten")
    visit.page.reload()
    visit.wait("status", "Computed 64 × 64")
    assert visit.texts("K") == ["3.5"]


def test_back_shows_the_page_again_after_its_session_has_expired(browser, address, folder):
    # With the page's own query, so that Back finds the very address that was loaded.
    visit = Visit(browser, address.replace("?token=", "") + "/?map=attractor&cell=0.4,0.1")
    visit.wait("status", STORED)
    visit.page.goto("about:blank")
    (folder / "later").touch()
    visit.page.go_back()
    check_map(visit, "2.8")


@posix_only
def test_the_page_loads_whatever_the_system_s_file_types_and_says_when_the_viewer_stops(
    browser, address, folder
):
    with serving(folder / "cube.h5", first=WRONG_TYPES) as (server, own), Tunnel(own) as tunnel:
        visit = Visit(browser, tunnel.address)
        assert not visit.errors
        visit.wait("status", STORED)

        server.send_signal(signal.SIGINT)
        visit.notice("has stopped.*start it again")
        assert not visit.page.get_by_text("Reconnect").count()
        tunnel.target = urlsplit(address).port
        visit.notice("Another viewer.*address that it printed")
        visit.page.get_by_role("button", name="Reload").click()
        visit.page.get_by_text("token is new at each start").wait_for()
