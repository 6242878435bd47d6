"""Paths, locks, and files that appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filippov.engine.errors import InputError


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
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the output's lock. The operating system frees it when its holder dies."""
    from filelock import FileLock, Timeout

    name = beside(path, ".lock")
    lock = FileLock(name)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another scan is writing {path}; let it end, or choose another output") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {cause(error)}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            name.unlink()
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then takes the place of ``path`` in one step."""
    target, draft = beside(path, ""), beside(path, ".draft")
    try:
        yield draft
        _sync(draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # not every system can sync a folder
        _sync(target.parent, os.O_RDONLY)


def _sync(path: Path, mode: int = os.O_RDWR) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
