"""C-like structures for compiled code, declared as annotated classes.

Compiled code holds a bare pointer, and every field is at a constant offset from it. There is no
allocation, reference counting or bounds check. A field is annotated as one of:

- ``float``, ``int``, ``bool``, or an ``IntEnum`` or ``IntFlag``, whose members are plain integers there;
- ``Floats``, ``Ints``, ``Array[S]`` or a structure ``S``: a pointer to such data elsewhere;
- ``Annotated[<one of those>, count]``: the data itself, in place;
- ``Callable[[...], ...]``: the address of a C function.

In a structure declared with ``lanes=True`` each number is a row with one place for every lane.
Seen at width 1 it is one lane's scalars. Seen at a greater width, its floats are vectors, and so
are those of the structures of lanes that it holds in place.
"""

from __future__ import annotations

import mmap
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, Protocol, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from filippov.engine.lanes.cpu import CACHE_LINE, MAX_WIDTH
from filippov.engine.lanes.vector import WORD

T = TypeVar("T")


class Array(Protocol, Generic[T]):
    """A pointer to items. ``array + k`` points to the k-th."""

    def __getitem__(self, index: int) -> T: ...
    def __setitem__(self, index: int, value: T) -> None: ...
    def __add__(self, count: int) -> Array[T]: ...


Floats = Array[float]
Ints = Array[int]
Rows = Array[Any]  # of floats, or of vectors


@dataclass(frozen=True)
class _Field:
    offset: int
    hint: Any
    count: int | None  # None for a single word


class Struct:
    layout: ClassVar[dict[str, _Field]]
    size: ClassVar[int]
    word: ClassVar[int]
    has_lanes: ClassVar[bool]

    def __init_subclass__(cls, lanes: bool = False) -> None:
        cls.has_lanes = lanes
        cls.word = WORD * (MAX_WIDTH if lanes else 1)
        cls.layout = {}
        offset = 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if get_origin(hint) is ClassVar:
                continue
            hint, count = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
            cls.layout[name] = _Field(offset, hint, count)
            item = get_args(hint)[0] if get_origin(hint) is Array else hint
            if count is None:
                offset += cls.word
            else:
                length = count * (item.size if is_struct(item) else cls.word)
                # Arrays a power of two apart would all fall into the same few cache sets.
                offset += length + (CACHE_LINE if length % (2 * CACHE_LINE) == 0 else 0)
        cls.size = offset + -offset % CACHE_LINE

    @classmethod
    def size_with(cls, last: int) -> int:
        """If the array at its very end, which may be inside another structure, has only so many numbers."""
        field = next(reversed(cls.layout.values()))
        if is_struct(field.hint):
            return field.offset + field.hint.size_with(last)
        assert field.count and last <= field.count
        return field.offset + last * cls.word


class Memory:
    """A zeroed structure that Python owns, with its fields as attributes.

    ``last`` cuts the array at the structure's end to that many numbers.
    """

    def __init__(self, struct: type[Struct], last: int | None = None) -> None:
        words = zeroed_words((struct.size if last is None else struct.size_with(last)) // WORD)
        vars(self).update(_struct=struct, _ints=words, _floats=words.view(np.float64), _held={})
        vars(self)["address"] = words.ctypes.data

    def _place(self, name: str) -> tuple[np.ndarray, int | slice]:
        floating, index = _place_in(self._struct, name)
        return self._floats if floating else self._ints, index

    def __getattr__(self, name: str) -> Any:
        words, index = self._place(name)
        return words[index]

    def __setattr__(self, name: str, value: Any) -> None:
        words, index = self._place(name)
        if isinstance(index, slice):
            words[index][: len(value)] = value
        elif isinstance(value, (np.ndarray, Memory)):
            self._held[name] = value  # a pointer keeps its target alive
            words[index] = value.address if isinstance(value, Memory) else value.ctypes.data
        else:
            words[index] = value


@cache
def _place_in(struct: type[Struct], name: str) -> tuple[bool, int | slice]:
    """Whether a field holds floats, and its words."""
    field = struct.layout[name]
    floating = field.hint is float or (field.hint == Floats and field.count is not None)
    first = field.offset // WORD
    return floating, first if field.count is None else slice(first, first + field.count)


def zeroed_words(count: int) -> np.ndarray:
    """They take no memory until they are touched."""
    return np.frombuffer(_pages(count * WORD), np.int64)


def _pages(size: int) -> mmap.mmap:
    # Windows would reserve room for a second copy of pages that are copied on writing. It does not fork.
    access = mmap.ACCESS_WRITE if sys.platform == "win32" else mmap.ACCESS_COPY
    try:
        pages = mmap.mmap(-1, size, access=access)
    except OSError as error:
        raise MemoryError(error.strerror) from None
    # Most is never touched, and huge pages would make it resident.
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return pages


def is_struct(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Struct)
