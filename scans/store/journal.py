"""Finished cells, appended with checksums to a file beside the output.

HDF5 promises nothing about a file whose writer is killed. Here a kill can only tear the last record,
which is then ignored. A record is a head, a checksum of the head, and a body. The first record's body
describes the scan. Every other holds ascending cell numbers, then one column after another.
"""

from __future__ import annotations

import json
import struct
import sys
import threading
import time
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np

from filippov.engine.errors import InputError
from filippov.scans.layout import Columns, Field, Layout
from filippov.scans.store.disk import replacing, sync
from filippov.scans.store.shared_file import SharedFile

SUFFIX = ".journal"
MAGIC = b"filippov journal\n"
HEAD = struct.Struct("<5qI")  # stage, cells, first cell, last cell, bytes of the body, checksum of the body
CHECKSUM = struct.Struct("<I")
CELL_NUMBER_BYTES = 8
GRID = 0  # the stage of the grid's cells; the rounds that refine boundaries follow
SYNC_SECONDS = 2.0  # bounds what a power cut loses; a killed process loses nothing that was written


class Journal:
    """One process appends while any number read what was there when they last looked."""

    layout: Layout
    base: str | None  # the digest of the result that a retry amends
    overwrites: bool  # begun by a request to overwrite

    def __init__(self, path: Path, writing: bool) -> None:
        self._file = SharedFile(path, writing)
        self._lock = threading.Lock()
        self._records: dict[int, array[int]] = defaultdict(lambda: array("q"))
        self._synced = time.monotonic()
        self.end = len(MAGIC)

    @classmethod
    def create(cls, path: Path, layout: Layout, base: str | None, overwrites: bool) -> Journal:
        body = json.dumps({"base": base, "overwrites": overwrites}).encode() + b"\n" + layout.to_bytes()
        with replacing(path) as draft:
            draft.write_bytes(MAGIC + _record(GRID, 0, 0, 0, [body]))
        journal = cls.open(path, writing=True)
        assert journal
        return journal

    @classmethod
    def open(cls, path: Path, writing: bool = False) -> Journal | None:
        """None if there is no journal, or too little of one to tell its scan."""
        try:
            journal = cls(path, writing)
        except FileNotFoundError:
            return None
        with ExitStack() as on_failure:
            on_failure.callback(journal.close)
            if not MAGIC.startswith(journal._file.read_at(0, len(MAGIC))):
                raise InputError(f"{path} is not a filippov journal")
            head, body = next(journal._checked_records(), (None, b""))
            if head is None or head[1]:
                return None
            notes, _, layout = body.partition(b"\n")
            journal.layout = Layout.from_bytes(layout, str(path))
            journal.base, journal.overwrites = (json.loads(notes)[key] for key in ("base", "overwrites"))
            journal.catch_up()
            on_failure.pop_all()
        return journal

    def catch_up(self) -> bool:
        """Take in the records that were appended since the last look, and say whether there were any."""
        with self._lock:
            before = self.end
            for (stage, *extent), body in self._checked_records():
                self._records[stage].extend((*extent, self.end - len(body)))
            return self.end > before

    def _checked_records(self) -> Iterator[tuple[list[int], bytes]]:
        size = self._file.size()
        while (
            len(raw := self._file.read_at(self.end, HEAD.size + CHECKSUM.size)) == HEAD.size + CHECKSUM.size
        ):
            *head, length, checksum = HEAD.unpack_from(raw)
            start = self.end + len(raw)
            if CHECKSUM.pack(zlib.crc32(raw[: HEAD.size])) != raw[HEAD.size :] or start + length > size:
                return
            body = self._file.read_at(start, length)
            self.end = start + length
            if zlib.crc32(body) == checksum:
                yield head, body

    def append(self, stage: int, cells: np.ndarray, columns: Sequence[np.ndarray]) -> None:
        breaks = np.flatnonzero(cells[1:] < cells[:-1]) + 1
        for low, high in pairwise((0, *breaks.tolist(), len(cells))):
            extent = (high - low, int(cells[low]), int(cells[high - 1]))
            body = [np.ascontiguousarray(values[low:high]).data for values in (cells, *columns)]
            record = _record(stage, *extent, body)
            with self._lock:
                self._file.write_at(self.end, record)
                self._records[stage].extend((*extent, self.end + HEAD.size + CHECKSUM.size))
                self.end += len(record)

    def drop_torn_end(self) -> None:
        self._file.truncate(self.end)

    def sync_if_due(self) -> None:
        if time.monotonic() - self._synced > SYNC_SECONDS:
            sync(self._file.fileno())
            self._synced = time.monotonic()

    def _overlapping(self, stage: int, start: int, stop: int) -> Iterator[tuple[np.ndarray, int]]:
        """The cell numbers, and where the columns start, of each record that may hold these cells."""
        records = np.frombuffer(self._records[stage][:], np.int64).reshape(-1, 4)
        for count, _, _, offset in records[(records[:, 1] < stop) & (records[:, 2] >= start)].tolist():
            length = CELL_NUMBER_BYTES * count
            yield np.frombuffer(self._file.read_at(offset, length), np.int64), offset + length

    def cells(self, stage: int) -> Iterator[np.ndarray]:
        return (cells for cells, _ in self._overlapping(stage, 0, sys.maxsize))

    def count(self, stage: int) -> int:
        return sum(self._records[stage][::4])

    def fill(self, stage: int, fields: Sequence[Field], start: int, into: Columns) -> None:
        """Write what is here into columns that begin at cell ``start``. Records hold ``fields``."""
        stop = start + len(next(iter(into.values())))
        sizes = [field.bytes for field in fields]
        for cells, offset in self._overlapping(stage, start, stop):
            low, high = np.searchsorted(cells, (start, stop)).tolist()
            rows = cells[low:high] - start
            for field, size in zip(fields, sizes, strict=True):
                if field.name in into and high > low:
                    data = self._file.read_at(offset + low * size, (high - low) * size)
                    into[field.name][rows] = np.frombuffer(data, field.dtype).reshape(-1, *field.shape)
                offset += len(cells) * size

    def release(self) -> None:
        self._file.release()

    def close(self) -> None:
        with self._lock:
            self._file.close()


def _record(stage: int, count: int, first: int, last: int, parts: Sequence[bytes | memoryview]) -> bytes:
    body = b"".join(parts)
    head = HEAD.pack(stage, count, first, last, len(body), zlib.crc32(body))
    return head + CHECKSUM.pack(zlib.crc32(head)) + body
