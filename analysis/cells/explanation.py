"""Says how one cell came to its verdict. The cell is computed again, with a trace."""

from __future__ import annotations

import cmath
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from filippov.analysis.cells.carryover import Control
from filippov.analysis.cells.pipeline import Pipeline
from filippov.analysis.measures.attractor import Attractors
from filippov.analysis.measures.sections import choose_section
from filippov.analysis.reduction.model import ReducedModel
from filippov.analysis.rows import Cells, Verdicts
from filippov.analysis.settings import Analysis
from filippov.analysis.variables import Attractor
from filippov.analysis.verdict import wording
from filippov.analysis.verdict.notes import ROW_LENGTH, Evidence, Finding, Phase, RowKind, Unmet
from filippov.analysis.verdict.trace import Trace
from filippov.engine.driver.stop_flag import StopFlag
from filippov.engine.errors import InputError
from filippov.engine.inputs import Inputs
from filippov.engine.lanes import Memory
from filippov.engine.model import Model
from filippov.engine.reasons import ADVICE, Reason
from filippov.engine.settings import Solver

_ROOM = 20_000  # rows; a longer trace loses its middle
_SHOWN = 6  # phases at each end of a long run
_SMALLEST_LOG = -700.0  # of a multiplier that a float can hold

Explanation = dict[str, list[str]]  # lines, by heading


@dataclass
class _Stretch:
    """The time that a cell spent in one phase."""

    phase: Phase
    t: float
    steps: int
    found: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        start = f"t = {self.t:.5g}, step {self.steps:,}: {wording.PHASES[self.phase]}"
        return f"{start}: {'; '.join(self.found)}" if self.found else start


@dataclass
class _Judgement:
    """One run of the state machine."""

    model: Model
    verdict: Attractor
    reason: Reason
    stretches: list[_Stretch] = field(default_factory=list)
    unmet: dict[str, tuple[str, str]] = field(default_factory=dict)  # the last test of each kind, and advice
    evidence: list[tuple[Evidence, float, float]] = field(default_factory=list)

    def read(self, rows: Sequence[Sequence[float]]) -> None:
        last_unmet: list[str] = []
        evidence: list[tuple[Evidence, float, float]] = []
        is_trial = False  # from another start, which says nothing of the cell's own orbit
        for kind, number, t, steps, a, b in rows:
            code = int(number)
            if kind == RowKind.phase:
                self.stretches.append(_Stretch(Phase(code), t, int(steps)))
                last_unmet = []
            elif kind == RowKind.evidence:
                evidence.append((Evidence(code), a, b))
            elif kind == RowKind.unmet:
                last_unmet = [self._note_unmet(Unmet(code), a, b)]
            elif self.stretches:
                if code == Finding.verdict and not is_trial:
                    self.evidence = evidence
                is_trial = code == Finding.rival_unknown or (is_trial and code != Finding.rival_found)
                is_negative = code in (Finding.inconclusive, Finding.no_repetition)
                self.stretches[-1].found += last_unmet if is_negative else []
                self.stretches[-1].found += filter(None, [wording.FINDINGS.get(Finding(code))])
                evidence = []
        if self.stretches and self.stretches[-1].phase == Phase.averaging:
            self.unmet.setdefault("chaos or torus", wording.SHORT_AVERAGE)

    def _note_unmet(self, test: Unmet, a: float, b: float) -> str:
        template, advice = wording.UNMET[test]
        states = self.model.states
        text = _filled(template, a, b, states[int(a)] if a in range(len(states)) else None)
        kind = [kind for kind, first in wording.KINDS.items() if first <= test][-1]
        # That no return came says less than why a shot at one failed.
        if test != Unmet.no_return or kind not in self.unmet:
            self.unmet[kind] = text, advice
        return text


class _Traced(Attractors):
    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.judgements: list[_Judgement] = []
        self._rows = np.empty((_ROOM, ROW_LENGTH))
        self._trace = Memory(Trace)
        self._roots: list[complex] = []

    def note_roots(self, roots: np.ndarray) -> None:
        self._roots = [root for root in roots.ravel().tolist() if math.isfinite(root.real)]

    def trace(self) -> Memory:
        self._trace.room = _ROOM
        self._trace.count = 0
        self._trace.rows = self._rows
        return self._trace

    def rows(self, model: Model, columns: dict[str, np.ndarray], is_under_way: np.ndarray) -> Verdicts:
        found = super().rows(model, columns, is_under_way)
        first, ring = np.split(self._rows, 2)
        count = int(self._trace.count)
        rows = self._rows[:count] if count <= _ROOM else np.vstack([first, np.roll(ring, -count, axis=0)])
        self.judgements.append(_Judgement(model, Attractor(found.codes[0]), Reason(found["reason"][0])))
        self.judgements[-1].read(rows.tolist())
        self.judgements[-1].evidence += [(Evidence.root, root.real, root.imag) for root in self._roots]
        self._roots = []
        return found


