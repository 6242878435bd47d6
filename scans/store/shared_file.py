"""An open file that threads and forked processes may read at the same time.

Forked processes share the offset of an open file, so one's seek can fall between another's seek and read.
Here every read names its own offset.
"""

from __future__ import annotations

import io
import os
import threading
from pathlib import Path
from typing import Any

READ_BYTES = 2**24  # at one time, which bounds the copy that a large read makes


class SharedFile(io.RawIOBase):
    """``seek`` and ``readinto`` are for HDF5, which lets one thread in at a time."""

    def __init__(self, path: Path, writing: bool = False) -> None:
        self._lock = threading.Lock()
        self._position = 0
        self._file = open(path, "r+b" if writing else "rb", buffering=0)  # noqa: SIM115

    def fileno(self) -> int:
        return self._file.fileno()

    def size(self) -> int:
        return os.fstat(self.fileno()).st_size

    def read_at(self, offset: int, length: int) -> bytes:
        """Fewer bytes only at the end of the file."""
        parts = []
        while length and (part := self._read_once(offset, length)):
            parts.append(part)
            offset, length = offset + len(part), length - len(part)
        return b"".join(parts)

    def _read_once(self, offset: int, length: int) -> bytes:
        if hasattr(os, "pread"):
            return os.pread(self.fileno(), length, offset)
        with self._lock:  # Windows, which does not fork
            self._file.seek(offset)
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
        left, start = memoryview(buffer).cast("B"), self._position
        while part := self.read_at(self._position, min(len(left), READ_BYTES)):
            left[: len(part)] = part
            left = left[len(part) :]
            self._position += len(part)
        return self._position - start

    def close(self) -> None:
        if hasattr(self, "_file"):  # it is called too when opening failed
            self._file.close()
        super().close()
