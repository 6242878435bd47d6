"""Drives the pieces of analysis/orbits directly, with no verdict."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from filippov.analysis.orbits.equilibria.in_mode import find_eigenvalues, find_equilibrium, is_admissible
from filippov.analysis.orbits.equilibria.stability import RestPoint
from filippov.analysis.orbits.lyapunov import Batches, Rates, add_sample, fit_rates, start_batches
from filippov.analysis.orbits.poincare import Lap, continue_lap, is_on_section, lay_plane, start_lap
from filippov.analysis.orbits.shooting import NewtonStep, Secant, newton_step
from filippov.analysis.orbits.spectrum import Spectrum
from filippov.analysis.orbits.trajectory import Trajectory, save
from filippov.engine.compiler.program import compile_program
from filippov.engine.driver.start import start_orbit
from filippov.engine.driver.transfer import assign_lane, copy_from_lane, copy_to_lane
from filippov.engine.inputs import Inputs
from filippov.engine.lanes import Floats, Memory, Struct, address_of, routine
from filippov.engine.numerics.linear import copy, fill
from filippov.engine.records.block import Block
from filippov.engine.records.program import Program
from filippov.engine.records.scratch import Scratch
from filippov.engine.settings import Solver


class Rig(Struct):
    program: Program
    inputs: Floats
    out: Floats
    point: Annotated[RestPoint, 1]
    spectrum: Annotated[Spectrum, 1]
    secant: Annotated[Secant, 1]
    newton: Annotated[NewtonStep, 1]
    batches: Annotated[Batches, 1]
    rates: Annotated[Rates, 1]
    lap: Annotated[Lap, 1]
    orbit: Annotated[Trajectory, 1]
    work: Annotated[Scratch, 1]
    block: Annotated[Block, 1]


@routine
def _start(rig: Rig) -> None:
    cell, program = rig.orbit.cell, rig.program
    cell.program, cell.work = program, rig.work
    copy(rig.inputs, cell.p, program.parameters)
    copy(rig.inputs + program.parameters, cell.start, program.states + program.surfaces)
    start_orbit(cell, 0.0)
    fill(rig.orbit.scale, 1.0, program.states)


@routine
def _rest(rig: Rig) -> bool:
    _start(rig)
    cell, point, n = rig.orbit.cell, rig.point, rig.program.states
    copy(cell.y, point.x, n)
    fill(point.scale, 1.0, n)
    point.horizon = 1e12
    found = find_equilibrium(cell, point)
    rig.out[3 * n] = is_admissible(cell, point)
    find_eigenvalues(cell, point, rig.spectrum)
    copy(point.x, rig.out, n)
    copy(rig.spectrum.exponents, rig.out + n, n)
    copy(rig.spectrum.angles, rig.out + 2 * n, n)
    return found


@routine
def _lap(rig: Rig) -> bool:
    _start(rig)
    orbit, cell, lap, lane, n = rig.orbit, rig.orbit.cell, rig.lap, rig.block, rig.program.states
    if cell.autonomous:
        lay_plane(orbit, 0.3)
    save(orbit, lap.origin)
    copy(cell.y, lap.x, n)
    cell.t_stop, cell.tangent.tol = 100.0 if cell.autonomous else cell.forcing.period, cell.rtol
    start_lap(orbit, lap, False)
    lane.tangent_kind = cell.tangent.kind
    assign_lane(cell, lane)
    while not is_on_section(cell, lap):
        if cell.reason or cell.t >= 100.0:
            return False
        continue_lap(orbit, lap)
        copy_to_lane(cell, lane)
        rig.program.advance(address_of(lane))
        copy_from_lane(cell, lane)
    copy(cell.y, rig.out, n)
    newton_step(orbit, lap, rig.secant, False, rig.newton)
    copy(rig.newton.multipliers.exponents, rig.out + n, n)
    copy(rig.newton.multipliers.angles, rig.out + 2 * n, n)
    copy(rig.newton.step, rig.out + 3 * n, n)
    rig.out[4 * n] = cell.t
    return True


@routine
def _rates(rig: Rig, growth: Floats, samples: int) -> None:
    _start(rig)
    cell, n = rig.orbit.cell, rig.program.states
    start_batches(cell, growth, rig.orbit.scale, 128, rig.batches)
    for sample in range(1, samples):
        cell.t, cell.steps = 1.0 * sample, 8 * sample
        add_sample(cell, growth + sample * n, rig.orbit.scale, rig.batches)
    fit_rates(rig.batches, growth, n, 0, rig.rates)
    copy(rig.rates.slope, rig.out, n)
    copy(rig.rates.error, rig.out + n, n)


def _rig(model, start, parameters):
    program, facts = compile_program(model, Solver(method="dop853", rtol=1e-11), True)
    rig, out = Memory(Rig), np.zeros((5, facts.states))
    rig.program, rig.out = program, out
    rig.inputs = Inputs(model, parameters, dict(zip(model.states, start, strict=False))).vector(facts)
    return rig, out


def equilibrium_from(model, start, **parameters):
    """The state, the eigenvalues, and whether the start's mode holds there. None if Newton gives up."""
    rig, out = _rig(model, start, parameters)
    return (out[0], out[1] + 1j * out[2], bool(out[3, 0])) if _rest(rig) else None


def lap_from(model, start, **parameters):
    """The return, its time, the logarithms of the multipliers, and Newton's step."""
    rig, out = _rig(model, start, parameters)
    assert _lap(rig)
    return out[0], out[4, 0], out[1] + 1j * out[2], out[3]


def rates_of(model, growth):
    """The slopes and error bars of series with a row for each unit of time."""
    rig, out = _rig(model, (), {})
    _rates(rig, np.ascontiguousarray(growth), len(growth))
    return out[0], out[1]
