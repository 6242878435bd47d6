"""Read the result file."""

from __future__ import annotations

import json
import math
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from filippov.engine.errors import InputError
from filippov.scans.grid.axes import Axis
from filippov.scans.grid.order import block_cells, blocks
from filippov.scans.layout import Field, Layout, check_format, with_counting_axes
from filippov.scans.store.shared_file import SharedFile

SIGNATURE = b"\x89HDF"
GAP_BYTES = 2**14  # reading this many takes about as long as one more call into Python

Key = tuple[int | slice, ...]  # with steps above 0


class ResultFile:
    """A result file, open for reading. It stays the same even if the path is given a new file."""

    def __init__(self, path: Path) -> None:
        # Through a Python file, HDF5 takes no lock and does not mind how else the file is opened.
        raw = SharedFile(path)
        try:
            self._file = h5py.File(raw, "r")
        except (OSError, ValueError, OverflowError):
            with raw:
                is_hdf5 = raw.read_at(0, len(SIGNATURE)) == SIGNATURE
            state = "is damaged or cut short" if is_hdf5 else "is not a filippov result"
            raise InputError(f"{path} {state}") from None
        self.release = raw.release
        self.close = weakref.finalize(self, _close, self._file, raw)
        try:
            self._read_layout(str(path))
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError) as error:
            self.close()
            raise (
                error if isinstance(error, InputError) else InputError(f"{path} is damaged: {error}")
            ) from None

    def _read_layout(self, origin: str) -> None:
        attrs = {key: _plain(value) for key, value in self._file.attrs.items() if not key.startswith("_")}
        check_format(attrs, origin)
        names = json.loads(attrs["axes"])
        # Older h5py lists a file by name, and only its root group in the order of writing.
        self._datasets = dict(self._file["/"].items())
        scales = {name: self._datasets[name] for name in names}
        plain = [
            Axis(name, scale[:].astype(float), _plain(scale.attrs["scale"])) for name, scale in scales.items()
        ]
        axes = with_counting_axes(attrs, plain, lambda name: self._datasets.pop(name)[:])
        labels = {name: _plain(scale.attrs["long_name"]) for name, scale in scales.items()}
        scale_names = {d.id: name for name, d in self._datasets.items() if getattr(d, "is_scale", False)}
        fields = []
        self.extra_fields = []
        for name, dataset in self._datasets.items():
            if "DIMENSION_LIST" not in dataset.attrs:
                continue
            dims = [
                scale_names[h5py.h5r.dereference(refs[0], self._file.id)]
                for refs in dataset.attrs["DIMENSION_LIST"]
            ]
            own = tuple(zip(dims, dataset.shape, strict=True))
            if dims[: len(names)] == names:
                fields.append(_field(name, dataset, own[len(names) :]))
            else:
                self.extra_fields.append(_field(name, dataset, own))
        fields.sort(key=lambda field: field.name not in ("attractor", "status"))
        if not fields[0].flags:
            raise KeyError("it has no variable attractor or status")
        self.layout = Layout(attrs, axes, labels, tuple(fields))

    def __contains__(self, name: str) -> bool:
        return name in self._datasets

    def read(self, name: str, key: Key = ()) -> np.ndarray:
        dataset = self._datasets[name]
        key = (*key, *[slice(None)] * (dataset.ndim - len(key)))
        along = (range(length)[part] for length, part in zip(dataset.shape, key, strict=True))
        values = _read_in_runs(dataset, [r if isinstance(r, range) else range(r, r + 1) for r in along])
        return np.asarray(values[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)])


def _read_in_runs(dataset: h5py.Dataset, wanted: list[range]) -> np.ndarray:
    """HDF5 calls into Python for each unbroken run of bytes, so short gaps are read too, and dropped here."""
    shape = tuple(map(len, wanted))
    if not math.prod(shape):
        return np.empty(shape, dataset.dtype)
    strides = [
        r.step * dataset.dtype.itemsize * math.prod(dataset.shape[i + 1 :]) for i, r in enumerate(wanted)
    ]
    # A run goes along this axis, and takes the later ones whole.
    axis = next((i for i, stride in enumerate(strides) if stride <= GAP_BYTES), None)
    if axis is None or (wanted[axis].step == 1 and shape[axis + 1 :] == dataset.shape[axis + 1 :]):
        return dataset[_slices(wanted)]
    values = np.empty(shape, dataset.dtype)
    thinning = (..., slice(None, None, wanted[axis].step), *_slices(wanted[axis + 1 :]))
    for block in blocks(shape[: axis + 1], block_cells(strides[axis])):
        *outer, run = (r[part] for r, part in zip(wanted, block.box, strict=False))
        values[block.box] = dataset[_slices([*outer, range(run[0], run[-1] + 1)])][thinning]
    return values


def _slices(ranges: list[range]) -> Key:
    return tuple(slice(r[0], r[-1] + 1, r.step) for r in ranges)


def _field(name: str, dataset: h5py.Dataset, dims: tuple[tuple[str, int], ...]) -> Field:
    attrs = dataset.attrs
    flags: Iterable[tuple[int, str]] = ()
    if "flag_values" in attrs:
        flags = zip(attrs["flag_values"].tolist(), _plain(attrs["flag_meanings"]).split(), strict=True)
    return Field(name, _plain(attrs.get("long_name", name)), dataset.dtype.name, dims, tuple(flags))


def _plain(value: Any) -> Any:
    """An attribute as Python's own type. The netCDF library stores bytes, and arrays of one element."""
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.item() if value.size == 1 else value.tolist()
    return value.decode() if isinstance(value, bytes) else value


def _close(file: h5py.File, raw: SharedFile) -> None:
    file.close()
    raw.close()
