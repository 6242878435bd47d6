"""Take the picture of the viewer again. It needs the extra `dev`, and Chromium."""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import filippov as fp

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))
from browsing import Visit, chromium, serving  # noqa: E402

CELL = (0.35, 0.25)


def result_in(folder):
    fp.run("h-Rc", grid=512, bifurcations=True, out=(path := Path(folder) / "h-Rc.h5"))
    return path


with TemporaryDirectory() as folder, chromium() as browser, serving(result_in(folder)) as (_, address):
    visit = Visit(browser, address)
    visit.wait("status", "stored")
    visit.wait("cell", "starts reach")
    visit.click(*CELL)
    visit.wait("cell", "sliding cycle.*starts reach")
    visit.page.evaluate(
        "for (let e = document.activeElement; e; e = e.shadowRoot?.activeElement) var last = e; last.blur()"
    )
    visit.page.wait_for_timeout(1000)
    with Image.open(io.BytesIO(visit.page.screenshot())) as image:
        image.convert("RGB").save(HERE / "viewer.png", optimize=True)
