"""A Bokeh plot that shows sketches. Only its data changes, which spares the browser a new layout."""

from __future__ import annotations

from typing import Any

import numpy as np
from bokeh.models import BoxZoomTool, ColumnDataSource, PanTool, PlainText, WheelZoomTool
from bokeh.models.glyphs import MultiLine, MultiPolygons, Scatter, Text
from bokeh.plotting import figure

from filippov.viewer.sketch import Row, Sketch

_MARK_STYLE = ("marker", "size", "fill", "edge")


def columns(rows: list[Row], arrays: tuple[str, ...], styles: tuple[str, ...]) -> dict[str, Any]:
    """Rows that each hold arrays and one style, as columns with an item for each element."""
    data: dict[str, Any] = {name: np.concatenate([[], *(row[name] for row in rows)]) for name in arrays}
    return data | {name: [row[name] for row in rows for _ in row[arrays[0]]] for name in styles}


class Canvas:
    def __init__(self, name: str, with_marks: bool = True, **options: Any) -> None:
        wheel = WheelZoomTool(zoom_on_axis=True)
        pan = PanTool()
        options = {"x_range": (0, 1), "y_range": (0, 1), "toolbar_location": None} | options
        plot: Any = figure(tools=[pan, BoxZoomTool(), wheel], css_classes=[name], name=name, **options)
        self.plot = plot
        plot.toolbar.update(logo=None, active_scroll=wheel, active_drag=pan)
        plot.grid.visible, plot.outline_line_color = False, "#444444"
        for axis in plot.axis:
            axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None, major_tick_in=0)
            axis.update(axis_label_standoff=2, major_label_standoff=3, major_tick_out=4)
        self._areas, self._lines, self._marks, self._behind, self._texts = (
            ColumnDataSource() for _ in range(5)
        )
        self._lines.name = f"{name} lines"
        self.draw(Sketch())
        mark: Any = {"size": "size", "marker": "marker", "fill_color": "fill", "line_color": "edge"}
        line: Any = {"line_color": "colour", "line_width": "width", "line_dash": "dashes"}
        text: Any = {
            "text_font_size": "11px",
            "padding": 2,
            "background_fill_color": "white",
            "text_color": "black",
        }
        plot.add_glyph(self._areas, MultiPolygons(xs="x", ys="y", fill_color="fill", line_color=None))
        if with_marks:
            plot.add_glyph(self._behind, Scatter(x="x", y="y", **mark))
        plot.add_glyph(self._lines, MultiLine(xs="x", ys="y", **line))
        if with_marks:
            plot.add_glyph(self._marks, Scatter(x="x", y="y", **mark))
            plot.add_glyph(
                self._texts,
                Text(x="x", y="y", text="text", y_offset="dy", anchor="center", **text),
            )

    def draw(self, sketch: Sketch) -> None:
        # As one polygon with holes, whose rings the browser fills by the even-odd rule.
        areas = {
            name: [[[np.ascontiguousarray(ring[:, place]) for ring in a["rings"]]] for a in sketch.areas]
            for place, name in enumerate("xy")
        }
        lines = {
            name: [line[name] for line in sketch.lines] for name in ("x", "y", "colour", "width", "dashes")
        }
        for source, data in (
            (self._areas, areas | {"fill": [area["fill"] for area in sketch.areas]}),
            (self._lines, lines),
            (self._marks, columns(sketch.marks, ("x", "y"), _MARK_STYLE)),
            (self._behind, columns(sketch.marks_behind, ("x", "y"), _MARK_STYLE)),
            (self._texts, {name: [text[name] for text in sketch.texts] for name in ("x", "y", "dy", "text")}),
        ):
            replace_data(source, data)

    def label(self, x: str | None, y: str | None) -> None:
        for axis, text in ((self.plot.xaxis[0], x), (self.plot.yaxis[0], y)):
            if text is not None and text != getattr(axis.axis_label, "text", None):
                axis.axis_label = PlainText(text=text)  # a string would be searched for mathematics

    def frame(self, x: tuple[float, float] | None, y: tuple[float, float] | None) -> None:
        for range_, ends in ((self.plot.x_range, x), (self.plot.y_range, y)):
            if ends is not None:
                range_.update(start=ends[0], end=ends[1])


def replace_data(source: ColumnDataSource, data: dict[str, Any]) -> None:
    """Each change is a message and a new painting, so what is empty and stays so is left alone."""
    if not source.data or any(len(column) for column in (*source.data.values(), *data.values())):
        source.data = data
