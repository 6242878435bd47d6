"""The two kinds of compiled function, and the object code of the second.

An ``inline`` function is specialised to its arguments' types and pasted into its callers.
A ``routine`` is compiled once, from its annotations, and is called by name as a C function.
The routines of one Python module make one object file.
"""

from __future__ import annotations

import ctypes
import functools
import importlib
from collections.abc import Callable, Iterable
from typing import Any, cast, get_origin, get_type_hints

import numpy as np

from filippov.engine.lanes import machine
from filippov.engine.lanes.cache import COMPILING, Entry, cached
from filippov.engine.lanes.declarations import ROUTINE_PREFIX, DeclaredRoutine, F
from filippov.engine.lanes.digests import source_digest
from filippov.engine.lanes.structs import Memory

ROUTINES: dict[str, list[Routine]] = {}  # by module
_loaded: set[str] = set()


def routine(function: F) -> F:
    compiled = Routine(function)
    entry_name(function.__module__)  # now, or a file that is edited later would name the code of this one
    ROUTINES.setdefault(function.__module__, []).append(compiled)
    return cast(F, compiled)


def _c_type(hint: Any) -> Any:
    if get_origin(hint) is tuple:
        raise TypeError("Python cannot pass a tuple to a routine, or take one from it")
    if isinstance(hint, type) and issubclass(hint, int):
        return ctypes.c_bool if hint is bool else ctypes.c_int64
    return {float: ctypes.c_double, Any: ctypes.c_double, type(None): None}.get(hint, ctypes.c_void_p)


def _c_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    return value.address if isinstance(value, Memory) else value


class Routine(DeclaredRoutine):
    @functools.cached_property
    def _c_function(self) -> Callable[..., Any]:
        hints = get_type_hints(self.function)
        prototype = ctypes.CFUNCTYPE(_c_type(hints.pop("return")), *map(_c_type, hints.values()))
        return prototype(self.address)

    @functools.cached_property
    def address(self) -> int:
        """For a field of a structure, through which compiled code can then call it."""
        with COMPILING:
            link([self.function.__module__])
            return machine.address(self.symbol)

    def link(self) -> None:
        """Compile or load it now, rather than at its first call."""
        self._c_function  # noqa: B018

    def __call__(self, *arguments: Any) -> Any:
        """Call it without the interpreter's lock. A structure is a Memory, and an array NumPy's."""
        return self._c_function(*map(_c_value, arguments))


def entry_name(module: str) -> str:
    return f"{module.rpartition('.')[2]}-{source_digest(module, __name__)}"


def routines_of(module: str, wait: bool = True) -> Entry:
    """The object code of a module's routines."""

    def build() -> Entry:
        from filippov.engine.lanes.translation.functions import translate_routines

        if module not in ROUTINES:
            importlib.import_module(module)
        return machine.object_code(translate_routines(ROUTINES[module]).as_bitcode())

    return cached(entry_name(module), build, wait)


def link(modules: Iterable[str]) -> None:
    """Load these modules' routines, and all that those call."""
    with COMPILING:
        _load([], list(modules))


def load(code: Entry) -> None:
    """Load object code, and the routines that it calls."""
    with COMPILING:
        _load([code], _modules_called_by(code))


def _load(objects: list[Entry], pending: list[str]) -> None:
    """All or none: LLVM ends the process if it meets a symbol that is missing."""
    found: dict[str, Entry] = {}
    while pending:
        if (module := pending.pop()) not in _loaded and module not in found:
            found[module] = routines_of(module)
            pending += _modules_called_by(found[module])
    for code in (*objects, *found.values()):
        machine.load(code)
    _loaded.update(found)


def _modules_called_by(code: Entry) -> list[str]:
    modules = []
    for symbol in code.notes["needs"]:
        if symbol.startswith(ROUTINE_PREFIX):
            modules.append(symbol.removeprefix(ROUTINE_PREFIX).rpartition(".")[0])
        elif not machine.is_in_process(symbol):
            from filippov.engine.lanes.translation.contexts import contexts

            contexts()  # Numba then supplies its own helpers
            if not machine.is_in_process(symbol):
                raise RuntimeError(f"compiled code calls {symbol}, which this process does not have")
    return modules
