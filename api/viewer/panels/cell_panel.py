"""The clicked cell: its verdict, its orbit, its numbers and the reasons for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Range1d, TabPanel, Tabs
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.inputs import Select

from filippov.analysis.figures.labels import field_label, symbol, words
from filippov.engine.model import Model
from filippov.viewer.panels import markup
from filippov.viewer.panels.canvas import Canvas
from filippov.viewer.report import MOST_SERIES, Report
from filippov.viewer.sketch import Sketch
from filippov.viewer.text import number, readable

WIDTH = 440
_SERIES_HEIGHT = 150  # of all the series together, without the axis of time
_AXIS_HEIGHT = 36


class CellPanel:
    def __init__(self, model: Model, chosen: Sequence[str], on_states: Callable[[], None]) -> None:
        self.report: Report | None = None
        self._model = model
        self._place: Mapping[str, str] = {}
        self._drawn: dict[Canvas, Sketch] = {}
        self._verdict = markup.block("cell", height=58)
        self._verdict.styles = {"overflow-y": "auto"}
        count = min(len(model.states), MOST_SERIES)
        time = Range1d(start=0, end=1)
        look: dict[str, Any] = {"min_border_left": 58, "min_border_right": 12, "min_border_top": 4}
        self._series = []
        for place in range(1, count + 1):
            height = _SERIES_HEIGHT // count + _AXIS_HEIGHT * (place == count)
            canvas = Canvas("series", False, x_range=time, height=height, sizing_mode="stretch_width", **look)
            canvas.plot.xaxis.visible = place == count
            canvas.plot.yaxis.ticker.desired_num_ticks = 3
            for tool in canvas.plot.tools:
                tool.dimensions = "width"
            self._series.append(canvas)
        self._portrait = Canvas("portrait", sizing_mode="stretch_both", min_height=180, **look)
        self._portrait.plot.visible = len(model.states) > 1
        states: Any = list(model.states)
        self._choices = [
            Select(options=states, value=state, width=95, margin=(0, 5), css_classes=["state"])
            for state in ((chosen or model.states[:2]) if len(model.states) > 2 else ())
        ]
        for choice in self._choices:
            choice.on_change("value", lambda attr, old, new: on_states())
        caption = markup.span("quiet", "Across and up" if self._choices else "")
        reset = Button(label="Reset zoom", margin=(0, 12, 0, 5))
        reset.on_click(self._reset_zoom)
        caption_block = markup.block("caption", caption, margin=(7, 0, 7, 5))
        choosing = row(caption_block, *self._choices, reset, sizing_mode="stretch_width")
        self._legend = markup.block("orbit-legend", height=72, styles={"overflow-y": "auto"})
        self._numbers = markup.block("numbers", sizing_mode="stretch_both", styles={"overflow-y": "auto"})
        self._why = markup.block("why", sizing_mode="stretch_both", styles={"overflow-y": "auto"})
        plots = [canvas.plot for canvas in self._series]
        orbit = column(*plots, choosing, self._portrait.plot, self._legend, sizing_mode="stretch_both")
        parts = {"Orbit": orbit, "Numbers": self._numbers, "Why": self._why}
        tabs = [TabPanel(child=child, title=title) for title, child in parts.items()]
        self._tabs = Tabs(tabs=tabs, sizing_mode="stretch_both")
        self._tabs.on_change("active", lambda attr, old, new: self._tabulate())
        self.layout = column(self._verdict, self._tabs, width=WIDTH, sizing_mode="stretch_height")
        self.layout.styles = markup.fading()
        self._label()

    @property
    def chosen(self) -> list[str]:
        return [str(choice.value) for choice in self._choices]

    @property
    def states(self) -> list[str]:
        """Those of the portrait first."""
        return list(dict.fromkeys([*self.chosen, *self._model.states]))

    def _label(self) -> None:
        names = [readable(symbol(state, self._model)) for state in self.states]
        for canvas, name in zip(self._series, names, strict=False):
            canvas.label("t", name)
        self._portrait.label(*[*names, None][:2])

    def expect(self, place: Mapping[str, str]) -> None:
        self.report = None
        self._place = place

    def show_wait(self, text: str) -> None:
        self.clear()
        self.say(markup.span("verdict quiet", "computing…"), markup.span("quiet", text))

    def say(self, heading: str, details: str = "") -> None:
        self._verdict.text = markup.one_line(heading + markup.values(self._place)) + details

    def show(self, report: Report) -> None:
        self.report = report
        verdict = report.verdict
        lines = report.lines
        if report.final or self._tabs.active:  # each new text makes the browser lay the whole page out
            self._tabulate()
        kind = readable(words(next(iter(verdict.values()))))
        if kind == "equilibrium" and "equilibrium_type" in lines:
            kind += f", {lines['equilibrium_type']}"
        fields = (f"{state}_extinct" for state in self._model.positive)
        extinct = [readable(field_label(field, self._model)) for field in fields if verdict.get(field) == 1]
        chief = {"period": verdict.get("period"), "largest exponent": verdict.get("lyapunov", [None])[0]}
        details = markup.span("value", ", ".join(extinct))
        details += markup.values({k: number(v) for k, v in chief.items() if v is not None and v == v})
        details += markup.span("value", lines.get("reason", "").partition(": ")[2])
        self.say(markup.span("verdict", kind), f"<div>{details}</div>{markup.span('quiet', report.note)}")
        self._draw(report)

    def _tabulate(self) -> None:
        if (report := self.report) is None:
            return
        absent = "Only a verdict on the attractor can be explained." if report.final else "computing…"
        self._why.text = markup.lists(report.explanation) or markup.span("quiet", absent)
        given = {**report.plan.model.parameters, **report.plan.parameters}
        given |= {f"initial {name}": value for name, value in report.plan.initial.items()}
        self._numbers.text = (
            markup.table(report.lines) + "<br>" + markup.table({k: repr(v) for k, v in given.items()})
        )

    def clear(self) -> None:
        for canvas in (*self._series, self._portrait):
            canvas.draw(Sketch())
        self._legend.text = self._numbers.text = self._why.text = ""
        self._drawn = {}

    def _reset_zoom(self) -> None:
        for canvas, sketch in self._drawn.items():
            canvas.frame(*sketch.limits)

    def _draw(self, report: Report) -> None:
        self._label()
        before = self._drawn
        self._drawn = dict(zip(self._series, report.series, strict=False))
        if report.portrait:
            self._drawn[self._portrait] = report.portrait
        else:
            self._portrait.draw(Sketch())
        for canvas, sketch in self._drawn.items():
            if sketch is not before.get(canvas):
                canvas.draw(sketch)
                canvas.frame(*sketch.limits)
        if report.portrait or report.final:
            sketches = [*report.series, *filter(None, [report.portrait])]
            self._legend.text = markup.legend(key for sketch in sketches for key in sketch.keys)
