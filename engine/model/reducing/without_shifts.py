"""The motion apart from the shifts that leave it as it is.

Totals are dropped, phases become differences, time stamps ages and clocks time. Angles are wrapped by
resets. What each such state gains becomes an output, whose mean is its drift.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from copy import copy
from dataclasses import replace

import sympy as sp

from filippov.engine.limits import MAX_OUTPUTS, MAX_SURFACES
from filippov.engine.model.algebra import exact
from filippov.engine.model.forcing import find_forcing
from filippov.engine.model.reducing import settling
from filippov.engine.model.reducing.record import BAND, Drift, Reduction, Tails, Variant
from filippov.engine.model.reducing.settling import TimedTerms, motion_only
from filippov.engine.model.reducing.shifts import Conditions, Shift, relative_to
from filippov.engine.model.system import Choose, Floor, Step, Surface, System
from filippov.engine.model.trees import as_tree

_FARTHEST_CENTRE = 10**6  # turns from 0: beyond it, rounding would spoil an angle that is kept there


def reduce(system: System, variant: Variant) -> tuple[System, Reduction] | None:
    """A clock or a time stamp stays a state if, as time, it would be forcing that nothing can judge.

    With delays they always do, and so does a state whose past is read.
    """
    given = system.forcing.period if system.forcing.is_given else None
    for clocks, stamps in ((True, True), (False, True), (False, False))[-1 if system.lags else 0 :]:
        reducer = _Reducer(system, variant)
        reducer.remove_shifts(clocks, stamps)
        reduced, reduction = reducer.finish(None if reducer.changes_time else given)
        if not reduction.must_settle or (variant.settles and settling.reduce(reduced)):
            break
    fits = len(reduced.outputs) <= MAX_OUTPUTS and len(reduced.surfaces) <= MAX_SURFACES
    return (reduced, reduction) if fits and reduction.drifts else None


def _is_given(start: sp.Symbol) -> sp.Expr:
    """0 for NaN, else 1."""
    return Step(Step(start) + Step(1 - start))


def _sets(value: sp.Expr, state: sp.Symbol) -> sp.Expr:
    """1 where a jump to this value changes the state."""
    if isinstance(value, Choose):
        return Choose(value.args[0], *(_sets(branch, state) for branch in value.args[1:]))
    return sp.Integer(value != state)


def _reads(value: sp.Expr, state: sp.Symbol) -> bool:
    """Whether a jump of the state itself does more with its value than leave it."""
    if isinstance(value, Choose):
        return value.args[0].has(state) or any(_reads(branch, state) for branch in value.args[1:])
    return value != state and value.has(state)


def _sums_impacts(system: System, i: int) -> bool:
    """Whether a reset adds to state i something of a velocity towards its surface, which it also changes."""
    for surface in (s for s in system.surfaces if s.jump):
        jump = dict(zip(system.states, surface.jump or (), strict=True))
        speeds = sp.Tuple(
            *(f for y, f in zip(system.states, system.field, strict=True) if surface.level.has(y))
        )
        velocities = [y for y, new in jump.items() if new != y and speeds.has(y) and not surface.level.has(y)]
        if (jump[system.states[i]] - system.states[i]).has(*velocities):
            return True
    return False


class _Reducer:
    """States keep their symbols and their places until ``finish``."""

    def __init__(self, system: System, variant: Variant) -> None:
        self.original = self.system = system
        self.variant = variant
        self.changes_time = False  # so that forcing may appear, or go
        self._place = {y: i for i, y in enumerate(system.states)}
        self._fixed = [system.states[i] for i in (*variant.kept, *(term.state for term in system.lagged))]
        self._drifts: dict[sp.Symbol, Drift] = {}
        self._removed: list[sp.Symbol] = []
        self._lost: set[int] = set()
        self._lost_switches: set[int] = set()
        self._ages: dict[sp.Symbol, Tails] = {}
        self._reads_ages = False
        self._last_asked: tuple[System, tuple[sp.Symbol, ...], Conditions] | None = None

    def remove_shifts(self, clocks: bool, stamps: bool) -> None:
        if clocks:  # those that resets read, as in `last = clock`
            jumps = [(y, new) for s in self.system.surfaces for y, new in self._by_state(s.jump or ())]
            self._make_time(c for c in self._clocks() if any(new.has(c) for y, new in jumps if y != c))
        if stamps and find_forcing(self.system, None).kind == "aperiodic":
            self._move_with_time(self._conditions().shift_with_time())
        for reference, shift in self._conditions().shifts(self._left(), continuous=True).items():
            self._drop(reference, shift)
        if clocks:
            self._make_time(self._clocks())
        self._drop_summed_totals()
        conditions = self._conditions()
        shifts = conditions.shifts(self._left(), continuous=False)
        for number, (reference, shift) in enumerate(shifts.items()):
            if (frequency := conditions.frequency(shift)) is not None:
                self._wrap(reference, shift, frequency, len(shifts) - number)
        for y in [y for y, drift in self._drifts.items() if drift.speed is not None]:
            if self.variant.ages_stop and y not in self._removed and self._drifts[y].frequency is None:
                self._stop_age(y)

    def _by_state(self, values: Iterable[sp.Expr]) -> list[tuple[sp.Symbol, sp.Expr]]:
        return list(zip(self.system.states, values, strict=False))

    def _with(self, values: tuple[sp.Expr, ...], y: sp.Symbol, value: sp.Expr) -> tuple[sp.Expr, ...]:
        return tuple(value if state == y else old for state, old in self._by_state(values))

    def _left(self) -> list[sp.Symbol]:
        return [y for y in self.system.states if y not in self._removed]

    def _observed(self) -> dict[sp.Symbol, Surface]:
        """The surfaces that only outputs and switches read, as in an alarm at cases > 100.

        Those of a clock are left out: they cost nothing as dates.
        """
        if all(surface.jump for surface in self.system.surfaces):
            return {}
        read = sp.Tuple(*motion_only(self.system).field).free_symbols
        found = {}
        others = set(self._left()) - set(self._clocks())
        for side, surface in reversed(list(zip(self.system.sides, self.system.surfaces, strict=True))):
            if surface.jump or side in read or not surface.level.has(*others):
                read |= sp.Tuple(surface.level, *(surface.jump or ())).free_symbols
            else:
                found[side] = surface
        return found

    def _of_motion(self, system: System, fixed: tuple[sp.Symbol, ...]) -> Conditions:
        """Most models lose nothing, so the same is asked several times."""
        if self._last_asked is None or self._last_asked[:2] != (system, fixed):
            self._last_asked = system, fixed, Conditions.of_motion(system, fixed)
        return copy(self._last_asked[2])

    def _conditions(self, with_rates: bool = True) -> Conditions:
        """What is only observed holds no state in its place, but it does set the length of a turn."""
        system = motion_only(self.system)
        moving = (system if with_rates else self.system).silenced(self._observed())
        conditions = self._of_motion(replace(moving, switches=()), tuple(self._fixed))
        if self._observed() or system.switches or not with_rates:
            conditions.whole = self._of_motion(system, ()).whole
        system = self.system
        constant = [y for y, rate in self._by_state(system.field) if rate == 0 and not self._jumps(y)]
        conditions.vanishing = conditions.vanishing + [
            {y: sp.S.One} for y in constant if y not in self._drifts
        ]
        return conditions

    def _jumps(self, y: sp.Symbol) -> bool:
        return any(s.jump[self._place[y]] != y for s in self.system.surfaces if s.jump)

    def _clocks(self) -> list[sp.Symbol]:
        constants = set(self.original.parameters)
        return [
            y
            for y, rate in self._by_state(self.system.field)
            if rate != 0 and rate.free_symbols <= constants and not self._jumps(y)
            if y not in (*self._removed, *self._fixed)
        ]

    def _watch(self, y: sp.Symbol, is_own: bool, speed: sp.Expr | None = None) -> None:
        """Before a state is first changed: make an output of its rate, and a parameter of its start."""
        if y in self._drifts:
            self._drifts[y] = replace(self._drifts[y], is_own=self._drifts[y].is_own and is_own)
            return
        system = self.system
        i = self._place[y]
        start = sp.Symbol(f"start{len(self._drifts)}")
        self._drifts[y] = Drift(
            i, is_own, system.positive[i], speed=None if speed is None else as_tree(speed)
        )
        self._drifts[y] = replace(self._drifts[y], sums_impacts=_sums_impacts(self.original, i))

        def with_impulse(s: Surface) -> Surface:
            if s.jump is None:
                return s
            return replace(s, impulses=(*s.impulses, s.jump[i] - y if speed is None else _sets(s.jump[i], y)))

        self.system = replace(
            system,
            parameters=(*system.parameters, start),
            initial=self._with(system.initial, y, Choose(_is_given(start), start, system.initial[i])),
            positive=tuple(flag and j != i for j, flag in enumerate(system.positive)),
            surfaces=tuple(map(with_impulse, system.surfaces)),
            outputs=(*system.outputs, system.field[i]),
            rates=system.rates + 1,
        )

    def _lose_outputs(self, y: sp.Symbol, frequency: sp.Expr | None) -> None:
        def is_changed(conditions: Conditions) -> bool:
            return not conditions.allow(y, frequency)

        if self._lose(range(len(self.original.outputs)), self._observed(), is_changed) and y in self._drifts:
            self._drifts[y] = replace(self._drifts[y], is_read=True)

    def _lose(
        self, readers: Iterable[int], sides: Container[sp.Symbol], is_changed: Callable[[Conditions], bool]
    ) -> bool:
        """Give up those of these outputs and observed surfaces that a shift changes. Returns whether any."""
        system = self.system
        changed: list[sp.Symbol] = []
        for side, surface in zip(system.sides, system.surfaces, strict=True):
            if side in sides:
                alone = replace(system, field=(), switches=(), surfaces=(surface,))
                if surface.level.has(*changed) or is_changed(Conditions.of_motion(alone, ())):
                    changed.append(side)
        lost = {k for k in readers if is_changed(Conditions(system, [system.outputs[k]]))}
        lost |= {k for k, output in enumerate(system.outputs) if output.has(*changed)}
        switches = {
            k
            for k, (_, value) in enumerate(system.switches)
            if value.has(*changed) or (value.has(*system.states) and is_changed(Conditions(system, [value])))
        }
        outputs = tuple(sp.S.Zero if k in lost else output for k, output in enumerate(system.outputs))
        self.system = replace(system, outputs=outputs).silenced(changed)
        self._lost |= lost
        self._lost_switches |= switches
        return bool(lost or switches)

    def _remove(self, y: sp.Symbol, value: sp.Expr) -> None:
        system = self.system
        surfaces = (replace(s, jump=s.jump and self._with(s.jump, y, sp.S.Zero)) for s in system.surfaces)
        system = replace(system, field=self._with(system.field, y, sp.S.Zero), surfaces=tuple(surfaces))
        system = system.xreplace({y: value})
        surfaces = (replace(s, jump=s.jump and self._with(s.jump, y, y)) for s in system.surfaces)
        self.system = replace(system, surfaces=tuple(surfaces))
        self._removed.append(y)

    def _make_time(self, clocks: Iterable[sp.Symbol]) -> None:
        for y in list(clocks):
            self._lose_outputs(y, self._conditions().frequency({y: sp.S.One}))
            self._watch(y, False)
            system = self.system
            i = self._place[y]
            surfaces = (replace(s, reads_clock=True) if s.level.has(y) else s for s in system.surfaces)
            self.system = replace(system, surfaces=tuple(surfaces))
            self._remove(y, system.initial[i] + system.field[i] * system.time)
            self.changes_time = True

    def _move_with_time(self, shift: Shift) -> None:
        t = self.system.time
        stamps = [y for y in shift if self.system.field[self._place[y]] == 0]
        outputs = list(self.system.outputs)
        readers = [k for k in range(len(self.original.outputs)) if shift and outputs[k].has(*shift)]
        sides = [side for side, surface in self._observed().items() if surface.level.has(*shift)]
        for y, speed in shift.items():
            self._watch(y, False, speed if y in stamps else None)
            self.changes_time = True
        self.system = relative_to(self.system, t, shift)
        self._lose(readers, sides, lambda conditions: conditions.bind(t))
        for y in stamps:  # as ages, which grow as time does
            system = self.system.xreplace({y: -shift[y] * y})
            scale = -1 / shift[y]
            i = self._place[y]
            surfaces = (
                replace(s, jump=s.jump and self._with(s.jump, y, _times(scale, s.jump[i])))
                for s in system.surfaces
            )
            self.system = replace(
                system,
                field=self._with(system.field, y, sp.S.One),
                initial=self._with(system.initial, y, scale * system.initial[i]),
                surfaces=tuple(surfaces),
            )

    def _drop(self, reference: sp.Symbol, shift: Shift) -> None:
        for y in shift:
            self._watch(y, False)
        self.system = relative_to(self.system, reference, shift)
        self._lose_outputs(reference, None)
        self._lose_rates(reference)
        self._remove(reference, sp.S.Zero)

    def _drop_summed_totals(self) -> None:
        """Those that only other totals read, whose rates go with them. Some state must be left to judge."""
        shifts = self._conditions(with_rates=False).shifts(self._left(), continuous=True)
        if not 0 < len(shifts) < len(self._left()):
            return
        for reference, shift in shifts.items():
            self._drop(reference, shift)
        self._drop_summed_totals()

    def _lose_rates(self, total: sp.Symbol) -> None:
        system = self.system
        first = len(self.original.outputs)
        lost = set()
        for k, y in enumerate(self._drifts):
            gains = [system.outputs[first + k], *(s.impulses[k] for s in system.surfaces if s.jump)]
            if Conditions(system, gains).bind(total):
                self._drifts[y] = replace(self._drifts[y], has_rate=False)
                lost.add(k)

        def without(values: tuple[sp.Expr, ...], first: int = 0) -> tuple[sp.Expr, ...]:
            return tuple(sp.S.Zero if k - first in lost else value for k, value in enumerate(values))

        surfaces = tuple(replace(s, impulses=without(s.impulses)) for s in system.surfaces)
        self.system = replace(system, outputs=without(system.outputs, first), surfaces=surfaces)

    def _wrap(self, y: sp.Symbol, shift: Shift, frequency: sp.Expr, angles_left: int) -> None:
        for state in shift:
            self._watch(state, state == y)
        self.system = relative_to(self.system, y, shift)
        self._lose_outputs(y, frequency)
        system = self.system
        start = self.system.initial[self._place[y]]
        starts = system.parameters[len(self.original.parameters) :]
        own = start.xreplace({_is_given(s): sp.S.Zero for s in starts})
        centre = Choose(Step(_FARTHEST_CENTRE**2 - (frequency * own) ** 2), own, 0)
        is_read = self._drifts[y].is_read or len(shift) > 1
        self._drifts[y] = replace(
            self._drifts[y], is_read=is_read, frequency=as_tree(frequency), centre=as_tree(centre)
        )

        def wrapped(angle: sp.Expr) -> sp.Expr:
            turns = Floor(frequency * (angle - centre) + sp.S.Half)
            return angle - Choose(Step(frequency) + Step(-frequency), turns / frequency, 0)

        turns = frequency * (y - centre)
        band = exact(BAND)
        has_room = len(system.surfaces) + 2 * angles_left <= MAX_SURFACES  # for planes, which cost less
        levels = (turns - band, -turns - band) if has_room else (turns**2 - band**2,)
        jump = self._with(system.states, y, wrapped(y))
        impulses = (sp.S.Zero,) * system.rates
        self.system = replace(
            system,
            initial=self._with(system.initial, y, wrapped(start)),
            sides=(*system.sides, *(sp.Symbol(f"u{len(system.sides) + j}") for j in range(len(levels)))),
            surfaces=(*system.surfaces, *(Surface(level, jump=jump, impulses=impulses) for level in levels)),
        )

    def _stop_age(self, y: sp.Symbol) -> None:
        """An age that grew for good would keep a neuron that has fallen silent from coming to rest."""
        system = self.system
        timed = TimedTerms(self.system, y)
        terms: dict[sp.Expr, sp.Expr] = {}
        levels = [
            s.level for u, s in zip(system.sides, system.surfaces, strict=True) if u not in timed.levels
        ]
        for formula in (*motion_only(system).field, *levels):
            if timed.at_last(timed.replaced(formula, lambda term: terms.setdefault(term, sp.Dummy()))).has(y):
                return
        side = sp.Symbol(f"u{len(system.sides)}")
        greatest = sp.Symbol(f"greatest{len(self._ages)}")
        self._ages[y] = timed.tails(list(terms))
        matters = bool(self._ages[y].terms)

        def checked(state: sp.Symbol, value: sp.Expr) -> sp.Expr:
            if not (_reads(value, y) if state == y else value.has(y)):
                return value
            self._reads_ages = True
            return Choose(side if matters else sp.S.One, sp.nan, value)

        surfaces = [
            replace(s, jump=s.jump and tuple(checked(*pair) for pair in self._by_state(s.jump)))
            for s in system.surfaces
        ]
        readers = {
            k for k, output in enumerate(system.outputs[: len(self.original.outputs)]) if output.has(y)
        }
        self._lost |= readers
        self._reads_ages |= bool(readers)
        self.system = replace(
            system,
            parameters=(*system.parameters, greatest),
            field=self._with(system.field, y, 1 - side if matters else sp.S.Zero),
            sides=(*system.sides, *[side] * matters),
            surfaces=(*surfaces, *[Surface(y - greatest, closed=True, continuous=True)] * matters),
        )

    def finish(self, given_period: sp.Expr | None) -> tuple[System, Reduction]:
        system = self.system
        left = [self._place[y] for y in self._left()]

        def of_those_left(values: tuple[sp.Expr, ...], placeholder: sp.Expr) -> tuple[sp.Expr, ...]:
            return tuple(values[i] for i in left) or (placeholder,)

        starts = dict(zip(self._drifts, system.parameters[len(self.original.parameters) :], strict=False))
        first, *others = of_those_left(system.initial, sp.S.Zero)
        for y, start in starts.items():  # a start that the model would refuse still fails
            own = Choose(_is_given(start), start, self.original.initial[self._place[y]])
            is_sound = 1 - Step(-own) if self.original.positive[self._place[y]] else sp.S.One
            first = Choose(_is_given(own) * is_sound, first, sp.nan)
        still = system.states[0]
        system = replace(
            system,
            states=of_those_left(system.states, still),
            positive=tuple(system.positive[i] for i in left) or (False,),
            field=of_those_left(system.field, sp.S.Zero),
            initial=(first, *others),
            lagged=tuple(replace(term, state=left.index(term.state)) for term in system.lagged),
            history=system.history and of_those_left(system.history, sp.S.Zero),
            surfaces=tuple(replace(s, jump=s.jump and of_those_left(s.jump, still)) for s in system.surfaces),
        )
        system = replace(system, forcing=find_forcing(motion_only(system), given_period))
        return system, Reduction(
            parameters=[symbol.name for symbol in system.parameters],
            states=left,
            drifts=list(self._drifts.values()),
            lost_outputs=sorted(self._lost),
            lost_switches=sorted(self._lost_switches),
            ages=list(self._ages.values()),
            reads_ages=self._reads_ages,
            must_settle=self.changes_time and system.forcing.kind == "aperiodic",
        )


def _times(factor: sp.Expr, value: sp.Expr) -> sp.Expr:
    """The product, taken into each branch."""
    if isinstance(value, Choose):
        return Choose(value.args[0], *(_times(factor, branch) for branch in value.args[1:]))
    return factor * value
