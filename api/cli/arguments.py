"""Read the values of the command line's options."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import Any

from filippov.engine.errors import InputError

WORD_SETTINGS = {"method", "measure", "section", "sweep"}  # which take text


def assignments(
    given: list[str] | None, words: Container[str] = (), optional: Container[str] = ()
) -> dict[str, Any]:
    """``["h=0.5", "refuge=true"]`` as ``{"h": 0.5, "refuge": True}``.

    The names in ``words`` take text, and those in ``optional`` may be ``none``.
    """
    values: dict[str, Any] = {}
    for item in given or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals and text):
            raise InputError(f"{item!r} should be NAME=VALUE, such as h=0.5")
        if name in values:
            raise InputError(f"{name} is given twice")
        if name in optional and text.lower() == "none":
            values[name] = None
        else:
            values[name] = text if name in words else _value(text, item)
    return values


def _value(text: str, item: str) -> float:
    from filippov.engine.model.reading import to_number

    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if "=" in text:
        raise InputError(f"{item}: give each NAME=VALUE its own option")
    try:
        return to_number(text)
    except InputError as error:
        raise InputError(f"{item}: {error}") from None


def grid_sizes(text: str) -> list[int]:
    """``"256x128"`` as ``[256, 128]``."""
    parts = [part.strip() for part in re.split("[xX×]", text)]
    if not all(re.fullmatch("[0-9]{1,18}", part) for part in parts):
        raise InputError(f"--grid {text}: give a whole number for each axis, such as 256x256")
    return [int(part) for part in parts]
