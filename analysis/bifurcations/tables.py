"""A diagram as flat tables of numbers and codes, as a result stores it, and the way back."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from filippov.analysis.bifurcations.results import KINDS, Bifurcation, Branch, Diagram
from filippov.analysis.variables import Attractor
from filippov.engine.model import Model

if TYPE_CHECKING:
    import xarray as xr

TABLES = "bifurcation", "branch", "curve"  # each is the prefix of its variables
NOTES = "diagram_notes"  # the variable that holds their text
OWN_COLUMNS = "kind", "detail", "period", "number", "end", "stable", "row"
_DETAILS = (
    "none",
    "supercritical",
    "subcritical",
    "degenerate",
    "persistence",
    "nonsmooth_fold",
    "saddle",
    "fold",
    "boundary_equilibrium",
    "1:1",
    "1:2",
    "1:3",
    "1:4",
)
_BRANCH_KINDS = tuple(member.name for member in Attractor)


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    values: np.ndarray
    flags: Sequence[str] = ()  # the name of each code, from 0


def _coded(name: str, description: str, words: Sequence[str], flags: Sequence[str]) -> Column:
    return Column(name, description, np.array([flags.index(word) for word in words], np.int8), flags)


def _point_columns(diagram: Diagram) -> list[Column]:
    points = diagram.points
    coefficients = np.array([point.coefficient for point in points], float)
    is_hidden = "coefficient" in diagram.ranges  # an axis keeps its name
    return [
        _coded("kind", "kind of bifurcation", [point.kind for point in points], tuple(KINDS)),
        _coded("detail", "its variety", [point.detail or "none" for point in points], _DETAILS),
        *(
            Column(name, name, np.array([p.parameters[name] for p in points], float))
            for name in diagram.ranges
        ),
        Column("period", "period of the cycle", np.array([point.period for point in points], float)),
        *(
            Column(f"state_{name}", f"{name} there", np.array([point.state[name] for point in points], float))
            for name in diagram.model.states
        ),
        *([] if is_hidden else [Column("coefficient", "first Lyapunov coefficient", coefficients)]),
    ]


def _path_columns(diagram: Diagram, paths: list[Branch], kinds: Sequence[str]) -> list[Column]:
    ends = [
        word.replace(" ", "_") for p in paths for word in (p.ends[0], *["none"] * (len(p) - 2), p.ends[1])
    ]
    observed = *diagram.model.states, *diagram.model.outputs
    names = (
        *diagram.ranges,
        "period",
        *(f"{name}_{end}" for name in observed for end in ("min", "max", "mean")),
    )
    numbers = np.repeat(np.arange(len(paths), dtype=np.int32), [len(path) for path in paths])
    stable = ["yes" if flag else "no" for path in paths for flag in path["stable"]]
    return [
        Column("number", "which one; the rows of each are in order", numbers),
        _coded("kind", "its kind", [paths[number].kind for number in numbers], kinds),
        *(Column(name, name, np.concatenate([[], *(path[name] for path in paths)])) for name in names),
        _coded("stable", "whether it attracts", stable, ("no", "yes")),
        _coded("end", "why it ends here", ends, list(dict.fromkeys(["none", *ends]))),
    ]


def as_tables(diagram: Diagram) -> dict[str, list[Column]]:
    if len(diagram.ranges) == 2:
        curves = _path_columns(diagram, diagram.curves, tuple(KINDS))
        return {"bifurcation": _point_columns(diagram), "curve": curves}
    return {
        "bifurcation": _point_columns(diagram),
        "branch": _path_columns(diagram, diagram.branches, _BRANCH_KINDS),
    }


def notes_as_bytes(notes: Sequence[str]) -> np.ndarray:
    """UTF-8, with a line for each."""
    return np.frombuffer("\n".join(notes).encode(), np.uint8)


def notes_from_bytes(text: np.ndarray) -> list[str]:
    return text.tobytes().decode(errors="replace").splitlines()


def _read(scan: xr.Dataset, table: str) -> dict[str, np.ndarray]:
    """Codes as their names."""
    columns = {}
    for name, data in scan.data_vars.items():
        if data.dims == (f"{table}_row",):
            flags = np.array(data.attrs.get("flag_meanings", "").split())
            columns[str(name).removeprefix(f"{table}_")] = flags[data.values] if flags.size else data.values
    return columns


def _paths(columns: dict[str, np.ndarray]) -> list[Branch]:
    paths = []
    for number in np.unique(columns.get("number", [])):
        own = {name: values[columns["number"] == number] for name, values in columns.items()}
        first, last = (str(end if end in KINDS else end.replace("_", " ")) for end in own.pop("end")[[0, -1]])
        kind = str(own.pop("kind")[0])
        _ = own.pop("number")
        paths.append(Branch(kind, (first, last), own | {"stable": own["stable"] == "yes"}))
    return paths


def stored_diagram(scan: xr.Dataset, model: Model) -> Diagram | None:
    """That of a scan with ``bifurcations = true``, once it has finished."""
    points, branches, curves = (_read(scan, table) for table in TABLES)
    if not (branches or curves):
        return None
    names = [name for name in json.loads(scan.attrs["axes"]) if name in (branches or curves)]
    has_coefficients = "coefficient" in points and "coefficient" not in names
    found = [
        Bifurcation(
            str(kind),
            {name: float(points[name][i]) for name in names},
            {name: float(points[f"state_{name}"][i]) for name in model.states},
            float(points["period"][i]),
            str(points["detail"][i]).removeprefix("none"),
            float(points["coefficient"][i]) if has_coefficients else np.nan,
        )
        for i, kind in enumerate(points.get("kind", ()))
    ]
    ranges = {
        name: (float(scan[name].min()), float(scan[name].max())) for name in names if name in scan.coords
    }
    if len(ranges) < len(names):
        return None
    notes = notes_from_bytes(scan[NOTES].values) if NOTES in scan else []
    return Diagram(model, ranges, found, _paths(branches), _paths(curves), notes)
