"""What a result holds, apart from its numbers. The same in memory, in the journal and in HDF5."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from filippov.analysis.variables import Variable
from filippov.engine.errors import InputError
from filippov.scans.grid.axes import DIRECTION, Axis
from filippov.scans.once import computed_once

FORMAT = "filippov scan"
FORMAT_VERSION = 1
# As in pyproject.toml. An editable install keeps the metadata of the day it was made, so that is not asked.
RELEASE = "0.3.0"

Columns = dict[str, np.ndarray]  # by name, each with one row a cell


@dataclass(frozen=True)
class Field:
    """A stored variable. Unlike a ``Variable`` it is plain data, so it can come from any release's file."""

    name: str
    long_name: str
    dtype: str
    dims: tuple[tuple[str, int], ...] = ()  # after the axes
    flags: tuple[tuple[int, str], ...] = ()

    @classmethod
    @cache
    def of(cls, variable: Variable) -> Field:
        flags = tuple((member.value, member.name) for member in variable.flags or ())
        return cls(variable.name, variable.description, variable.dtype, variable.dims, flags)

    @computed_once
    def shape(self) -> tuple[int, ...]:
        return tuple(length for _, length in self.dims)

    @computed_once
    def bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.shape)

    @property
    def attrs(self) -> dict[str, Any]:
        if not self.flags:
            return {"long_name": self.long_name}
        values, meanings = zip(*self.flags, strict=True)
        return {
            "long_name": self.long_name,
            "flag_values": np.array(values, self.dtype),
            "flag_meanings": " ".join(meanings),
        }

    def blank(self, cells: int) -> np.ndarray:
        """Cells that have not run."""
        return np.full((cells, *self.shape), np.nan if self.dtype == "float64" else 0, self.dtype)


Extras = list[tuple[Field, np.ndarray]]  # variables that do not lie on the grid, with their values


@dataclass(frozen=True, eq=False)
class Layout:
    attrs: dict[str, Any]
    axes: tuple[Axis, ...]
    labels: dict[str, str]  # of the axes
    fields: tuple[Field, ...]  # the first is 0 exactly where a cell has not run

    @computed_once
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @computed_once
    def cell_bytes(self) -> int:
        return sum(field.bytes for field in self.fields)

    @property
    def release(self) -> str:
        """The version of filippov that computed the cells."""
        return json.loads(self.attrs["versions"])["filippov"]

    def dims(self, field: Field) -> tuple[str, ...]:
        return (*(axis.name for axis in self.axes), *dict(field.dims))

    def coordinates(self, extras: Extras) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
        """The values and attributes of every dimension, the axes first."""
        found = {
            axis.name: (
                axis.values.astype(np.int64) if axis.counts else axis.values,
                {"long_name": self.labels[axis.name], "scale": axis.scale},
            )
            for axis in self.axes
        }
        for field in (*self.fields, *(field for field, _ in extras)):
            for name, length in field.dims:
                found[name] = (np.arange(length), {"long_name": name.replace("_", " ")})
        return found

    def sampled(self) -> Extras:
        """The values of each sampled name, which are coordinates along the axis of samples."""
        return [
            (Field(name, name, "float64", ((axis.name, len(axis)),)), values)
            for axis in self.axes
            for name, values in (axis.columns or {}).items()
        ]

    @computed_once
    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.attrs, sort_keys=True, default=str).encode())
        for axis in self.axes:
            digest.update(axis.values.tobytes())
        for _, values in self.sampled():
            digest.update(values.tobytes())
        return digest.hexdigest()

    def to_bytes(self) -> bytes:
        """One line of JSON, then the values of the axes and of any samples."""
        axes = [(axis.name, self.labels[axis.name], axis.scale, len(axis)) for axis in self.axes]
        head = json.dumps({"attrs": self.attrs, "axes": axes, "fields": list(map(asdict, self.fields))})
        arrays = [*(axis.values for axis in self.axes), *(values for _, values in self.sampled())]
        return b"".join([head.encode(), b"\n", *(array.tobytes() for array in arrays)])

    @classmethod
    def from_bytes(cls, data: bytes, origin: str) -> Layout:
        start = data.index(b"\n") + 1
        head = json.loads(data[:start])
        check_format(head["attrs"], origin)
        axes = []
        for name, _, scale, length in head["axes"]:
            axes.append(Axis(name, np.frombuffer(data, float, length, start), scale))
            start += axes[-1].values.nbytes
        fields = tuple(
            Field(**field | {key: tuple(map(tuple, field[key])) for key in ("dims", "flags")})
            for field in head["fields"]
        )
        sampled = iter(np.frombuffer(data[start:], float).reshape(-1, len(axes[0])))
        whole = with_counting_axes(head["attrs"], axes, lambda _: next(sampled))
        return cls(head["attrs"], whole, {name: label for name, label, *_ in head["axes"]}, fields)


def sampled_names(attrs: Mapping[str, Any]) -> list[str]:
    return json.loads(attrs["samples"])["names"] if "samples" in attrs else []


def swept_name(attrs: Mapping[str, Any]) -> str | None:
    return json.loads(attrs.get("analysis", "{}")).get("sweep")


def with_counting_axes(
    attrs: Mapping[str, Any], axes: Sequence[Axis], read: Callable[[str], np.ndarray]
) -> tuple[Axis, ...]:
    """From axes that were read as plain ones. ``read`` gives the values of each sampled name in turn."""
    if names := sampled_names(attrs):
        design = json.loads(attrs["samples"])["design"]
        return (replace(axes[0], columns={name: read(name) for name in names}, design=design),)
    return (*axes[:-1], DIRECTION) if swept_name(attrs) else tuple(axes)


def check_format(attrs: dict[str, Any], origin: str) -> None:
    version = attrs.get("format_version")
    if str(attrs.get("format")) != FORMAT or not isinstance(version, int):
        raise InputError(f"{origin} is not a filippov result")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {version}, and this filippov reads up to version "
            f"{FORMAT_VERSION}; upgrade filippov"
        )