def explain_cell(
    model: Model,
    solver: Solver,
    analysis: Analysis,
    parameters: Mapping[str, float],
    initial: Mapping[str, float],
    stop: StopFlag,
) -> Explanation:
    """From the cell's one start."""
    if analysis.measure != "attractor":
        raise InputError(f'measure = "{analysis.measure}" reaches no verdict, so there is none to explain')
    inputs = Inputs(model, parameters, initial)
    measure = _Traced(analysis)
    if analysis.section is not None:  # a comparison adds a surface, and so may change the steps
        model = choose_section(model, analysis.section).model
    found = Pipeline(model, solver, measure).solve(
        Cells(1, {}, inputs.parameters | inputs.initial), Control(stop)
    )
    verdict = Attractor(found.codes[0])
    explanation = {}
    for number, judgement in enumerate(measure.judgements):
        heading = "Phases" + f" of run {number + 1}" * bool(number) + _reductions(judgement.model)
        explanation[heading] = list(_phases(judgement))
    deciding = next((one for one in measure.judgements if one.verdict == verdict), measure.judgements[-1])
    if verdict == Attractor.undecided and deciding.unmet:
        explanation["Tests that were not met"] = [
            f"{kind}: {text}" for kind, (text, _) in deciding.unmet.items()
        ]
    if verdict in (Attractor.undecided, Attractor.failed):
        explanation["What to try"] = _advice(deciding)
    elif evidence := list(_evidence(deciding, found["lyapunov"][0, 0], found["lyapunov_error"][0])):
        explanation[f"Evidence for {verdict.name}"] = evidence
    return explanation


def explanation_text(explanation: Explanation) -> str:
    return "\n\n".join("\n  ".join([heading, *lines]) for heading, lines in explanation.items())


def _filled(template: str, a: float, b: float, state: str | None = None) -> str:
    numbers = {name: f"{x:,.0f}" if 1e3 <= abs(x) < 1e7 else f"{x:.3g}" for name, x in (("a", a), ("b", b))}
    has_number = not math.isnan(a)
    return re.sub(r"\[(.*?)\]", r"\1" if has_number else "", template).format(**numbers, state=state)


def _reductions(model: Model) -> str:
    if not isinstance(model, ReducedModel):
        return ""
    step = wording.REDUCTIONS[model.algebra].format(states=", ".join(model.drifting))
    return f"{_reductions(model.parent)}, {step}"


def _phases(judgement: _Judgement) -> Iterator[str]:
    stretches = judgement.stretches
    if len(stretches) > 2 * _SHOWN + 1:
        yield from map(str, stretches[:_SHOWN])
        counts = Counter(wording.PHASES[stretch.phase] for stretch in stretches[_SHOWN:-_SHOWN])
        yield f"... then {', '.join(f'{name} ({count}x)' for name, count in counts.items())} ..."
        stretches = stretches[-_SHOWN:]
    yield from map(str, stretches)
    yield f"result: {judgement.verdict.name}" + f" ({judgement.reason.name})" * bool(judgement.reason)


def _advice(judgement: _Judgement) -> list[str]:
    """The reason's own, unless it is one that many tests lead to."""
    if judgement.reason not in (Reason.horizon, Reason.step_budget, Reason.exponent_in_doubt):
        return [judgement.unmet["any"][1] if "any" in judgement.unmet else ADVICE[judgement.reason]]
    kinds = judgement.unmet
    own = [advice for kind, (_, advice) in kinds.items() if advice != wording.ELSEWHERE or kind == "any"]
    return list(dict.fromkeys([wording.LONGER, *own]))


def _evidence(judgement: _Judgement, exponent: float, error: float) -> Iterator[str]:
    def spectrum(kind: Evidence) -> list[complex]:
        return [complex(a, b) for evidence, a, b in judgement.evidence if evidence == kind]

    for evidence, a, b in judgement.evidence:
        if evidence in wording.EVIDENCE:
            yield _filled(wording.EVIDENCE[evidence], a, b)
    if eigenvalues := spectrum(Evidence.eigenvalue):
        yield f"eigenvalues: {', '.join(map(_complex, eigenvalues))}"
        if eigenvalues[-1].real == -math.inf:
            yield wording.FINITE_TIME
    elif roots := spectrum(Evidence.root):
        yield f"leading characteristic roots: {', '.join(map(_complex, roots))}"
    elif logarithms := spectrum(Evidence.multiplier):
        yield f"multipliers across the flow: {', '.join(map(_multiplier, logarithms))}"
    elif not math.isnan(exponent):
        yield f"largest exponent: {exponent:.4g}" + f" ± {error:.2g}" * bool(error)
    elif judgement.verdict == Attractor.unbounded and not judgement.evidence:
        yield "a state passed 1e100"
    elif judgement.verdict == Attractor.stopped:
        yield ADVICE[Reason.stopped]


def _complex(value: complex) -> str:
    return f"{value.real:.6g}" + f"{value.imag:+.6g}i" * bool(value.imag)


def _multiplier(logarithm: complex) -> str:
    if -math.inf < logarithm.real < _SMALLEST_LOG:
        return f"of size exp({logarithm.real:.6g})"
    value = cmath.rect(math.exp(logarithm.real), logarithm.imag)
    return _complex(value.real if abs(logarithm.imag) == math.pi else value)
