"""Sorts the orbits from many starts by the attractor that they reach, given their stored variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from filippov.analysis.coexistence import same_attractor
from filippov.analysis.reduction.shifts import angles, drifting_states, unshifted
from filippov.analysis.rows import Cells, Columns, Verdicts
from filippov.analysis.sizes import state_sizes
from filippov.analysis.variables import Attractor
from filippov.engine.model import Model

MAX_BASINS = 64  # more are taken for a continuum
SAMPLE_CELLS = 1024  # among which the large basins are sought first
NO_BASIN = -1
_MOST_EXAMPLES = 4 * MAX_BASINS
_VALUES = ("min", "max", "mean", "final")


def compared_names(model: Model) -> set[str]:
    names = {"attractor", "period", "lyapunov", "lyapunov_error"}
    names |= {f"{name}_{ending}" for name in model.states for ending in (*_VALUES, "extinct")}
    return names | {f"{name}_fraction" for name in model.relays}


class BasinSorter:
    """Each attractor is known by examples. Chaos may need several, since each run of it is only a sample."""

    def __init__(
        self, model: Model, parameters: Mapping[str, float], starts: Columns, sample: Columns
    ) -> None:
        """``starts`` has the initial values that vary, and ``sample`` some cells from all over the scan."""
        self._model = model
        self._angles = angles(unshifted(model), Cells(1, {}, parameters))
        self._drifting = drifting_states(model)
        reach = [np.abs(starts.get(name, 0.0)).max() for name in model.states]
        self._sizes = np.maximum(state_sizes(model), reach)
        self._examples: list[tuple[Verdicts, int]] = []
        self.count = 0
        self._sample = runs = self._runs(sample)
        self._sample_labels = np.full(len(runs.codes), NO_BASIN)
        groups = []
        left = np.flatnonzero(runs.has_attractor)
        while left.size:
            is_same = self._matches(runs.take(left), runs.take(left[:1]))
            is_same[0] = True
            groups.append(left[is_same])
            left = left[~is_same]
        for group in sorted(groups, key=len, reverse=True)[: MAX_BASINS // 2]:
            self._sample_labels[group] = self._add(runs.take(group[:1]))

    def labels(self, columns: Columns) -> np.ndarray:
        """Numbers below ``count``, in no special order."""
        runs = self._runs(columns)
        labels = np.full(len(runs.codes), NO_BASIN, np.int8)
        left = np.flatnonzero(runs.has_attractor)
        tried = 0
        while left.size:
            is_new = tried == len(self._examples)
            if is_new and (self.count == MAX_BASINS or tried == _MOST_EXAMPLES):
                break
            if is_new:
                self._add(runs.take(left[:1]))
            example, label = self._examples[tried]
            is_same = self._matches(runs.take(left), example)
            is_same[0] |= is_new
            labels[left[is_same]] = label
            left = left[~is_same]
            tried += 1
        return labels

    def _add(self, example: Verdicts) -> int:
        known = self._sample_labels[self._matches(self._sample, example) & (self._sample_labels != NO_BASIN)]
        is_known = known.size > 0 and example.codes[0] in (Attractor.quasiperiodic, Attractor.chaos)
        label = int(np.bincount(known).argmax()) if is_known else self.count
        self.count += not is_known
        self._examples.append((example, label))
        return label

    def _matches(self, runs: Verdicts, example: Verdicts) -> np.ndarray:
        count = len(runs.codes)
        both = Verdicts.joined([(np.arange(count), runs), (np.array([count]), example)])
        with np.errstate(invalid="ignore"):
            return same_attractor(self._model, both, lambda values: (values[:-1], values[-1:]))

    def _runs(self, columns: Columns) -> Verdicts:
        """A total says nothing of the attractor, and nor does an angle that turns."""
        model = self._model
        values = {"attractor": columns["attractor"], **columns}
        for name in self._drifting:
            for key in (f"{name}_{ending}" for ending in _VALUES):
                values[key] = np.nan_to_num(values[key]) * (name in self._angles)
        nothing = np.zeros(len(columns["attractor"]), bool)
        spans = np.tile(self._sizes, (len(nothing), 1))
        is_positive = np.tile(np.isin(model.states, model.positive), (len(nothing), 1))
        return Verdicts(values, nothing, nothing, nothing, spans, is_positive, {})
