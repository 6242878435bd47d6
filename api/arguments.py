"""The small languages of the command line's options."""

from __future__ import annotations

import math
import re

from filippov.engine.errors import InputError


def assignments(given: list[str] | None) -> dict[str, float]:
    """``["h=0.5", "refuge=true"]`` as ``{"h": 0.5, "refuge": True}``."""
    values: dict[str, float] = {}
    for item in given or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals and text):
            raise InputError(f"{item!r} should be NAME=VALUE, such as h=0.5")
        if name in values:
            raise InputError(f"{name} is given twice")
        values[name] = _value(text, item)
    return values


def _value(text: str, item: str) -> float:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        value = float(re.sub("[−–]", "-", text))
    except ValueError:
        advice = "; give each NAME=VALUE its own option" if "=" in text else ""
        advice = advice or ("; write decimals with a point" if "," in text else "")
        raise InputError(f"{item}: {text} is not a number{advice}") from None
    if not math.isfinite(value):
        raise InputError(f"{item}: the value must be finite")
    return value


def grid_sizes(text: str) -> list[int]:
    """``"256x128"`` as ``[256, 128]``."""
    parts = [part.strip() for part in re.split("[xX×]", text)]
    if not all(re.fullmatch("[0-9]{1,18}", part) for part in parts):
        raise InputError(f"--grid {text}: give a whole number for each axis, such as 256x256")
    return [int(part) for part in parts]
