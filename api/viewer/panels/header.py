"""The title, and the links to what can be downloaded."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bokeh.layouts import row

from filippov.engine.model import builtin_models, load_model
from filippov.viewer import downloads
from filippov.viewer.panels import markup
from filippov.viewer.picture import Picture
from filippov.viewer.report import Report
from filippov.viewer.source import Source

Writer = Callable[[Path], None]


class Header:
    def __init__(self, source: Source, download_path: str) -> None:
        self.files: dict[str, Writer] = {}  # by name
        self._source, self._download_path = source, download_path
        plan, model = source.plan, source.plan.model
        self._builtin = model.name in builtin_models() and load_model(model.name) == model
        about = " · ".join(filter(None, [model.name, plan.description or model.description]))
        title = f"<h1>{markup.span('name', source.name)}</h1>{markup.span('quiet', about)}"
        heading = markup.block("title", markup.one_line(title, about), height=24, margin=(8, 10, 4, 10))
        self._links = markup.block("links", sizing_mode="fixed", width=520, height=22, margin=(11, 12, 0, 0))
        self._links.styles = {"text-align": "right"}
        rule = {"border-bottom": "1px solid #ddd"}
        self.layout = row(heading, self._links, sizing_mode="stretch_width", styles=rule)

    def offer(self, picture: Picture, report: Report | None) -> None:
        """Files of just what the page shows."""
        stem, plan, usual = _safe(self._source.name), picture.frame.plan, self._source.plan.fixed_parameters
        figure, model_name = (
            f"{stem}-{_safe(picture.look.field)}",
            None if self._builtin else f"{stem}-model.toml",
        )
        draw = partial(downloads.map_figure, picture, usual)
        offered = {
            "map PNG": (f"{figure}.png", draw),
            "map PDF": (f"{figure}.pdf", draw),
            "numbers": (f"{stem}-view.csv", partial(downloads.table, picture.frame)),
            "scan file": (f"{stem}-view.toml", partial(downloads.scan_file, plan, model_name)),
        }
        if model_name:
            offered["model file"] = (model_name, partial(downloads.model_file, plan.model))
        if report:
            offered["orbit PDF"] = (f"{stem}-orbit.pdf", partial(downloads.cell_figure, report))
        self.files = dict(offered.values())
        names = {text: name for text, (name, _) in offered.items()}
        self._links.text = markup.span("quiet", "Download") + markup.links(self._download_path, names)


def _safe(name: str) -> str:
    """In an address, in a header and on any disk."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("._")[:80] or "scan"
