"""The viewer in a real browser, for its tests, its benchmark and its screenshot."""

import asyncio
import re
import shutil
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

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
def serving(source, *options, first="", **keys):
    """Yields the process of `filippov view`, and the address that it printed. It runs the code ``first``."""
    program = f"{first}\nimport runpy\nrunpy.run_module('filippov', run_name='__main__')"
    start = ["-c", program] if first else ["-m", "filippov"]
    line = [sys.executable, *start, "view", str(source), *(options or ["--no-browser"])]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keys) as server:
        try:
            address = server.stdout.readline().strip()
            assert address, server.stderr.read()
            yield server, address
        finally:
            server.kill()


class Tunnel:
    """A forwarded port on loopback, which can be cut in the ways that one through SSH is."""

    def __init__(self, address):
        self.target, self._ends, self._mode = urlsplit(address).port, [], "open"
        self._held = self._bound(0)  # so that the port stays ours while it refuses
        self._port = self._held.getsockname()[1]
        self.address = address.replace(f":{self.target}/", f":{self._port}/")
        self._listener, self._passing, self._loop = None, asyncio.Event(), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.set("open")
        return self

    def __exit__(self, *error):
        self.set("refused")
        asyncio.run_coroutine_threadsafe(self._finish(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._held.close()

    def set(self, mode):
        """open, refused or reset; silent, which holds every byte; or forgotten.

        The last takes new connections, and leaves the old ones silent for good.
        """
        asyncio.run_coroutine_threadsafe(self._set(mode), self._loop).result()

    @staticmethod
    def _bound(port):
        bound = socket.socket()
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(("127.0.0.1", port))
        return bound

    async def _set(self, mode):
        self._mode = mode
        if mode == "refused" and self._listener:
            self._listener.close()
            self._listener = None
        elif mode != "refused" and not self._listener:
            self._listener = await asyncio.start_server(self._forward, sock=self._bound(self._port))
        if mode in ("refused", "reset"):
            self._hang_up()
        if mode in ("silent", "forgotten"):
            self._passing.clear()
        if mode == "forgotten":
            self._passing = asyncio.Event()
        if mode != "silent":
            self._passing.set()

    def _hang_up(self):
        while self._ends:
            end = self._ends.pop()
            if self._mode == "reset" and not end.is_closing():
                at_once = struct.pack("ii", 1, 0)
                end.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
            end.transport.abort()

    async def _forward(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            self._ends.append(writer)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
            self._ends.append(far_writer)
            if self._mode in ("refused", "reset"):
                self._hang_up()
            await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))
        writer.close()

    async def _copy(self, reader, writer):
        passing = None  # until the first byte, since a browser opens connections ahead of need
        with suppress(OSError):
            while data := await reader.read(2**16):
                passing = passing or self._passing
                await passing.wait()
                writer.write(data)
                await writer.drain()
        await (passing or self._passing).wait()
        writer.close()

    async def _finish(self):
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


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

    def notice(self, pattern):
        """Until the notice on the connection shows and matches."""
        self.page.get_by_role("alert").filter(has_text=re.compile(pattern)).wait_for()

    def wait_for_map(self, faded):
        self.page.wait_for_function(
            f"""faded => {{
                const view = window.Bokeh?.documents[0] && Bokeh.index.find_one({MODEL}("map"))
                const settled = view && !view.el.getAnimations().length
                return settled && (getComputedStyle(view.el).opacity < 0.5) == faded
            }}""",
            arg=faded,
        )

    def wait_for_address(self, part):
        self.page.wait_for_function("part => location.search.includes(part)", arg=part)

    def ends(self, plot):
        """Of the plot's ranges, across and then up."""
        return self.page.evaluate(
            """name => {
                const plot = [...Bokeh.documents[0].all_models].find(model => model.name == name)
                return [plot.x_range, plot.y_range].flatMap(range => [range.start, range.end])
            }""",
            plot,
        )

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

    def texts(self, name):
        self.field(name).wait_for()
        return [entry.input_value() for entry in self.field(name).locator("input").all()]

    def type(self, name, text, place=0):
        entry = self.field(name).locator("input").nth(place)
        entry.fill(text)
        entry.press("Enter")

    def choose(self, part, label):
        self.page.locator(f".{part} select").first.select_option(label=label)

    @contextmanager
    def tab(self, title):
        """Newer releases of Bokeh leave a hidden tab out of the page."""
        self.page.get_by_text(title, exact=True).click()
        yield
        self.page.get_by_text("Orbit", exact=True).click()

    def numbers(self):
        """The table of the clicked cell."""
        with self.tab("Numbers"):
            self.page.locator(".numbers th").first.wait_for()
            names, texts = (self.page.locator(f".numbers {tag}").all_text_contents() for tag in ("th", "td"))
        return dict(zip(names, texts, strict=True))

    def download(self, text, folder):
        with self.page.expect_download() as coming:
            self.page.get_by_role("link", name=text, exact=True).click()
        coming.value.save_as(path := folder / coming.value.suggested_filename)
        return path
