"""When two spellings are one name, and which name a misspelt one stands for."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
    "upsilon phi chi psi omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}


def normal(name: str) -> str:
    """One form for look-alikes, such as the micro sign and mu, or x₁ and x1."""
    return unicodedata.normalize("NFKC", name).strip()


def own_spelling(name: str) -> str:
    """A name as results and messages show it."""
    return unicodedata.normalize("NFC", name).strip()


def shortened(text: str, length: int = 60) -> str:
    """User text made fit for a message: one printable line of bounded length."""
    line = " ".join(text[: 4 * length].split())
    line = "".join(sign if sign.isprintable() else "?" for sign in line)
    return line if len(line) <= length else line[: length - 3] + "..."


def _spelt_out(name: str) -> str:
    """Lower case, with Greek letters as words, so that δ is near delta."""
    words = (unicodedata.name(letter, "").split() for letter in normal(name))
    letters = (w[-1] if w[:1] == ["GREEK"] else c for w, c in zip(words, normal(name), strict=True))
    return "".join(letters).lower().replace("lamda", "lambda").replace("_", "").replace("-", "")


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that ``name`` is most likely a slip for, if any is close."""
    by_spelling = {_spelt_out(choice): choice for choice in reversed(list(choices))}
    matches = difflib.get_close_matches(_spelt_out(str(name)[:200]), by_spelling, n=1, cutoff=0.6)
    return by_spelling[matches[0]] if matches else None


def suggestion(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    choices = list(choices)
    if match := nearest(name, choices):
        return f"did you mean '{match}'?"
    if not choices:
        return "there are none to choose from"
    return "choose from " + ", ".join(choices[:24]) + (", ..." if len(choices) > 24 else "")
