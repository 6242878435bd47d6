"""An open file that threads and forked processes may read at the same time.

Forked processes share the offset of an open file, so one's seek can fall between another's seek and read.
Here every read names its own offset.

As on other systems, the file may be renamed or removed on Windows while it is open.
"""

from __future__ import annotations

import ctypes
import io
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from filippov.engine.errors import InputError

READ_BYTES = 2**24  # at one time, which bounds the copy that a large read makes
_SHARE_ALL = 7  # Windows' FILE_SHARE_READ, FILE_SHARE_WRITE and FILE_SHARE_DELETE


def _open_for_sharing(path: str | Path, flags: int) -> int:
    if sys.platform != "win32":
        return os.open(path, flags)
    import _winapi
    import msvcrt

    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE * bool(flags & os.O_RDWR)
    create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create_file.restype = ctypes.c_ssize_t
    handle = create_file(str(path), ctypes.c_uint32(access), _SHARE_ALL, None, _winapi.OPEN_EXISTING, 0, None)
    if handle == -1:
        raise OSError(0, ctypes.FormatError(ctypes.get_last_error()), str(path), ctypes.get_last_error())
    return msvcrt.open_osfhandle(handle, flags)


class SharedFile(io.RawIOBase):
    """``seek`` and ``readinto`` are for HDF5, which lets one thread in at a time."""

    def __init__(self, path: Path, writing: bool = False) -> None:
        self._lock = threading.RLock()
        self._position = 0
        self._path = Path(os.path.abspath(path))
        self._mode = "r+b" if writing else "rb"
        self._released: os.stat_result | None = None
        self._file = self._open()

    def _open(self) -> io.FileIO:
        return io.FileIO(self._path, self._mode, opener=_open_for_sharing)

    def release(self) -> None:
        """Let go of the file until it is next read. That fails if the path then has another."""
        with self._lock:
            if not self._file.closed:
                self._released = os.fstat(self._file.fileno())
                self._file.close()

    def fileno(self) -> int:
        if self._released:
            with self._lock:
                self._file = self._reopened(self._released) if self._released else self._file
                self._released = None
        return self._file.fileno()

    def _reopened(self, before: os.stat_result) -> io.FileIO:
        with suppress(FileNotFoundError):
            if os.path.samestat(before, os.stat(self._path)):
                return self._open()
        raise InputError(f"{self._path} was replaced or removed after this result was closed; open it again")

    def size(self) -> int:
        return os.fstat(self.fileno()).st_size

    def read_at(self, offset: int, length: int) -> bytes:
        """Fewer bytes only at the end of the file."""
        parts = []
        while length and (part := self._read_once(offset, length)):
            parts.append(part)
            offset = offset + len(part)
            length = length - len(part)
        return b"".join(parts)

    def _read_once(self, offset: int, length: int) -> bytes:
        if hasattr(os, "pread"):
            return os.pread(self.fileno(), length, offset)
        with self._lock:  # Windows, which does not fork
            os.lseek(self.fileno(), offset, os.SEEK_SET)
            return self._file.read(length)

    def write_at(self, offset: int, data: bytes) -> None:
        with self._lock:
            self._file.seek(offset)
            left = memoryview(data)
            while left:
                left = left[self._file.write(left) :]

    def truncate(self, size: int | None = None) -> int:
        return self._file.truncate(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (self.size() if whence == os.SEEK_END else (0, self._position)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = memoryview(buffer).cast("B")
        start = self._position
        while part := self.read_at(self._position, min(len(left), READ_BYTES)):
            left[: len(part)] = part
            left = left[len(part) :]
            self._position += len(part)
        return self._position - start

    def close(self) -> None:
        if hasattr(self, "_file"):  # it is called too when opening failed
            self._released = None
            self._file.close()
        super().close()
