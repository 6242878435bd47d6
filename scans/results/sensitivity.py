"""The sensitivity of one variable of a result to the names that were sampled."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from filippov.analysis.sensitivity import Interval, fewest_for_prcc, prcc, sobol_indices
from filippov.engine.errors import InputError
from filippov.engine.model.spelling import suggestion
from filippov.scans.grid.samples import SAMPLE
from filippov.scans.layout import sampled_names

MEANINGS = {
    "prcc": "partial rank correlation",
    "first_order": "first-order Sobol index",
    "total_order": "total Sobol index",
}
_FEWEST_GROUPS = 4


def sensitivity_of(ds: xr.Dataset, variable: str) -> xr.Dataset:
    names = sampled_names(ds.attrs)
    if not names or SAMPLE not in ds.dims:
        raise InputError(
            "sensitivity needs a scan of samples: give [samples] in place of [axes], or samples=..."
        )
    values = _values(ds, variable)
    design = json.loads(ds.attrs["samples"])["design"]
    if design and design["design"] == "sobol":
        size = len(names) + 2
        if not np.array_equal(ds[SAMPLE].values, np.arange(design["num"] * size)):
            raise InputError("Sobol's indices need all the samples of their design, in order")
        has_value = np.isfinite(values)
        used = values.reshape(-1, size)[has_value.reshape(-1, size).all(axis=1)]
        _check_enough(variable, used[:, [0, -1]], _FEWEST_GROUPS, int((~has_value).sum()))
        indices = dict(zip(("first_order", "total_order"), sobol_indices(used), strict=True))
        treatment = f"the groups of {size} that hold them were left out, which may bias the indices"
    else:
        has_value = ~np.isnan(values)  # an infinite one has a rank
        used = values[has_value]
        _check_enough(variable, used, fewest_for_prcc(len(names)), len(values) - len(used))
        indices = {"prcc": prcc(np.column_stack([ds[name].values[has_value] for name in names]), used)}
        treatment = "they were left out"
    missing = int(np.count_nonzero(~has_value))
    note = f"All {len(values):,} samples have a value of {variable}."
    if missing:
        note = f"{missing:,} of {len(values):,} samples have no value of {variable}; {treatment}."
    if infinite := np.count_nonzero(np.isinf(used)):
        note += f" {infinite:,} are infinite, and share the outermost rank."
    attrs = {
        "variable": variable,
        "samples": len(values),
        "missing": missing,
        "used": used.size,
        "note": note,
    }
    return _dataset(names, indices).assign_attrs(attrs | {"model_text": ds.attrs["model_text"]})


def _values(ds: xr.Dataset, variable: str) -> np.ndarray:
    """Of a variable with several entries, such as ``lyapunov``, the first."""
    numeric = [
        str(name) for name, data in ds.data_vars.items() if data.dtype.kind == "f" and SAMPLE in data.dims
    ]
    if variable not in numeric:
        cause = (
            "holds kinds, not numbers" if variable in list(ds.data_vars) else "is no variable of this result"
        )
        raise InputError(f"sensitivity: {variable!r:.60} {cause}; {suggestion(str(variable), numeric)}")
    data = ds[variable]
    return data.isel({dim: 0 for dim in data.dims if dim != SAMPLE}).values


def _check_enough(variable: str, used: np.ndarray, fewest: int, missing: int) -> None:
    if len(used) < fewest:
        raise InputError(f"sensitivity: too few samples are left; {missing:,} have no value of {variable}")
    if (used == used.flat[0]).all():
        raise InputError(
            f"sensitivity: {variable} is {used.flat[0]:g} in every sample, so nothing matters to it"
        )


def _dataset(names: list[str], indices: dict[str, Interval]) -> xr.Dataset:
    endings = {
        "": "{}",
        "_low": "lower end of the 95% interval of the {}",
        "_high": "upper end of the 95% interval of the {}",
    }
    variables = {
        name + ending: ("parameter", values, {"long_name": text.format(MEANINGS[name])})
        for name, interval in indices.items()
        for (ending, text), values in zip(endings.items(), interval, strict=True)
    }
    return xr.Dataset(variables, {"parameter": names})


def describe(found: xr.Dataset) -> Iterator[str]:
    names = found.parameter.values.tolist()
    kinds = [kind for kind in MEANINGS if kind in found]
    width = max(map(len, ["parameter", *names]))
    yield f"{'parameter':<{width}}" + "".join(f"{kind:>14}{'95% interval':>20}" for kind in kinds)
    for place, name in enumerate(names):
        rows = ([float(found[kind + end][place]) for end in ("", "_low", "_high")] for kind in kinds)
        cells = (f"{value:>14.3f}{f'{low:.3f} to {high:.3f}':>20}" for value, low, high in rows)
        yield f"{name:<{width}}" + "".join(cells)
    yield f"\n{found.attrs['note']}"
