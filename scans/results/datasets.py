"""Results as xarray Datasets, and the way back from a Dataset to its scan."""

from __future__ import annotations

import hashlib
import io
import json
import os
import pickle
import uuid
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing
from xarray.indexes import PandasIndex

from filippov.engine.errors import InputError
from filippov.scans.grid.axes import DIRECTION
from filippov.scans.grid.samples import SAMPLE
from filippov.scans.layout import Columns, Extras, Field, Layout, sampled_names, swept_name
from filippov.scans.plan import Plan
from filippov.scans.results.carried import carried_start

if TYPE_CHECKING:
    from filippov.scans.store.reader import Stored


def in_memory(layout: Layout, grid: Columns, extras: Extras) -> xr.Dataset:
    return _dataset(
        layout, {f.name: grid[f.name].reshape(layout.shape + f.shape) for f in layout.fields}, extras
    )


def lazy(stored: Stored) -> xr.Dataset:
    """Wrapped as ``xarray.open_dataset`` does: values are read when asked for, and changed only in memory."""
    arrays = {}
    for field in stored.layout.fields:
        unread: Any = indexing.LazilyIndexedArray(_StoredArray(stored, field))
        arrays[field.name] = _CachedArray(indexing.CopyOnWriteArray(unread))
    ds = _dataset(stored.layout, arrays, stored.extras())
    if os.name == "nt":  # elsewhere an open file is in nobody's way, and closes with its last reader
        ds.set_close(_Release(stored))
    return ds


def cell_plan(ds: xr.Dataset, at: Mapping[str, float]) -> Plan:
    """The model and settings of a result's cell, given a value for each axis, on the grid or not.

    In a sweep it takes the start of the nearest cell.
    """
    plan = Plan.stored(ds.attrs)
    if plan.analysis.sweep and not {plan.analysis.sweep, DIRECTION.name} <= set(ds.dims):
        raise InputError("a cell of a sweep starts where another ended, so the whole of its line is needed")
    names = scanned_names(ds)
    if SAMPLE in at and SAMPLE in ds.dims and sampled_names(ds.attrs):
        ds = ds.isel({SAMPLE: _numbered(ds, SAMPLE, at[SAMPLE])})
        at = {name: value for name, value in at.items() if name != SAMPLE}
    direction = at.get(DIRECTION.name, 0) if swept_name(ds.attrs) else None
    at = {name: value for name, value in at.items() if direction is None or name != DIRECTION.name}
    values = {name: float(ds[name].item()) for name in names if name in ds.coords and ds[name].size == 1}
    values |= {plan.model.resolve(name, names, "the axes"): float(value) for name, value in at.items()}
    if missing := [name for name in names if name not in values]:
        raise InputError(f"a cell needs a value on every axis; give one for {', '.join(missing)}")
    carried = {}
    if direction is not None:
        nearest = {k: int(np.abs(ds[k].values - values[k]).argmin()) for k in names if k in ds.dims}
        place = nearest.pop(str(plan.analysis.sweep))
        carried = carried_start(plan, ds.isel(nearest), place, _numbered(ds, DIRECTION.name, direction))
    states = {name: values.pop(name) for name in names if name in plan.model.states}
    cell = replace(
        plan, parameters={**plan.parameters, **values}, initial={**plan.initial, **states, **carried}
    )
    return cell.with_settings({"sweep": None})


def scanned_names(ds: xr.Dataset) -> list[str]:
    """The parameters and initial values that differ between its cells."""
    axes = json.loads(ds.attrs["axes"])
    return sampled_names(ds.attrs) or axes[: -1 if swept_name(ds.attrs) else None]


def _numbered(ds: xr.Dataset, dim: str, number: float) -> int:
    if number not in ds[dim].values:
        raise InputError(f"{dim} = {number:g} is not a whole number from 0 to {int(ds[dim].max())}")
    return int(np.flatnonzero(ds[dim].values == number)[0])


def decoded(ds: xr.Dataset) -> xr.Dataset:
    """With names in place of codes."""
    named = {}
    for name, data in ds.data_vars.items():
        if "flag_meanings" in data.attrs:
            codes = np.atleast_1d(data.attrs["flag_values"])
            names = np.full(codes.max() + 1, "", object)
            names[codes] = data.attrs["flag_meanings"].split()
            known = np.nan_to_num(data.values, nan=-1).astype(int)  # `where` turns codes into floats
            attrs = {key: value for key, value in data.attrs.items() if not key.startswith("flag_")}
            named[name] = data.dims, np.append(names, "").astype(str)[known], attrs
    return ds.assign(named)


def read_cell(cell: xr.Dataset) -> dict[str, Any]:
    """Each variable of one cell as a name, a number or a list of them."""
    return {str(name): data.values.tolist() for name, data in decoded(cell).data_vars.items()}


def _dataset(layout: Layout, arrays: Mapping[str, Any], extras: Extras) -> xr.Dataset:
    variables: dict[Any, xr.Variable] = {
        f.name: xr.Variable(layout.dims(f), arrays[f.name], f.attrs, fastpath=True) for f in layout.fields
    }
    variables |= {
        f.name: xr.Variable(tuple(dict(f.dims)), values, f.attrs) for f, values in extras + layout.sampled()
    }
    indexes: dict[Any, xr.Index] = {}
    for name, (values, attrs) in layout.coordinates(extras).items():
        indexes[name] = PandasIndex(values, name)
        variables |= indexes[name].create_variables()
        variables[name].attrs = attrs
    # The public constructor aligns and copies every variable, which costs more than a small scan.
    coordinates = {*indexes, *(field.name for field, _ in layout.sampled())}
    return xr.Dataset._construct_direct(variables, coordinates, attrs=dict(layout.attrs), indexes=indexes)


class _Release:
    """Closing frees a result's files. A pickle of the result holds its numbers, and so has none to free."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    def __call__(self) -> None:
        self._stored.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


class _StoredArray(BackendArray):
    def __init__(self, stored: Stored, field: Field) -> None:
        self.stored = stored
        self.field = field
        self.token = uuid.uuid4().hex  # not the path, at which another snapshot may hold other cells
        self.shape = stored.layout.shape + field.shape
        self.dtype = np.dtype(field.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda key: self.stored.select(self.field, key)
        )

    def __deepcopy__(self, memo: Any) -> _StoredArray:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """An open file cannot be pickled, so its numbers go in its place."""
        whole = self.stored.select(self.field, (slice(None),) * len(self.shape))
        return indexing.NumpyIndexingAdapter, (whole,)


class _CachedArray(indexing.MemoryCachedArray):
    __slots__ = ()

    def transpose(self, order: Any) -> _CachedArray:
        return _CachedArray(super().transpose(order))

    def __dask_tokenize__(self) -> str:
        """Dask would pickle the array to name it, and that reads it whole."""
        _NamingPickler(pickled := io.BytesIO()).dump(self.array)
        return hashlib.sha256(pickled.getbuffer()).hexdigest()


class _NamingPickler(pickle.Pickler):
    """Keeps the selection and any changed values, and puts a name in place of the stored ones."""

    def persistent_id(self, obj: Any) -> str | None:
        return obj.token if isinstance(obj, _StoredArray) else None
