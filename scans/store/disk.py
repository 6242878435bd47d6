"""Paths, and files that appear whole or not at all."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filippov.engine.errors import InputError

READER_SECONDS = 2.0  # time enough for `filippov show` or a virus scanner to close a file
POLL_SECONDS = 0.05  # too short to notice


def as_path(given: Any) -> Path:
    if not isinstance(given, (str, os.PathLike)) or not str(given) or "\0" in str(given):
        raise InputError(f"{given!r} is not the name of a file")
    path = Path(os.path.expanduser(given))
    if str(given).endswith(("/", os.sep)) and not os.path.isdir(path):
        raise InputError(f"there is no folder {given}")
    return path


def beside(path: Path, suffix: str) -> Path:
    """A working file of ``path``. Links are followed, so that every name of one output shares it."""
    return Path(f"{os.path.realpath(path)}{suffix}")


def check_writable(path: Path) -> None:
    folder = beside(path, "").parent
    if not os.path.isdir(folder):
        problem = f"there is no folder {path.parent}"
    elif os.path.isdir(path):
        problem = "it is a folder"
    elif os.path.exists(path) and not os.path.isfile(path):
        problem = "it is not an ordinary file"
    elif not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        problem = "permission denied"
    else:
        return
    raise InputError(f"cannot write {path}: {problem}")


def cause(error: BaseException) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number).lower() if number else str(error)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of ``path`` in one step."""
    target = beside(path, "")
    draft = beside(path, ".draft")
    try:
        yield draft
        _sync_path(draft)
        if not _once_closed(lambda: _replace(draft, target)):
            raise PermissionError(f"{target.name} may not be replaced; close any program that has it open")
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # not every system can sync a folder
        _sync_path(target.parent, os.O_RDONLY)


def remove_if_closed(path: Path) -> None:
    """Remove a file that is no longer needed. On Windows it stays if another program keeps it open."""
    _once_closed(lambda: _remove(path))


@contextmanager
def _set_aside(path: Path) -> Iterator[None]:
    """Frees the name, and then removes the file. On Windows an open file would keep its name."""
    aside = path.with_name(f"{path.name}.{os.urandom(4).hex()}.old")
    os.rename(path, aside)
    try:
        yield
    except BaseException:
        os.rename(aside, path)
        raise
    with suppress(OSError):
        aside.unlink()


def _replace(draft: Path, target: Path) -> None:
    try:
        os.replace(draft, target)
    except PermissionError:
        if sys.platform != "win32" or not target.exists():
            raise
        with _set_aside(target):
            os.rename(draft, target)


def _remove(path: Path) -> None:
    if sys.platform == "win32" and path.exists():
        with _set_aside(path):
            return
    path.unlink(missing_ok=True)


def _once_closed(change: Callable[[], None]) -> bool:
    """Whether the change was made. On Windows, most programs forbid it while they have the file open."""
    deadline = time.monotonic() + READER_SECONDS
    while True:
        with suppress(PermissionError):
            change()
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(POLL_SECONDS)


def sync(descriptor: int) -> None:
    """Put what was written beyond a power cut. On macOS ``fsync`` leaves it in the drive's cache."""
    if sys.platform != "win32":
        import fcntl

        if hasattr(fcntl, "F_FULLFSYNC"):
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
    os.fsync(descriptor)


def _sync_path(path: Path, mode: int = os.O_RDWR) -> None:
    descriptor = os.open(path, mode)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
