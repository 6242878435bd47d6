"""The cells of a scan, as far as a diagram must agree with them, and the borders between those cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from filippov.analysis.rows import is_rest
from filippov.analysis.variables import Attractor

_JUMP = 0.01  # of the period's logarithm, or of a state's spread over the map
_ABRUPT = 2.0  # times the changes on both sides
_FLAT = 1e-4  # or if one of those is this share of it, as beside a branch point


def is_followable(codes: np.ndarray) -> np.ndarray:
    return (codes >= Attractor.equilibrium) & (codes <= Attractor.sliding_cycle)


def laps_of(columns: Mapping[str, np.ndarray], states: Sequence[str]) -> np.ndarray:
    """How long each cycle is: in periods of the forcing, or else in peaks of the state that has fewest."""
    peaks = np.array([columns[f"{name}_peaks"] for name in states])
    fewest = np.fmin.reduce(np.where(peaks > 0, peaks, np.nan))
    periods = columns.get("subharmonic", fewest)
    return np.nan_to_num(np.where(periods >= 1, periods, fewest), nan=1.0, posinf=1.0).round().astype(int)


def needed_names(states: Sequence[str], relays: Sequence[str]) -> list[str]:
    own = [f"{name}_{end}" for name in states for end in ("min", "max", "peaks", "final")]
    return ["attractor", "period", "subharmonic", *own, *(f"{name}_final" for name in relays)]


@dataclass(frozen=True)
class ScanMap:
    """Each column has the grid's shape. An orbit from a cell's ``starts`` reaches that cell's attractor."""

    coordinates: Sequence[np.ndarray]
    columns: Mapping[str, np.ndarray]
    states: Sequence[str]
    starts: Mapping[str, np.ndarray]

    def places(self) -> np.ndarray:
        """A row of coordinates for each cell."""
        return np.stack(np.meshgrid(*self.coordinates, indexing="ij"), -1).reshape(-1, len(self.coordinates))

    def borders(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells whose equilibrium or cycle may end on the way to a neighbour, and those neighbours."""
        kinds = self.columns["attractor"]
        extremes = np.stack(
            [self.columns[f"{name}_{end}"] for name in self.states for end in ("min", "max")], -1
        )
        extremes[~is_followable(kinds)] = np.nan
        flat = extremes.reshape(-1, len(self.states), 2)
        spreads = np.fmax.reduce(flat, axis=(0, 2)) - np.fmin.reduce(flat, axis=(0, 2))
        periods = np.where(is_rest(kinds), 1.0, self.columns["period"])
        features = np.concatenate([extremes / spreads.repeat(2), np.log(periods)[..., None]], -1)
        numbers = np.arange(kinds.size).reshape(kinds.shape)
        pairs = []
        for axis in range(kinds.ndim):
            cells = np.moveaxis(numbers, axis, 0)
            changes = np.abs(np.diff(np.moveaxis(features, axis, 0), axis=0))
            blank = np.full_like(changes[:1], np.nan)
            beside = np.concatenate([blank, changes[:-1]]), np.concatenate([changes[1:], blank])
            is_abrupt = ~(changes <= _ABRUPT * np.fmax(*beside)) | (np.fmin(*beside) < _FLAT * changes)
            differs = ((changes > _JUMP) & is_abrupt).any(axis=-1)
            differs |= np.diff(np.moveaxis(kinds, axis, 0), axis=0) != 0
            differs |= np.diff(np.moveaxis(extremes[..., 1::2] == 0, axis, 0), axis=0).any(axis=-1)
            pairs += [(cells[:-1][differs], cells[1:][differs]), (cells[1:][differs], cells[:-1][differs])]
        own, others = map(np.concatenate, zip(*pairs, strict=True))
        kept = is_followable(kinds.ravel()[own])
        return own[kept], others[kept]
