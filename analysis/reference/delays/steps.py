"""SciPy's DOP853 for the method of steps: each step joins the past, which later steps read."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from filippov.analysis.reference.past import ReferencePast

_WORTH = 8.0  # lags: a step must be this long to pay for being repeated
_REPEATS = 16  # at most, before such a step is halved
_WHOLE = 0.999  # share of a step: SciPy shortens a rejected one by far more


class MethodOfSteps(DOP853):
    """Its time is the share of ``span`` since ``origin``. ``repeated`` is told of each further pass."""

    t: float
    y: np.ndarray
    f: np.ndarray
    h_abs: float
    atol: Any

    def __init__(
        self,
        *args: Any,
        past: ReferencePast,
        origin: float,
        span: float,
        repeated: Callable[[], None],
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        self._past = past
        self._origin = origin
        self._span = span
        self._repeated = repeated
        self._dense: Any = None

    def _dense_output_impl(self) -> Any:
        return self._dense

    def _step_impl(self) -> tuple[bool, str | None]:
        lag = self._past.shortest / self._span
        start = self.t, self.y, self.f
        while True:
            length = min(self.h_abs, self.max_step, self.t_bound - self.t)
            if length < _WORTH * lag:
                self.h_abs = min(self.h_abs, lag)
                return self._stored_step()
            if not self._settles(length):
                self.h_abs = length / 2
                continue
            self.h_abs = length
            outcome = self._stored_step()
            taken = self.t - start[0]
            if not outcome[0] or taken > _WHOLE * length:
                return outcome
            self.t, self.y, self.f = start
            self.h_abs = taken

    def _stored_step(self) -> tuple[bool, str | None]:
        t = self.t
        is_taken, message = super()._step_impl()
        if is_taken:
            self.t_old = t
            self._dense = super()._dense_output_impl()
            rows = np.vstack([self._dense.y_old, self._dense.F]).T
            self._past.segments[-1].add(self._origin + t * self._span, (self.t - t) * self._span, rows)
        return is_taken, message

    def _settles(self, length: float) -> bool:
        """A step longer than a lag reads itself. It is repeated, unchecked, until it stays put."""
        start = self.t, self.y, self.f
        segment = self._past.segments[-1]
        begins = self._origin + self.t * self._span
        atol = self.atol
        self.atol = math.inf
        before = np.array(math.inf)
        is_settled = False
        for _ in range(_REPEATS):
            self._repeated()
            self.h_abs = length
            is_taken, _ = self._stored_step()
            is_whole = is_taken and self.t - start[0] > _WHOLE * length
            end = self.y
            self.t, self.y, self.f = start
            allowed = atol + self.rtol * np.maximum(np.abs(end), np.abs(self.y))
            is_settled = is_whole and bool((np.abs(end - before) <= allowed).all())
            if is_settled or not is_whole:
                break
            before = end
        self.atol = atol
        if not is_settled:  # what is stored may be wild, so the next try starts from the tangent
            rows = np.zeros_like(segment.steps[-1][1])
            rows[:, 0] = self.y
            rows[:, 1] = length * self.f
            segment.add(begins, length * self._span, rows)
        return is_settled
