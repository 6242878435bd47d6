"""Write the result file, which is HDF5 and also netCDF-4.

The HDF5 library crashes when a write fails, as on a full disk. So it only lays the file out, in
memory, with space left for each variable on the grid. Plain writes then put all of that on disk.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from filippov.scans.grid.order import GridBox
from filippov.scans.layout import Columns, Extras, Field, Layout
from filippov.scans.store.disk import replacing, sync

SYNC_BYTES = 2**27  # one sync of a whole large file would hold up Ctrl-C


def publish(path: Path, layout: Layout, parts: Iterable[tuple[GridBox, Columns]], extras: Extras) -> None:
    structure = _SparseFile()
    offsets = _lay_out(structure, layout, extras)
    with replacing(path) as draft, open(draft, "wb") as file:
        file.truncate(structure.size)
        for offset, data in structure.writes:
            file.seek(offset)
            file.write(data)
        unsynced = 0
        for block, columns in parts:
            for field in layout.fields:
                file.seek(offsets[field.name] + block.start * field.bytes)
                file.write(np.ascontiguousarray(columns[field.name], field.dtype).data)
            if (unsynced := unsynced + block.size * layout.cell_bytes) > SYNC_BYTES:
                sync(file.fileno())
                unsynced = 0


def _lay_out(structure: _SparseFile, layout: Layout, extras: Extras) -> dict[str, int]:
    """Write all but the values on the grid, and return where each variable's values belong."""
    with h5py.File(structure, "w", track_order=True) as file:
        # R has no integer of 64 bits, and warns of each such attribute.
        file.attrs.update({k: np.int32(v) if isinstance(v, int) else v for k, v in layout.attrs.items()})
        scales = {}
        for name, (values, attrs) in layout.coordinates(extras).items():
            scales[name] = file.create_dataset(name, data=values)
            scales[name].make_scale(name)
            scales[name].attrs.update(attrs)

        def create(field: Field, dims: Iterable[str]) -> h5py.Dataset:
            along = [scales[name] for name in dims]
            reserved = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            reserved.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            reserved.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            dataset = file.create_dataset(field.name, list(map(len, along)), field.dtype, dcpl=reserved)
            dataset.attrs.update(field.attrs)
            for number, scale in enumerate(along):
                h5py.h5ds.attach_scale(dataset.id, scale.id, number)
            return dataset

        offsets = {field.name: create(field, layout.dims(field)).id.get_offset() for field in layout.fields}
        for field, values in (*extras, *layout.sampled()):
            create(field, dict(field.dims))[...] = values
        if sampled := " ".join(field.name for field, _ in layout.sampled()):
            for field in layout.fields:
                file[field.name].attrs["coordinates"] = sampled
        return offsets


class _SparseFile(io.RawIOBase):
    """A file in memory whose gaps take no room."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        self.writes.append((self._position, data := bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        found = bytearray(len(buffer))
        start = self._position
        for offset, data in self.writes:
            low, high = max(offset, start), min(offset + len(data), start + len(found))
            if low < high:
                found[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = found
        self._position += len(found)
        return len(found)
