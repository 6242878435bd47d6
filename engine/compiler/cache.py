"""The compile cache: folders that Numba fills, made safe to share and to damage.

Numba's own cache takes no lock, trusts its files, and notices only a change to the file that
defines a function. So an entry's name is a hash of all that its code depends on, it is opened under
a lock, and its files must match a list of checksums, or it is built again.
"""

from __future__ import annotations

import atexit
import functools
import gc
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import filelock
import llvmlite
import numba
import numpy
import platformdirs

from filippov.engine.lanes import cpu

T = TypeVar("T")

COMPILING = threading.RLock()
_CHECKSUM = "checksum"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def source_digest(package: str, without: str = "") -> str:
    """A hash of a package's source, less one subfolder, and of all else that shapes its machine code."""
    folder = Path(importlib.import_module(package).__path__[0])
    files = [path for path in sorted(folder.rglob("*.py")) if path.relative_to(folder).parts[0] != without]
    versions = sys.version, numba.__version__, llvmlite.__version__, numpy.__version__
    target = cpu.NAME, sorted(cpu.FEATURES), cpu.MAX_WIDTH, cpu.REQUESTED_WIDTH
    return digest([path.read_bytes() for path in files], versions, target)


@functools.cache
def _folder_of_this_process() -> Path:
    folder = tempfile.mkdtemp(prefix="filippov-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _roots() -> Iterator[Path]:
    """Where to cache, best first."""
    yield Path(os.environ.get("FILIPPOV_CACHE_DIR") or platformdirs.user_cache_dir("filippov")).absolute()
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir()) / f"filippov-cache-{os.getuid()}"
        try:
            shared.mkdir(mode=0o700, exist_ok=True)
            status = shared.lstat()
        except OSError:
            pass
        else:
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # it holds code that we run
                yield shared
    yield _folder_of_this_process()


def _checksum(folder: Path) -> bytes:
    total = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _CHECKSUM:
            total.update(path.name.encode() + path.read_bytes())
    return total.hexdigest().encode()


def _use(folder: Path, build: Callable[[Path], T]) -> T:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(f"{folder}.lock"):
        record = folder / _CHECKSUM
        recorded = record.read_bytes() if record.is_file() else None
        if folder.exists() and recorded != _checksum(folder):
            shutil.rmtree(folder)
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # Numba would silently write beside our source instead
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        collects = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and little garbage
        try:
            result = build(folder)
        finally:
            if collects:
                gc.enable()
            numba.config.CACHE_DIR = usual
        if (current := _checksum(folder)) != recorded or not record.exists():
            record.write_bytes(current)
        return result


def has_entry(name: str) -> bool:
    return os.path.isdir(next(_roots()) / name)


def cached(name: str, build: Callable[[Path], T]) -> T:
    """Call ``build`` with a sound entry's folder, which is also Numba's cache meanwhile."""
    with COMPILING:
        failure = None
        for root in _roots():
            try:
                return _use(root / name, build)
            except OSError as error:  # read-only or full
                failure = error
        raise OSError(f"no folder for compiled code can be written ({failure}); set FILIPPOV_CACHE_DIR")
