"""The title, and the links to what can be downloaded."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from bokeh.layouts import row

from filippov.engine.model import builtin_models, load_model
from filippov.viewer import downloads
from filippov.viewer.panels import markup
from filippov.viewer.picture import Picture
from filippov.viewer.report import Report
from filippov.viewer.source import Source

Writer = Callable[[Path], None]

_HINTS = {"orbit PDF": "The clicked cell as filippov orbit draws it: with no zoom, and no other attractors"}


class Header:
    def __init__(self, source: Source, download_path: str) -> None:
        self.files: dict[str, Writer] = {}  # by the end of the address
        self._numbers: dict[str, int] = {}  # by name
        self._counter = count()
        self._source = source
        self._download_path = download_path
        plan = source.plan
        model = source.plan.model
        self._builtin = model.name in builtin_models() and load_model(model.name) == model
        own_model = [] if self._builtin else ["model file"]
        texts = ["map PNG", "map PDF", "numbers", "scan file", *own_model, "orbit PDF"]
        about = " · ".join(filter(None, [model.name, plan.description or model.description]))
        title = f"<h1>{markup.span('name', source.name)}</h1>{markup.span('quiet', about)}"
        heading = markup.block("title", markup.one_line(title, about), height=24, margin=(8, 10, 4, 10))
        # Each is a block of its own, since a click is lost on a link that is written again meanwhile.
        size: dict[str, Any] = {"sizing_mode": None, "height": 22, "margin": 0}
        self._note = markup.block("note", **size)
        self._links = {text: markup.block("link", **size) for text in texts}
        links = row(self._note, *self._links.values(), css_classes=["links"], margin=(11, 12, 0, 0))
        links.styles = markup.fading()
        rule = {"border-bottom": "1px solid #ddd"}
        self.layout = row(heading, links, sizing_mode="stretch_width", styles=rule)

    def offer(self, picture: Picture | None, computing: bool, report: Report | None) -> None:
        """Files of just what the page shows. Between two views or two cells, call this with None for them."""
        stem = _safe(self._source.name)
        usual = self._source.plan.fixed_parameters
        model_name = None if self._builtin else f"{stem}-model.toml"
        offered: dict[str, tuple[str, Writer]] = {}
        note = " (waits for the map)"
        if picture:
            write = partial(downloads.scan_file, picture.frame.plan, model_name)
            offered["scan file"] = (f"{stem}-view.toml", write)
        if picture and not computing:
            note, mark = ("", "") if picture.frame.final else (" (unfinished scan)", "-unfinished")
            figure = f"{stem}-{_safe(picture.look.field)}{mark}"
            draw = partial(downloads.map_figure, picture, usual)
            offered["map PNG"] = (f"{figure}.png", draw)
            offered["map PDF"] = (f"{figure}.pdf", draw)
            offered["numbers"] = (f"{stem}-view{mark}.csv", partial(downloads.table, picture.frame))
        if model_name:
            offered["model file"] = (model_name, partial(downloads.model_file, self._source.plan.model))
        if report:
            offered["orbit PDF"] = (f"{stem}-orbit.pdf", partial(downloads.cell_figure, report))
        # A link that comes back has a new number, so that a click on the old one cannot get another view.
        self._numbers = {name: self._numbers.get(name, next(self._counter)) for name, _ in offered.values()}
        ends = {text: f"{self._numbers[name]}/{name}" for text, (name, _) in offered.items()}
        self.files = {ends[text]: write for text, (_, write) in offered.items()}
        self._note.text = markup.one_line(markup.span("quiet", f"Download{note}"))
        for text, block in self._links.items():
            address = f"{self._download_path}/{ends[text]}" if text in ends else None
            block.text = markup.link(text, address, _HINTS.get(text, ""))


def _safe(name: str) -> str:
    """In an address, in a header and on any disk."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("._")[:80] or "scan"
