"""Take the picture of the viewer again. It needs the extra `dev`, and Chromium."""

import io
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))
from browsing import Visit, chromium, serving  # noqa: E402

CELL = (0.35, 0.25)

with chromium() as browser, serving("h-Rc") as (_, address):
    visit = Visit(browser, address)
    visit.wait("status", "Computed")
    visit.wait("cell", "starts reach")
    visit.click(*CELL)
    visit.wait("cell", "sliding cycle.*starts reach")
    visit.page.evaluate(
        "for (let e = document.activeElement; e; e = e.shadowRoot?.activeElement) var last = e; last.blur()"
    )
    visit.page.wait_for_timeout(1000)
    with Image.open(io.BytesIO(visit.page.screenshot())) as image:
        image.convert("RGB").save(HERE / "viewer.png", optimize=True)
