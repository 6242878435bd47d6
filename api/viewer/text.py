"""The figures' labels as plain text. A browser gets no mathematics to set, so a model's words stay words."""

from __future__ import annotations

import re
import unicodedata

_DOLLAR = re.compile(r"(?<!\\)\$")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def readable(label: str) -> str:
    r"""``$m_{1}$`` as m₁, and ``$\beta$`` as β."""
    parts = _DOLLAR.split(label)
    return "".join(_symbols(part) if place % 2 else part for place, part in enumerate(parts)).replace(
        r"\$", "$"
    )


def _symbols(mathematics: str) -> str:
    text = re.sub(r"\\(?:math[a-z]+|text|rm)\b", "", mathematics)
    text = re.sub(r"\\[,;: ]", " ", re.sub(r"\\([A-Za-z]+)", _letter, text))
    text = re.sub(r"_(?:\{(\d+)\}|(\d))", lambda m: (m[1] or m[2]).translate(_SUBSCRIPTS), text)
    text = re.sub(r"\^(?:\{(-?\d+)\}|(\d))", lambda m: (m[1] or m[2]).translate(_SUPERSCRIPTS), text)
    return text.replace("{", "").replace("}", "")


def _letter(command: re.Match[str]) -> str:
    name = command[1].removeprefix("var").upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if command[1][0].isupper() else 'SMALL'} LETTER {name}")
    except KeyError:
        return command[0]


def number(value: float, digits: int = 6) -> str:
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞")


def written(value: float) -> str:
    """With all its digits."""
    return repr(value).removesuffix(".0")
