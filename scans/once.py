"""A cached property that threads may share."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any


class _LockedProperty(cached_property):
    """From Python 3.12 ``cached_property`` has no lock, and each thread would get a value of its own."""

    def __init__(self, func: Callable[[Any], Any]) -> None:
        super().__init__(func)
        self._computing = threading.RLock()

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        with self._computing:
            return super().__get__(instance, owner)


if TYPE_CHECKING:
    from functools import cached_property as computed_once
else:
    computed_once = _LockedProperty

__all__ = ["computed_once"]
