"""What the translator needs to know of the functions that are marked for compiling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

INLINES: set[Callable[..., Any]] = set()
ROUTINE_PREFIX = "routine."


def inline(function: F) -> F:
    INLINES.add(function)
    return function


class DeclaredRoutine:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.symbol = f"{ROUTINE_PREFIX}{function.__module__}.{function.__name__}"
