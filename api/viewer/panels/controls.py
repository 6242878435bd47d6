"""The choice of variable, window, further axes and parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import InlineStyleSheet
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.inputs import Checkbox, Select, TextInput
from bokeh.models.widgets.sliders import Slider

from filippov.engine.errors import InputError
from filippov.scans.grid.axes import Axis
from filippov.viewer.choices import Choices, entry_counts, fields_of, variables
from filippov.viewer.panels import markup
from filippov.viewer.picture import Look
from filippov.viewer.source import Source
from filippov.viewer.text import number, written
from filippov.viewer.views import (
    LONGEST_NUMBER,
    SIDES,
    Window,
    check_range,
    first_values,
    read_number,
    whole_window,
)

WIDTH = 215
_COMPACT = ".bk-input { min-height: 24px; padding: 0 6px; font-size: 12.5px; }"


def _compact(**options: Any) -> dict[str, Any]:
    sheets = [InlineStyleSheet(css=_COMPACT)]
    return {"stylesheets": sheets, "margin": (1, 5), "sizing_mode": "stretch_width"} | options


def _heading(text: str) -> Any:
    return markup.block("heading", f"<h2>{text}</h2>", margin=(12, 5, 2, 5))


def _numbered(name: str, count: int) -> Any:
    return [(str(place), f"{name} {place + 1}") for place in range(count)]


class _Fields:
    """A name, fields for its numbers, and room for what is wrong with them."""

    def __init__(self, name: str, kind: str, count: int, accept: Callable[[list[float]], None]) -> None:
        self._accept = accept
        self._setting = False
        self._accepted: Sequence[float] = ()
        self._inputs = [TextInput(max_length=LONGEST_NUMBER, **_compact()) for _ in range(count)]
        for field in self._inputs:
            field.on_change("value", lambda attr, old, new: self._read())
        caption = markup.one_line(markup.span("name", name), name)
        label = markup.block("label", caption, sizing_mode="fixed", width=42 if count > 1 else 72, height=20)
        label.margin = (5, 0, 0, 5)
        self._message = markup.block("message", visible=False)
        fields = row(label, *self._inputs, sizing_mode="stretch_width")
        self.layout = column(fields, self._message, sizing_mode="stretch_width", css_classes=[kind])

    def set(self, *values: float) -> None:
        self._accepted = values
        self._setting = True
        for field, value in zip(self._inputs, values, strict=True):
            field.value = written(value)
        self._setting = False
        self._message.visible = False

    def _read(self) -> None:
        if self._setting:
            return
        try:
            values = [read_number(field.value) for field in self._inputs]
            self._accept(values)
        except InputError as error:
            kept = " to ".join(map(written, self._accepted))
            self._message.update(text=markup.span("error", f"{error}; the map keeps {kept}"), visible=True)
        else:
            self._accepted = values
            self._message.visible = False


class Controls:
    def __init__(
        self,
        source: Source,
        choices: Choices,
        on_look: Callable[[], None],
        on_values: Callable[[], None],
        on_window: Callable[[Window], None],
    ) -> None:
        self._source = source
        self._on_look = on_look
        self._on_values = on_values
        self._on_window = on_window
        self._first = first_values(source)
        self._values = self._first | dict(choices.view.values)
        self._fields = fields_of(source)
        parts = [_heading("Map of"), *self._look_widgets(choices.look)]
        parts += [_heading("Window"), *self._window_widgets(choices.view.side)]
        if sliders := [self._slider(axis) for axis in source.further if len(axis) > 1]:
            parts += [_heading("Further axes"), *(part for pair in sliders for part in pair)]
        if source.plan.fixed_parameters:
            parts += [_heading("Parameters"), *self._parameter_widgets()]
        scrolling = {
            "overflow-y": "auto",
            "overflow-x": "hidden",
            "background": "#f6f7f8",
            "padding": "0 5px",
        }
        self.layout = column(*parts, width=WIDTH, sizing_mode="stretch_height", styles=scrolling)

    @property
    def look(self) -> Look:
        field = self._fields.get(str(self._variable.value))
        dims = dict(field.dims) if field else {}
        entries = {dim: int(str(choice.value)) for dim, choice in self._entries.items() if dim in dims}
        return Look(str(self._variable.value), self._log.active and self._log.visible, entries)

    @property
    def values(self) -> dict[str, float]:
        """Those that the user has changed."""
        return {name: value for name, value in self._values.items() if value != self._first[name]}

    @property
    def side(self) -> int | None:
        return int(str(self._side.value)) if self._side.value in map(str, SIDES) else None

    def _look_widgets(self, look: Look) -> list[Any]:
        names = variables(self._source)
        options: Any = [
            (name, name if name in self._fields else f"{name}, bifurcation diagram") for name in names
        ]
        self._variable = Select(options=options, value=look.field, css_classes=["variable"], **_compact())
        self._log = Checkbox(label="logarithmic colours", margin=(4, 5, 0, 5), css_classes=["log"])
        self._log.active = look.log
        self._entries = {
            dim: Select(options=_numbered(dim, count), value=str(look.entries.get(dim, 0)), **_compact())
            for dim, count in entry_counts(self._source).items()
        }
        for choice in (self._variable, *self._entries.values()):
            choice.on_change("value", lambda attr, old, new: self._look_changed())
        self._log.on_change("active", lambda attr, old, new: self._look_changed())
        self._show_what_applies()
        return [self._variable, *self._entries.values(), self._log]

    def _show_what_applies(self) -> None:
        field = self._fields.get(str(self._variable.value))
        self._log.visible = len(self._source.shown) == 2 and not (
            field and (field.flags or field.name == "basin")
        )
        for dim, choice in self._entries.items():
            choice.visible = bool(field and dim in dict(field.dims))

    def _look_changed(self) -> None:
        self._show_what_applies()
        self._on_look()

    def _window_widgets(self, side: int | None) -> list[Any]:
        self._ranges = {
            a.name: _Fields(a.name, "range", 2, partial(self._set_range, a)) for a in self._source.shown
        }
        options: Any = [("auto", "grid: automatic"), *((str(n), f"grid: {n} × {n}") for n in SIDES)]
        self._side = Select(options=options, value=str(side or "auto"), css_classes=["side"], **_compact())
        self._side.visible = len(self._ranges) == 2
        self._side.on_change("value", lambda attr, old, new: self._on_values())
        return [*(fields.layout for fields in self._ranges.values()), self._side]

    def show_window(self, window: Window | None) -> None:
        self._window = dict(window or whole_window(self._source))
        for name, fields in self._ranges.items():
            fields.set(*self._window[name])

    def _set_range(self, axis: Axis, ends: list[float]) -> None:
        low, high = ends
        check_range(axis, low, high)
        self._window[axis.name] = (low, high)
        self._on_window(self._window)

    def _slider(self, axis: Axis) -> tuple[Any, Slider]:
        """It moves along the axis's own values, however they are spaced."""
        values = np.sort(axis.values).tolist()
        caption = markup.block("further", margin=(2, 5, 0, 5))
        slider = Slider(start=0, end=len(values) - 1, value=values.index(self._values[axis.name]), step=1)
        slider.update(show_value=False, tooltips=False, sizing_mode="stretch_width", margin=(0, 14, 4, 12))

        def show() -> None:
            self._values[axis.name] = values[int(np.clip(round(slider.value), 0, len(values) - 1))]
            caption.text = markup.values({axis.name: number(self._values[axis.name])})

        slider.on_change("value", lambda attr, old, new: show(), lambda attr, old, new: self._on_values())
        show()
        return caption, slider

    def _parameter_widgets(self) -> list[Any]:
        self._parameters = {}
        for name in self._source.plan.fixed_parameters:
            self._parameters[name] = _Fields(name, "parameter", 1, partial(self._set_parameter, name))
            self._parameters[name].set(self._values[name])
        restore = Button(label="Restore the scan's values", sizing_mode="stretch_width")
        restore.on_click(self._restore_parameters)
        return [*(fields.layout for fields in self._parameters.values()), restore]

    def _set_parameter(self, name: str, given: list[float]) -> None:
        (self._values[name],) = given
        self._on_values()

    def _restore_parameters(self) -> None:
        for name, fields in self._parameters.items():
            self._values[name] = self._first[name]
            fields.set(self._first[name])
        self._on_values()
