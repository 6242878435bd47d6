"""Imports. Those of the engine take as long as all others together, so a stored map is shown before them."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

_IMPORTING = threading.Lock()  # threads that import one package from two ends can find it half made


@contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, and each search of them for some would stop every thread for 0.3 s."""
    with _IMPORTING:
        gc.disable()
        try:
            yield
        finally:
            gc.freeze()
            gc.enable()


@cache
def load_datasets() -> ModuleType:
    """It needs xarray, which can load while the browser lays out the page."""
    with importing():
        return import_module("filippov.scans.results.datasets")


@cache
def load_engine() -> None:
    """Call this before anything that computes, or that draws an orbit or an equilibrium."""
    with importing():
        import_module("filippov.viewer.cell")
