"""The page's text and legends. All that comes from a model or a result is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from bokeh.models import InlineStyleSheet
from bokeh.models.widgets.markups import Div

from filippov.viewer.picture import ColourBar
from filippov.viewer.sketch import Key

_STYLE = """
:host { font-size: 12.5px; color: #222; }
.bk-clearfix { display: block !important; width: 100%; }
h1 { font-size: 16px; display: inline; margin: 0 10px 0 0; }
h2 { font-size: 11px; margin: 0; color: #666; text-transform: uppercase; letter-spacing: 0.05em; }
a { color: #aaa; margin-left: 10px; white-space: nowrap; }
a[href] { color: #0072b2; }
.one-line { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.quiet { color: #666; }
.error { color: #b3261e; }
.verdict { font-size: 15px; font-weight: 600; margin-right: 8px; }
.value { margin-right: 14px; font-variant-numeric: tabular-nums; }
.key { display: inline-block; margin-right: 12px; white-space: nowrap; font-size: 11.5px; line-height: 17px; }
.key svg { vertical-align: -2px; margin-right: 4px; }
.bar { position: relative; display: flex; height: 10px; margin: 0 16px 17px 16px; max-width: 460px; }
.bar i { flex: 1; }
.bar span { position: absolute; top: 10px; translate: -50%; font-size: 11px; white-space: nowrap; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 2px 10px 2px 0; border-bottom: 1px solid #eee; }
ul { margin: 4px 0 12px; padding-left: 18px; }
th { font-weight: normal; color: #666; }
"""
_SHAPES = {
    "circle": '<circle cx="11" cy="6" r="4"',
    "square": '<rect x="7" y="2" width="8" height="8"',
    "diamond": '<path d="M11 1l4 5-4 5-4-5z"',
    "triangle": '<path d="M11 1l5 9H6z"',
    "inverted_triangle": '<path d="M11 11l5-9H6z"',
    "x": '<path d="M7 2l8 8M15 2l-8 8"',
}
_HATCHES = {
    "/": "M0 12L12 0M6 12L18 0M12 12L22 2",
    "\\": "M0 0L12 12M6 0L18 12M12 0L22 10",
    "|": "M5 0v12M11 0v12M17 0v12",
    "-": "M0 4h22M0 8h22",
}


def block(name: str, text: str = "", **layout: Any) -> Div:
    """``name`` is its CSS class. ``text`` is HTML."""
    layout = {"sizing_mode": "stretch_width", "margin": (2, 5)} | layout
    sheets: Any = [InlineStyleSheet(css=_STYLE)]
    return Div(text=text, css_classes=[name], stylesheets=sheets, disable_math=True, **layout)


def fading(outdated: bool = False) -> Any:
    """The styles of a part that fades while it is outdated, and while the server does not answer."""
    # The template in `connection` sets the variables. The delay keeps a quick answer from flickering.
    return {"opacity": "var(--faded)" if outdated else "var(--opacity, 1)", "transition": "opacity 0s 0.1s"}


def span(kind: str, text: str) -> str:
    return f'<span class="{kind}">{escape(text)}</span>' if text else ""


def one_line(content: str, whole: str = "") -> str:
    """``content`` is HTML. ``whole`` is text, which shows under the pointer."""
    return f'<div class="one-line" title="{escape(whole)}">{content}</div>'


def values(named: Mapping[str, str]) -> str:
    return " ".join(span("value", f"{name} = {text}" if name else text) for name, text in named.items())


def table(rows: Mapping[str, str]) -> str:
    cells = (f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows.items())
    return f"<table>{''.join(cells)}</table>"


def lists(lines: Mapping[str, Iterable[str]]) -> str:
    """Each under its heading."""
    items = {title: "".join(f"<li>{escape(line)}</li>" for line in part) for title, part in lines.items()}
    return "".join(f"<h2>{escape(title)}</h2><ul>{part}</ul>" for title, part in items.items())


def link(text: str, address: str | None, hint: str) -> str:
    """Grey, if there is no address yet."""
    target = f' href="{escape(address)}" download' if address else ""
    return f'<a{target} title="{escape(hint)}">{escape(text)}</a>'


def legend(keys: Iterable[Key]) -> str:
    unique = {key.label: key for key in keys}.values()
    return " ".join(f'<span class="key">{_swatch(key)}{escape(key.label)}</span>' for key in unique)


def colour_bar(bar: ColourBar | None) -> str:
    if bar is None:
        return ""
    steps = "".join(f'<i style="background: {colour}"></i>' for colour in bar.colours)
    ticks = "".join(f'<span style="left: {share:.2%}">{escape(text)}</span>' for share, text in bar.ticks)
    return f'{span("key", bar.label)}<div class="bar">{steps}{ticks}</div>'


def _swatch(key: Key) -> str:
    drawn = ""
    if key.fill or key.hatch:
        drawn += f'<rect width="22" height="12" fill="{key.fill or "none"}" stroke="#777"/>'
    if key.hatch:
        drawn += f'<path d="{_HATCHES[key.hatch]}" stroke="black" stroke-width="0.7"/>'
    if line := key.line:
        dashes = " ".join(map(str, line["dashes"]))
        drawn += (
            f'<path d="M0 6h22" stroke="{line["colour"]}" stroke-width="{line["width"]}" '
            f'stroke-dasharray="{dashes}"/>'
        )
    if mark := key.mark:
        shape = _SHAPES.get(mark["marker"], _SHAPES["circle"])
        drawn += f'{shape} fill="{mark["fill"]}" stroke="{mark["edge"]}"/>'
    return drawn and f'<svg width="22" height="12">{drawn}</svg>'
