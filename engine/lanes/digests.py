"""Hashes of all that compiled code depends on, which name its entries in the cache."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import re
import sys
from pathlib import Path

import llvmlite
import numpy as np

from filippov.engine.lanes import cpu

_PACKAGE = "filippov"
_IMPORT = re.compile(rb"^[ \t]*(?:from ([\w.]+) import (\([^)]*|.*)|import ([\w.]+))", re.MULTILINE)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _file_of(name: str) -> Path | None:
    """A module's source, found without importing more than our four layers."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file)
    parent, _, last = name.rpartition(".")
    if parent == _PACKAGE:
        spec = importlib.util.find_spec(name)
        return Path(spec.origin) if spec and spec.origin else None
    folder = _file_of(parent) if parent else None
    if folder is None or folder.name != "__init__.py":
        return None
    candidates = folder.parent / last / "__init__.py", folder.parent / f"{last}.py"
    return next(filter(Path.is_file, candidates), None)


@functools.cache
def _read(name: str) -> tuple[str, list[str]]:
    """A hash of a module's source, and the modules of its own package or of ours that it imports."""
    file = _file_of(name)
    if file is None:
        raise OSError(f"{name} has no source file, so its functions cannot be compiled")
    source = file.read_bytes()
    imported = []
    package = name if file.name == "__init__.py" else name.rpartition(".")[0]
    for origin, members, plain in _IMPORT.findall(source):
        module = importlib.util.resolve_name((origin or plain).decode(), package)
        if module.partition(".")[0] in (_PACKAGE, name.partition(".")[0]):
            imported += [module, *(f"{module}.{word}" for word in re.findall(r"\w+", members.decode()))]
    return hashlib.sha256(source).hexdigest(), list(filter(_file_of, imported))


@functools.cache
def _toolchain() -> str:
    spec = importlib.util.find_spec("numba")  # importing it would cost a warm run half a second
    assert spec and spec.origin
    numba = [path.read_bytes() for path in sorted(Path(spec.origin).parent.glob("_version.py*"))]
    target = cpu.NAME, cpu.FEATURE_FLAGS, cpu.MAX_WIDTH, cpu.REQUESTED_WIDTH
    return digest(sys.version, numba, llvmlite.__version__, np.__version__, target)


@functools.cache
def source_digest(*modules: str) -> str:
    """A hash of these modules, of all that they import from us, of the compilers and of the CPU."""
    hashes: dict[str, str] = {}
    pending = list(modules)
    while pending:
        if (name := pending.pop()) not in hashes:
            hashes[name], imported = _read(name)
            pending += imported
    return digest(sorted(hashes.items()), _toolchain())
