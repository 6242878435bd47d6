"""The compile cache: files that are safe to share and to damage.

An entry's name is a hash of all that it depends on. It appears by a rename, and starts with a checksum,
so it is read without a lock and built again if it is damaged. Locks only keep work from being done twice.
"""

from __future__ import annotations

import atexit
import functools
import gc
import hashlib
import json
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from filippov.engine.lanes.interruption import stop_if_unwanted

COMPILING = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child has only the thread that forked, so it would wait for ever on the locks that another holds.
    os.register_at_fork(
        before=COMPILING.acquire, after_in_parent=COMPILING.release, after_in_child=COMPILING.release
    )
_LEAST_ROOM = 2**22  # bytes: more than the largest entry takes
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entry(NamedTuple):
    content: bytes
    notes: dict[str, Any]  # anything that JSON can hold


class Busy(Exception):
    """Another process holds the lock."""


@functools.cache
def _folder_of_this_process() -> Path:
    folder = tempfile.mkdtemp(prefix="filippov-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _private_folder() -> Path | None:
    """One that lasts, and that no other user can write to, since it holds code that we run."""
    temporary = Path(tempfile.gettempdir())
    if not hasattr(os, "getuid"):  # on Windows, all that is under the user's home is their own
        is_own = temporary.resolve().is_relative_to(Path.home().resolve())
        return (temporary if is_own else Path.home()) / "filippov-cache"
    folder = temporary / f"filippov-cache-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def _roots() -> Iterator[Path]:
    """Where to cache, best first."""
    yield Path(os.environ.get("FILIPPOV_CACHE_DIR") or platformdirs.user_cache_dir("filippov")).absolute()
    with suppress(OSError, RuntimeError):  # the second, if there is no home
        if private := _private_folder():
            yield private
    yield _folder_of_this_process()


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()


def packed(name: str, entry: Entry) -> bytes:
    body = json.dumps(entry.notes).encode() + b"\n" + entry.content
    return _checksum(name, body) + body


def unpacked(name: str, data: bytes) -> Entry | None:
    """None if it is damaged."""
    if data[:_CHECKSUM_BYTES] != _checksum(name, data[_CHECKSUM_BYTES:]):
        return None
    notes, _, content = data[_CHECKSUM_BYTES:].partition(b"\n")
    return Entry(content, json.loads(notes))


def _read(path: Path) -> Entry | None:
    with suppress(OSError):
        return unpacked(path.name, path.read_bytes())
    return None


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.{os.urandom(4).hex()}.draft")


def _write(path: Path, entry: Entry) -> None:
    draft = _draft_of(path)
    try:
        draft.write_bytes(packed(path.name, entry))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _takes_entries(root: Path) -> bool:
    """By trial, since on Windows ``os.access`` calls every folder writable."""
    trial = _draft_of(root / "trial")
    try:
        root.mkdir(parents=True, exist_ok=True)
        trial.touch()
        trial.unlink()
        return shutil.disk_usage(root).free >= _LEAST_ROOM
    except OSError:
        return False


def find(name: str) -> Entry | None:
    for root in _roots():
        if entry := _read(root / name):
            return entry
        if _takes_entries(root):
            break
    return None


def keep(name: str, entry: Entry) -> None:
    for root in _roots():
        with suppress(OSError):  # read-only or full
            root.mkdir(parents=True, exist_ok=True)
            return _write(root / name, entry)


@contextmanager
def locked(name: str, wait: bool) -> Iterator[None]:
    """Where no lock can be had at all, the work goes ahead without one."""
    import filelock

    with ExitStack() as stack:
        for root in _roots():
            try:
                (root / "locks").mkdir(parents=True, exist_ok=True)
                # A marker file in place of a lock would outlive a process that is killed.
                lock = filelock.FileLock(root / "locks" / name, -1 if wait else 0, fallback_to_soft=False)
                stack.enter_context(lock)
                break
            except filelock.Timeout:
                raise Busy(name) from None
            except (OSError, NotImplementedError):  # read-only, full, or a file system with no locks
                continue
        yield


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and little garbage."""
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collects:
            gc.enable()


def cached(name: str, build: Callable[[], Entry], wait: bool = True) -> Entry:
    """The entry, built if need be. Raises Busy if another process is building it and we may not wait."""
    if entry := find(name):
        return entry
    with COMPILING, locked(name, wait):
        if entry := find(name):
            return entry
        stop_if_unwanted()
        with _without_collecting():
            entry = build()
        keep(name, entry)
        return entry
