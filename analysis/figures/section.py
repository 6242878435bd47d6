"""The line or plane of a scan that a figure shows."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.figures.labels import symbol
from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.engine.model.spelling import nearest

if TYPE_CHECKING:
    import xarray as xr

_DIRECTION = "direction"


@dataclass(frozen=True)
class ScanSlice:
    scan: xr.Dataset  # without the fixed axes
    model: Model
    verdict: str  # "attractor", or "status" after plain integration
    axes: tuple[str, ...]
    fixed: dict[str, float]  # the grid value of every other axis
    entries: dict[str, int]  # the place chosen on dimensions that are not axes, such as `exponent`

    @cached_property
    def codes(self) -> np.ndarray:
        return self.read(self.verdict)

    def read(self, field: str) -> np.ndarray:
        """One value for each cell. Of a field with several, such as `lyapunov`, the chosen or the first."""
        data = self.scan[field]
        data = data.isel({dim: self.entries.get(str(dim), 0) for dim in data.dims if dim not in self.axes})
        return data.transpose(*self.axes).values

    @property
    def sampled(self) -> list[str]:
        """The names, if the cells are samples of several."""
        return _samples(self.scan)["names"] if self.axes == ("sample",) else []

    @property
    def is_map(self) -> bool:
        return len(self.axes) == 2 or bool(self.sampled)

    def directions(self) -> list[ScanSlice]:
        """Of a sweep that has both, each by itself."""
        if not (self.setting("analysis").get("sweep") and _DIRECTION in self.scan.dims):
            return [self]
        return [
            replace(self, scan=self.scan.isel({_DIRECTION: k})) for k in range(self.scan.sizes[_DIRECTION])
        ]

    def rises(self) -> bool | None:
        """Whether the swept parameter does, in the direction that is read. None if that is not known."""
        swept = self.setting("analysis").get("sweep")
        if swept not in self.axes:
            return None
        values = self.scan[swept].values
        return bool(values[-1] >= values[0]) != bool(self.scan[_DIRECTION].values.flat[0])

    def heading(self) -> str:
        """The direction of a sweep, in words."""
        if not (swept := self.setting("analysis").get("sweep")):
            return ""
        way = ("on the way there", "on the way back")[int(self.scan[_DIRECTION].values.flat[0])]
        return f"{symbol(swept, self.model)} " + {True: "rising", False: "falling", None: way}[self.rises()]

    def fields(self) -> list[str]:
        own = set(self.scan[self.verdict].dims)
        return [str(name) for name, data in self.scan.data_vars.items() if own <= set(data.dims)]

    def field(self, name: str) -> str:
        if name not in self.fields():
            raise _unknown("field", name, self.fields())
        return name

    def flags(self, field: str) -> dict[int, str]:
        """The name of each code; nothing if the field holds numbers."""
        attrs = self.scan[field].attrs
        codes = np.atleast_1d(attrs.get("flag_values", [])).tolist()
        return dict(zip(codes, attrs.get("flag_meanings", "").split(), strict=True))

    def cells_without_verdict(self) -> dict[str, np.ndarray]:
        blank = ("undecided", "failed", "not_run")
        return {name: self.codes == code for code, name in self.flags(self.verdict).items() if name in blank}

    def is_log(self, axis: str) -> bool:
        span = (_samples(self.scan)["design"] or {"ranges": {}})["ranges"].get(axis, self.scan[axis].attrs)
        return span.get("scale") == "log" and bool((self.scan[axis].values > 0).all())

    def setting(self, table: str) -> dict:
        """What the scan was given as `parameters`, `initial`, `solver` or `analysis`."""
        return json.loads(self.scan.attrs.get(table, "{}"))

    def parameters(self) -> dict[str, float]:
        """The parameters that all the section's cells share."""
        given = self.setting("parameters") | self.fixed
        return {
            name: given[name] for name in given if name in self.model.parameters and name not in self.axes
        }


def _samples(scan: xr.Dataset) -> dict:
    return json.loads(scan.attrs["samples"]) if "samples" in scan.attrs else {"names": [], "design": None}


def section_of(scan: xr.Dataset, at: Mapping[str, float] | None = None) -> ScanSlice:
    """Fix the axes named in `at`, each at its nearest grid value, and those with a single value."""
    verdict = "attractor" if "attractor" in scan else "status"
    if verdict not in scan or "model_text" not in getattr(scan, "attrs", {}):
        raise InputError("a figure needs a whole result of filippov.scan or filippov.open_scan")
    model = Model.from_text(scan.attrs["model_text"], origin="the scan's model")
    at = dict(at or {})
    is_swept = bool(json.loads(scan.attrs.get("analysis", "{}")).get("sweep"))
    if is_swept and _DIRECTION in at:
        scan = scan.isel({_DIRECTION: _entry(scan[_DIRECTION].values, _DIRECTION, at.pop(_DIRECTION))})
    if len(sampled := _samples(scan)["names"]) == 1 and "sample" in scan.dims and "sample" not in at:
        scan = scan.swap_dims(sample=sampled[0])
    axes = [str(dim) for dim in scan[verdict].dims if not (is_swept and dim == _DIRECTION)]
    inner = {str(dim) for data in scan.data_vars.values() if set(axes) <= set(data.dims) for dim in data.dims}
    places = {}
    entries = {}
    for name, value in at.items():
        if name in inner - set(axes):
            entries[name] = _entry(scan[name].values, name, value)
        else:
            name = model.resolve(name, axes, "the scan's axes")
            places[name] = _nearest_place(scan[name].values, name, value)
    free = [axis for axis in axes if axis not in places]
    single = [axis for axis in free if scan.sizes[axis] == 1]
    places |= dict.fromkeys(single[1:] if single == free else single, 0)
    scan = scan.isel(places)
    # Scalar coordinates also cover the axes that the caller has already fixed with Dataset.sel.
    scannable = (*model.parameters, *model.states)
    fixed = {str(name): float(c) for name, c in scan.coords.items() if c.ndim == 0 and name in scannable}
    return ScanSlice(scan, model, verdict, tuple(axis for axis in axes if axis not in places), fixed, entries)


def require_axes(section: ScanSlice, most: int) -> None:
    if not section.axes:
        raise InputError("every axis is fixed, which leaves one cell; draw that with `filippov orbit`")
    if extra := section.axes[most:]:
        middle = (
            f"--at {axis}={section.scan[axis].values[section.scan.sizes[axis] // 2]:g}" for axis in extra
        )
        raise InputError(
            f"the scan has the axes {', '.join(section.axes)}, and this figure shows {most}; "
            f"fix the rest, as in {' '.join(middle)}"
        )


def _nearest_place(values: np.ndarray, name: str, value: float) -> int:
    low, high = values.min(), values.max()
    slack = 1e-6 * max(abs(low), abs(high))
    if not low - slack <= value <= high + slack:
        raise InputError(
            f"{name} = {value:g} is outside the scan, where {name} runs from {low:g} to {high:g}"
        )
    return int(np.abs(values - value).argmin())


def _entry(values: np.ndarray, name: str, value: float) -> int:
    if value not in values:
        raise InputError(f"{name} = {value:g} is not a whole number from {values[0]} to {values[-1]}")
    return int(np.flatnonzero(values == value)[0])


def _unknown(kind: str, name: str, choices: list[str]) -> InputError:
    guess = nearest(name, choices)
    hint = f"; did you mean {guess!r}?" if guess else "."
    return InputError(f"the scan has no {kind} {name!r}{hint} It has {', '.join(choices)}")
