"""The name that a model file gives to a name from an .ode file."""

from __future__ import annotations

import re
from collections.abc import Container

from filippov.engine.errors import InputError
from filippov.engine.model.reading.names import check_name


def plain(name: str) -> str:
    """The name in lower case, with _ for each sign that a model file does not allow in one."""
    text = re.sub("[^a-z0-9_\u00e0-\u00f6\u03b1-\u03c9]", "_", name.lower())
    return f"n{text}" if text[:1].isdigit() or text.startswith("__") else text


def free_name(name: str, *taken: Container[str]) -> str:
    """The plain name, with _ after it until it is free."""
    text = plain(name)
    try:
        check_name(text)
    except InputError:
        text += "_"
    while any(text in names for names in taken):
        text += "_"
    return text


def renamings(name: str) -> tuple[str, str]:
    """What a state, a parameter or an aux of this name may have become."""
    return plain(name), f"{plain(name)}_"
