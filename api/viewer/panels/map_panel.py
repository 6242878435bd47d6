"""The map, with its legend and the values under the pointer."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from bokeh import events
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, Range1d, ResetTool
from bokeh.models.annotations.geometry import Span

from filippov.analysis.figures.labels import axis_label
from filippov.viewer.panels import markup
from filippov.viewer.panels.canvas import Canvas, columns, replace_data
from filippov.viewer.picture import Picture, edges_of
from filippov.viewer.source import Source
from filippov.viewer.text import number, readable
from filippov.viewer.views import Window, is_log, rounded

_HINT = "Click a cell to see its orbit. Scroll to zoom, and drag to move."
_BOX = ("left", "right", "bottom", "top")


class MapPanel:
    def __init__(
        self, source: Source, on_move: Callable[[], None], on_click: Callable[[dict[str, float]], None]
    ) -> None:
        self.picture: Picture | None = None
        self._axes = source.shown
        self._on_click = on_click
        self._labels = {axis.name: readable(axis_label(axis.name, source.plan.model)) for axis in self._axes}
        self._home = [tuple(edges_of(axis.values, is_log(axis))[[0, -1]].tolist()) for axis in self._axes]
        self._ranges: list[Any] = [
            Range1d(low, high, reset_start=low, reset_end=high) for low, high in self._home
        ]
        self._given: Window = {}  # as numbers, and not with the pointer
        self._outdated = False
        options: dict[str, Any] = {"min_border_left": 62, "min_height": 260, "toolbar_location": "right"}
        for letter, axis, range_ in zip("xy", self._axes, self._ranges, strict=False):
            options |= {f"{letter}_range": range_, f"{letter}_axis_type": "log" if is_log(axis) else "linear"}
            for end in ("start", "end"):
                range_.on_change(end, lambda attr, old, new: on_move())
        self._canvas = Canvas("map", sizing_mode="stretch_both", **options)
        self._canvas.label(*[*self._labels.values(), None][:2])
        plot = self._canvas.plot
        plot.add_tools(ResetTool(description="Show the whole scan"))
        if len(self._axes) == 1:
            for tool in plot.tools[:-1]:
                tool.dimensions = "width"
        self._add_layers(plot)
        plot.on_event(events.MouseMove, self._read_out)
        plot.on_event(events.Tap, self._click)
        plot.on_event(events.Reset, lambda event: on_move())  # the ranges may not change
        self._readout = markup.block("readout", markup.one_line(markup.span("quiet", _HINT)), height=20)
        self._legend = markup.block("legend", height=76, margin=(0, 5, 0, 62))
        self._readout.margin = (2, 5, 0, 62)
        self.layout = column(self._readout, plot, self._legend, sizing_mode="stretch_both", min_width=380)
        self.fade(False)

    def _add_layers(self, plot: Any) -> None:
        self._pixels = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")}, name="pixels")
        plot.image_rgba("image", "x", "y", "dw", "dh", source=self._pixels, level="image")
        self._hatches = ColumnDataSource(columns([], _BOX, ("pattern",)))
        look = {"fill_color": None, "line_color": None, "hatch_scale": 16, "hatch_weight": 0.5}
        plot.quad(
            *_BOX[:2], "top", "bottom", hatch_pattern="pattern", source=self._hatches, level="image", **look
        )
        self._chosen = ColumnDataSource({"x": [], "y": []})
        for colour, width in (("white", 4), ("black", 1.5)):
            ring = {"size": 12, "fill_color": None, "line_color": colour, "line_width": width}
            plot.scatter("x", "y", source=self._chosen, **ring)
        self._rule = Span(dimension="height", line_dash="dotted", visible=False)
        plot.add_layout(self._rule)

    @property
    def window(self) -> Window | None:
        """None while the map shows the whole scan."""
        ends = [(float(range_.start), float(range_.end)) for range_ in self._ranges]
        if np.allclose(ends, self._home, rtol=1e-12, atol=0):
            return None
        window = {}
        for axis, pair in zip(self._axes, ends, strict=True):
            exact = pair == self._given.get(axis.name)
            window[axis.name] = pair if exact else rounded(min(pair), max(pair), is_log(axis))
        return window

    def move_to(self, window: Window) -> None:
        self._given = dict(window)
        self._canvas.frame(*[*(window[axis.name] for axis in self._axes), None][:2])

    def fade(self, outdated: bool) -> None:
        """While the picture is not of what the controls say."""
        self._outdated = outdated
        if outdated:
            self._readout.text = markup.one_line(markup.span("quiet", _HINT))
        self._canvas.plot.styles = markup.fading(outdated)
        self._legend.styles = markup.fading(outdated) | {"overflow-y": "auto"}

    def show(self, picture: Picture) -> None:
        self.picture = picture
        if picture.pixels is None:
            self._canvas.label(None, picture.sketch.labels[1])
            low, high = picture.sketch.limits[1]
            self._canvas.plot.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
            self._canvas.plot.yaxis.major_label_text_alpha = float(bool(picture.sketch.labels[1]))
        else:
            (left, right), (bottom, top) = (edges[[0, -1]].tolist() for edges in picture.edges)
            place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
            self._pixels.data = {"image": [picture.pixels], **place}
            replace_data(self._hatches, columns(picture.hatches, _BOX, ("pattern",)))
        self._canvas.draw(picture.sketch)
        self._legend.text = markup.colour_bar(picture.bar) + markup.legend(picture.sketch.keys)

    def mark(self, place: Mapping[str, float]) -> None:
        x, *y = place.values()
        if y:
            self._chosen.data = {"x": [x], "y": y}
        else:
            self._rule.update(location=x, visible=True)

    def described(self, place: Mapping[str, float]) -> dict[str, str]:
        """With digits enough to tell a cell from its neighbours."""
        texts = {}
        for (name, value), range_ in zip(place.items(), self._ranges, strict=True):
            width = abs(range_.end - range_.start)
            depth = math.log10(abs(value)) - math.log10(width) if value and width else 0
            texts[self._labels[name]] = number(value, min(17, 5 + max(0, round(depth))))
        return texts

    def _cell(self, event: Any) -> tuple[int, ...] | None:
        if self.picture is None or event.x is None or event.y is None:
            return None
        return self.picture.cell_at((event.x, event.y))

    def _read_out(self, event: Any) -> None:
        content = markup.span("quiet", _HINT)
        if self.picture and (cell := self._cell(event)) is not None:
            content = markup.values(self.described(self.picture.place_of(cell)))
            if not self._outdated:
                content += markup.values(self.picture.values_of(cell))
        self._readout.text = markup.one_line(content)

    def _click(self, event: Any) -> None:
        if self._cell(event) is not None and self.picture:
            self._on_click(self.picture.centre_at((event.x, event.y)) or {})
