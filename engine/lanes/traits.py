"""What vector code reads from ``block.traits``.

A method's traits are built into a template. A model's are symbols there, which each model then defines.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.lanes.vector import WORD

TRAIT_PREFIX = "trait."
FUNCTION_PREFIX = "model."


def kind_of(value: Any) -> str | None:
    """NumPy's letter for a value's kind, with [] for a list. None for what compiled code cannot read."""
    array = np.asarray(value)
    letter = array.dtype.kind if array.size else "i"
    return letter + "[]" * array.ndim if letter in "bif" and array.ndim < 2 else None


def as_words(value: Any) -> bytes:
    array = np.asarray(value)
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64).tobytes()


def _identity(constant: Any) -> Any:
    if isinstance(constant, np.ndarray):
        return constant.shape, constant.dtype.kind, constant.tobytes()
    if isinstance(constant, tuple):
        return tuple(map(_identity, constant))
    if callable(function := getattr(constant, "function", constant)):
        return function.__qualname__, source_digest(function.__module__)
    return constant


class Traits:
    """The method's constants, and only the kinds of the model's. Equal traits share their templates."""

    def __init__(
        self, method: Mapping[str, Any], model: Mapping[str, Any], functions: Collection[str]
    ) -> None:
        self.constants = dict(method)
        self.functions = sorted(functions)
        self.kinds = {name: kind for name, value in model.items() if (kind := kind_of(value))}
        constants = {name: _identity(value) for name, value in method.items()}
        # An empty list may be one of names, so lists of integers must not tell models apart.
        self.digest = digest(constants, {k: v for k, v in self.kinds.items() if v != "i[]"}, self.functions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traits) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return "traits"


class Operand(NamedTuple):
    """How a model's function is given an argument: as floats, or as a pointer to rows of them."""

    width: int = 1
    stride: int = 0  # in bytes; 0 if it is no pointer


FLOATS = Operand(1, WORD)


def function_symbol(name: str, operands: Collection[Operand]) -> str:
    return ".".join([FUNCTION_PREFIX + name, *(f"{width}x{stride}" for width, stride in operands)])


def parse_function_symbol(symbol: str) -> tuple[str, list[Operand]]:
    name, *operands = symbol.removeprefix(FUNCTION_PREFIX).split(".")
    return name, [Operand(*map(int, operand.split("x"))) for operand in operands]
