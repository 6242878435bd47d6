"""Names as they are set in a figure: ``sigma`` as σ, ``x_c`` and ``m1`` with a subscript."""

from __future__ import annotations

import re
from collections.abc import Mapping

from matplotlib.mathtext import MathTextParser

from filippov.engine.model import Model
from filippov.engine.model.spelling import GREEK

_LETTERS = "A-Za-zΑ-Ωα-ω"
_STEM_AND_SUBSCRIPT = re.compile(rf"([{_LETTERS}]+)(?:_([{_LETTERS}0-9]+)|([0-9]+))?")

_OF_STATE = {
    "min": "least {}",
    "max": "greatest {}",
    "mean": "mean {}",
    "final": "final {}",
    "drift": "drift of {}",
    "peaks": "peaks of {} in a period",
    "maxima": "local maxima of {}",
    "minima": "local minima of {}",
    "extinct": "{} extinct",
    "sd": "standard deviation of {}",
    "min_time": "time of least {}",
    "max_time": "time of greatest {}",
    "section": "{} on the section",
}
_FIELDS = {"attractor": "attractor type", "t_decided": "time to the verdict", "t_final": "time of the stop"}


def plain(text: str) -> str:
    """A user's text, such that matplotlib sets it as it stands."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def symbol(name: str, model: Model | None = None) -> str:
    """The model's label for a name; failing that a symbol, if the name spells one; failing that the name."""
    if model is not None and name in model.labels:
        return given_label(model.labels[name])
    match = _STEM_AND_SUBSCRIPT.fullmatch(name)
    if not match or len(stem := GREEK.get(match[1], match[1])) > 1:
        return plain(name)
    subscript = match[2] or match[3]
    if not subscript:
        return f"${stem}$"
    subscript = GREEK.get(subscript, subscript)
    if len(subscript) > 1 and not subscript.isdigit():
        subscript = rf"\mathrm{{{subscript}}}"
    return f"${stem}_{{{subscript}}}$"


def given_label(label: str) -> str:
    """A label's ``$...$`` is mathematics where it reads as such, and otherwise text."""
    if not label.isprintable() or not re.fullmatch(r"[^$]*(\$[^$\s]([^$]*[^$\s])?\$[^$]*)+", label):
        return plain(label)
    try:
        MathTextParser("path").parse(label)
    except (ValueError, RecursionError):
        return plain(label)
    return label


def axis_label(name: str, model: Model) -> str:
    """The label of a scan's axis, which for a state is its initial value."""
    return f"initial {symbol(name, model)}" if name in model.states else symbol(name, model)


def field_label(field: str, model: Model) -> str:
    if field in model.labels:
        return symbol(field, model)
    for name in (*model.states, *model.outputs):
        if field.startswith(f"{name}_") and (text := _OF_STATE.get(field[len(name) + 1 :])):
            return text.format(symbol(name, model))
    return _FIELDS.get(field, words(field))


def words(name: str) -> str:
    """A flag's or a variable's name as prose."""
    return plain(name.replace("pseudo_", "pseudo-").replace("_", " "))


def values_label(values: Mapping[str, float], model: Model) -> str:
    return ", ".join(
        f"{symbol(name, model)} = {value:.6g}".replace("= -", "= −") for name, value in values.items()
    )
