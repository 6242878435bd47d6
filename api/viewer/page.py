"""One open page. Its handlers only hand work to threads, so it answers whatever is being computed."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.events import DocumentReady
from bokeh.layouts import column, row

from filippov.engine.errors import InputError
from filippov.viewer import connection
from filippov.viewer.choices import Choices, as_query, read_query
from filippov.viewer.frames import Snapshot, show_view
from filippov.viewer.loading import load_engine
from filippov.viewer.panels import markup
from filippov.viewer.panels.cell_panel import CellPanel
from filippov.viewer.panels.controls import Controls
from filippov.viewer.panels.header import Header
from filippov.viewer.panels.map_panel import MapPanel
from filippov.viewer.picture import Picture, paint
from filippov.viewer.report import Report
from filippov.viewer.source import Source
from filippov.viewer.tasks import Request, Worker
from filippov.viewer.views import View, plan_to_compute, stored_selection

_MOVE_MILLISECONDS = 60  # within which the moves of the map make one request
_NOTICED_MILLISECONDS = 400  # after which a wait is shown
_SLOW_MILLISECONDS = 1500  # after which a wait is explained
_SLOW = "A model's first use also compiles it, for up to a minute."


class Page:
    def __init__(self, document: Any, source: Source, download_path: str, probe_path: str) -> None:
        self._document = document
        self._source = source
        self._loaded = False  # in the browser
        self._problem = markup.block("problem", visible=False, margin=(4, 10))
        try:
            choices = read_query(source, document.session_context.request.query)
        except InputError as error:
            choices = read_query(source, "")
            self._complain(f"The whole scan is shown, since a part of the address is wrong: {error}.")
        self._frame: Snapshot | None = None  # the latest of this view
        self._drawn = View()  # of the picture on the map
        self._computes = self._failed = False  # this view
        self._place: Mapping[str, float] | None = None  # of the clicked cell
        self._awaited: object = None  # stands for the click that has no answer yet
        self._compiled = False
        self._moving: Any = None
        self._mail: dict[str, tuple[Request, Callable[[], None]]] = {}
        self._mail_lock = threading.Lock()
        self._mapping = Worker(self._map_failed)
        self._repainting = Worker(self._map_failed)
        self._inspecting = Worker(self._cell_failed)

        self._map = MapPanel(source, self._moved, self._clicked)
        self._cell = CellPanel(source.plan.model, choices.states, self._inspect)
        self._controls = Controls(source, choices, self._look_changed, self._ask, self._map.move_to)
        self._look = self._controls.look
        self._status = markup.block("status", height=20, margin=(0, 5, 4, 62))
        self.header = Header(source, download_path)
        self._map.layout.children = [*self._map.layout.children, self._status]
        body = row(self._controls.layout, self._map.layout, self._cell.layout, sizing_mode="stretch_both")
        body.styles = {"min-height": "0"}
        document.add_root(column(self.header.layout, self._problem, body, sizing_mode="stretch_both"))
        document.title = f"{source.name} · filippov"
        document.on_event(DocumentReady, lambda event: self._on_loaded())
        self._link = connection.watch(document, probe_path)
        if choices.view.window:
            self._map.move_to(choices.view.window)
        self._controls.show_window(self._map.window)
        self._view = self._asked_view()
        self._first_place = choices.place
        self._start()

    def _on_loaded(self) -> None:
        self._loaded = True
        self._click_first()

    def close(self) -> None:
        for worker in (self._mapping, self._repainting, self._inspecting):
            worker.cancel()

    def _post(self, subject: str, request: Request, change: Callable[[], None]) -> None:
        """Change the page from any thread. On a slow line, a later change replaces one that still waits."""
        if request.cancelled:
            return
        with self._mail_lock:
            first = not self._mail
            self._mail.pop(subject, None)  # so that changes keep their order
            self._mail[subject] = (request, change)
        if first:
            self._document.add_next_tick_callback(self._deliver)

    def _deliver(self) -> None:
        with self._mail_lock:
            mail = self._mail
            self._mail = {}
        for request, change in mail.values():
            if not request.cancelled:
                change()

    def _say(self, text: str, kind: str = "quiet") -> None:
        self._status.text = markup.one_line(markup.span(kind, text), text)

    def _complain(self, text: str) -> None:
        """It stays until the user asks for another map."""
        self._problem.update(text=markup.span("error", text), visible=bool(text))

    def download_failed(self, message: str) -> None:
        """A browser shows only that it did."""
        self._post("download", Request(), partial(self._complain, f"The download failed: {message}."))

    def _agree(self) -> None:
        """Bring the fading, the downloads and the address in line with what is asked for and drawn."""
        picture = self._map.picture
        view = self._view
        same_look = picture is not None and picture.look == self._look
        # A picture of another window is still true where it lies.
        same_cells = replace(self._drawn, window=view.window) == view
        self._map.fade(picture is not None and not (same_look and same_cells))
        current = picture if picture and same_look and self._frame and self._drawn is view else None
        computing = self._computes and not (current and current.frame.final)
        self.header.offer(current, computing, self._cell.report)
        place = self._place or self._first_place
        self._link.update(query=as_query(Choices(self._look, view, place, self._cell.chosen)))

    # The map

    def _moved(self) -> None:
        if self._moving is None:
            self._moving = self._document.add_timeout_callback(self._after_moves, _MOVE_MILLISECONDS)

    def _after_moves(self) -> None:
        self._moving = None
        self._ask()
        self._controls.show_window(self._map.window)

    def _asked_view(self) -> View:
        return View(self._map.window, self._controls.values, self._controls.side)

    def _ask(self) -> None:
        before = self._view
        view = self._asked_view()
        if view == before:
            return
        self._view = view
        self._complain("")
        self._start()
        if view.values != before.values:
            self._inspect()

    def _start(self) -> None:
        view = self._view
        self._frame = None
        self._failed = False
        self._repainting.cancel()
        self._computes = stored_selection(self._source, view) is None
        self._say("Computing." if self._computes else "Reading.")
        if self._computes:
            self._document.add_timeout_callback(partial(self._explain_wait, view), _SLOW_MILLISECONDS)
        self._agree()

        def task(request: Request) -> None:
            def say(text: str) -> None:
                self._post("status", request, partial(self._say, text))

            show_view(self._source, view, request, partial(self._paint, request), say)

        self._mapping.submit(task)

    def _explain_wait(self, view: View) -> None:
        if view == self._view and not (self._frame or self._compiled or self._failed):
            self._say(f"Computing. {_SLOW}")

    def _paint(self, request: Request, frame: Snapshot) -> None:
        picture = paint(frame, self._look)
        self._post("map", request, partial(self._arrived, picture))

    def _arrived(self, picture: Picture) -> None:
        self._frame = picture.frame
        self._say(picture.frame.status)
        self._show(picture)

    def _look_changed(self) -> None:
        self._look = self._controls.look
        self._complain("")
        if self._failed:  # perhaps of the look alone
            return self._start()
        self._agree()
        self._repaint()

    def _repaint(self) -> None:
        if frame := self._frame:

            def task(request: Request) -> None:
                self._post("look", request, partial(self._show, paint(frame, self._look)))

            self._repainting.submit(task)

    def _show(self, picture: Picture) -> None:
        if picture.frame is not self._frame:
            return
        if picture.look != self._look:
            return self._repaint()
        self._map.show(picture)
        self._drawn = self._view
        self._click_first()
        self._agree()

    def _map_failed(self, request: Request, message: str) -> None:
        def show() -> None:
            self._failed = True
            self._say(message, "error")

        self._post("failure", request, show)

    # The clicked cell

    def _click_first(self) -> None:
        """Show the address's cell or the middle one, which also loads all that a first click needs."""

        def click() -> None:
            if self._place is None and self._map.picture:
                self._clicked(self._first_place or self._map.picture.middle())

        if self._loaded and self._place is None:
            self._document.add_timeout_callback(click, _NOTICED_MILLISECONDS)

    def _clicked(self, place: Mapping[str, float]) -> None:
        self._place = place
        self._map.mark(place)
        self._inspect()

    def _inspect(self) -> None:
        if (place := self._place) is None:
            return
        view = replace(self._view, window=None)
        states = self._cell.states
        self._cell.expect(self._map.described(place))
        self._agree()
        self._awaited = awaited = object()

        def show_wait(text: str) -> None:
            if self._awaited is awaited:
                self._cell.show_wait(text)

        self._document.add_timeout_callback(partial(show_wait, ""), _NOTICED_MILLISECONDS)
        if not self._compiled:
            self._document.add_timeout_callback(partial(show_wait, _SLOW), _SLOW_MILLISECONDS)

        def task(request: Request) -> None:
            load_engine()
            from filippov.viewer.cell import inspect, plan_of_cell

            plan = plan_of_cell(plan_to_compute(self._source, view), place, request)
            for report in inspect(plan, states, request):
                request.check()
                self._post("cell", request, partial(self._show_cell, report))

        self._inspecting.submit(task)

    def _show_cell(self, report: Report) -> None:
        self._awaited = None
        self._compiled = True
        self._cell.show(report)
        self._agree()

    def _cell_failed(self, request: Request, message: str) -> None:
        def show() -> None:
            self._awaited = None
            self._cell.clear()
            self._cell.say("", markup.span("error", message))

        self._post("cell", request, show)
