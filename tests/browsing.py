"""The viewer in a real browser, for its tests, its benchmark and its screenshot."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

PATIENCE_MILLISECONDS = 300_000  # the server may have to compile, on a busy machine
LAPTOP = {"width": 1366, "height": 700}
OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
MODEL = "Bokeh.documents[0].get_model_by_name"


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=OFFLINE.split())


@contextmanager
def serving(source, *options, **keys):
    """Yields the process of `filippov view`, and the address that it printed."""
    line = [sys.executable, "-m", "filippov", "view", str(source), *(options or ["--no-browser"])]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keys) as server:
        try:
            address = server.stdout.readline().strip()
            assert address, server.stderr.read()
            yield server, address
        finally:
            server.kill()


class Visit:
    """One page, used as a person would."""

    def __init__(self, browser, address, **context):
        self.page = page = browser.new_page(viewport=LAPTOP, **context)
        self.errors, self.requests = [], []
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(address)

    def wait(self, part, pattern):
        """Until the text of the part with this CSS class matches. Returns that text."""
        found = self.page.locator(f".{part} .bk-clearfix", has_text=re.compile(pattern)).first
        found.wait_for(state="attached")
        return found.text_content()

    def pixel(self, x, y):
        """Where a point of the map lies in the page."""
        return self.page.evaluate(
            f"""([x, y]) => {{
                const view = Bokeh.index.find_one({MODEL}("map"))
                const box = view.canvas.events_el.getBoundingClientRect()
                return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
            }}""",
            [x, y],
        )

    def point_at(self, x, y):
        self.page.mouse.move(*self.pixel(x, y))

    def click(self, x, y):
        self.page.mouse.click(*self.pixel(x, y))

    def scroll(self, x, y, notches=2):
        self.point_at(x, y)
        self.page.mouse.wheel(0, -120 * notches)

    def field(self, name):
        return self.page.locator(".parameter, .range").filter(has=self.page.get_by_title(name, exact=True))

    def type(self, name, text, place=0):
        entry = self.field(name).locator("input").nth(place)
        entry.fill(text)
        entry.press("Enter")

    @contextmanager
    def numbers_tab(self):
        """Newer releases of Bokeh leave a hidden tab out of the page."""
        self.page.get_by_text("Numbers", exact=True).click()
        yield
        self.page.get_by_text("Orbit", exact=True).click()

    def numbers(self):
        """The table of the clicked cell."""
        with self.numbers_tab():
            self.page.locator(".numbers th").first.wait_for()
            names, texts = (self.page.locator(f".numbers {tag}").all_text_contents() for tag in ("th", "td"))
        return dict(zip(names, texts, strict=True))

    def download(self, text, folder):
        with self.page.expect_download() as coming:
            self.page.get_by_role("link", name=text, exact=True).click()
        coming.value.save_as(path := folder / coming.value.suggested_filename)
        return path
