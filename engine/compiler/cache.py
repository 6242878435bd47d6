"""For benchmarks/fixed_horizon.py. A routine links itself when it is called, so this only passes calls on."""

from __future__ import annotations

from collections.abc import Callable

from filippov.engine.lanes.digests import source_digest as source_digest


def cached(name: str, build: Callable[[None], object]) -> None:
    build(None)
