"""One writer for each output."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from filippov.engine.errors import InputError
from filippov.scans.store.disk import beside, cause

LEASE_SECONDS = 30.0  # longer than a busy file server stalls, and short beside a batch job's wait in a queue
RENEWALS = 15  # in that time; a living holder is recognised by the first of them
WAIT = 1.5  # in leases: past the moment at which a dead holder's lease expires

Confirm = Callable[[], None]  # raises if this process is no longer the writer


@contextmanager
def sole_writer(path: Path, say: Callable[[str], None]) -> Iterator[Confirm]:
    """Hold the output's lock, which the operating system frees when its holder dies.

    A file system without locks gets a lease: a file that its holder renews, and that expires if it does not.
    """
    with ExitStack() as held:
        try:
            locks = _has_locks(beside(path, "").parent)
            if locks:
                held.enter_context(_lock(path))
            # Hosts may mount one folder with and without locks.
            leased = not locks or os.path.lexists(beside(path, ".lease"))
            confirm = held.enter_context(_lease(path, say)) if leased else lambda: None
        except Timeout:
            raise InputError(
                f"another scan is writing {path}; let it end, or choose another output"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {cause(error)}") from None
        yield confirm


def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # ENOSYS, ENOLCK or EOPNOTSUPP, by the kind of file system
            return False
    return True


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    name = beside(path, ".lock")
    with FileLock(name, timeout=0):
        try:
            yield
        finally:
            with suppress(OSError):
                name.unlink()


@contextmanager
def _lease(path: Path, say: Callable[[str], None]) -> Iterator[Confirm]:
    name = beside(path, ".lease")
    lease = SoftFileLease(name, lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / RENEWALS)
    try:
        lease.acquire(timeout=0)
    except Timeout:
        say(f"Another run took {name.name}; waiting up to {LEASE_SECONDS:g} s to see whether it is alive.")
        renewed = _renewal(name)
        try:
            lease.acquire(WAIT * LEASE_SECONDS, cancel_check=lambda: _renewal(name) not in (renewed, None))
        except Timeout:
            raise InputError(
                f"another scan is writing {path}; let it end, or choose another output. "
                f"If none is running, delete {name}"
            ) from None
    try:
        own = os.stat(name)

        def confirm() -> None:
            """A process that was suspended may wake to find that its lease has gone to another."""
            with suppress(FileNotFoundError):
                if os.path.samestat(own, os.stat(name)):
                    return
            raise InputError(f"another scan has taken over {path}, since this one stood still for too long")

        yield confirm
    finally:
        lease.release()


def _renewal(name: Path) -> int | None:
    """When the lease was last renewed. Opening the file makes a network file system ask its server."""
    with suppress(OSError), open(name, "rb") as file:
        return os.fstat(file.fileno()).st_mtime_ns
    return None
