"""Functions that exist only in compiled code. ``translation/operations.py`` gives their meaning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from filippov.engine.lanes.vector import Mask


@dataclass(frozen=True, eq=False)
class Intrinsic:
    declaration: Callable[..., Any]


def _intrinsic(declaration: Callable[..., Any]) -> Any:
    return Intrinsic(declaration)


@_intrinsic
def bits(mask: Mask) -> Any:
    """A mask as an integer, with lane 0 as its lowest bit. True if any lane is."""


@_intrinsic
def lowest_bit(number: int) -> Any:
    """The position of the lowest bit that is set."""


@_intrinsic
def lane_of(block: Any, index: int) -> Any:
    """One lane of a structure of lanes."""


@_intrinsic
def address_of(pointer: Any) -> Any:
    """A structure's or an array's address, as an integer."""


@_intrinsic
def floats_at(address: int) -> Any:
    """The array at an address."""


@_intrinsic
def unroll_loops() -> None:
    """As a routine's first statement: its loops have fixed lengths, so compile it for speed, not size."""


@_intrinsic
def forget_registers() -> None:
    """Make later code load again what was stored. LLVM would keep it all, and spill a second copy."""


@_intrinsic
def unrolled(body: Callable[[Any, int], None], block: Any, first: int, stop: int) -> None:
    """``for s in range(first, stop): body(block, s)``, written out so that each ``s`` is a constant."""
