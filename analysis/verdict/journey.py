"""What every phase does with an orbit: pass its events, mark its points, and notice its returns."""

from __future__ import annotations

import math

from filippov.analysis.verdict.area import lay_unit_square, take_saltation
from filippov.analysis.verdict.frame import orthonormalise
from filippov.analysis.verdict.records import Bookmark, Inquiry
from filippov.analysis.verdict.report import observe_now, value_now
from filippov.engine.lanes import Floats, inline, routine
from filippov.engine.linear import copy, dot
from filippov.engine.structures import CONTINUOUS, JUMPS, NOTHING, OFF, SECTION, SLIDING, Cell, Mode
from filippov.engine.switching.events import fire, is_arrival, report_switches
from filippov.engine.switching.sliding import motion

_NOISE = 1e4  # times the tolerance: the least range that a state is credited with
_FINEST_SHARE = 1e-5  # of the search tolerance, for an orbit that is tiny beside its own position
FINEST_RTOL = 1e-13
_GOLDEN_PHASE = 0.3819660112501051  # steps of this keep the strobe away from round dates


@inline
def size_of(cell: Cell, i: int) -> float:
    """What the error of a state is relative to."""
    return abs(cell.y[i]) + (0.0 if cell.program.positive[i] else cell.program.floor)


@inline
def has_event(cell: Cell) -> bool:
    return cell.fired != NOTHING and cell.fired != SECTION


@routine
def count_stays(inquiry: Inquiry) -> None:
    cell, stays = inquiry.cell, inquiry.stays
    elapsed, stays.t_counted = cell.t - stays.t_counted, cell.t
    stays.slid |= cell.mode.sliding > 0 and elapsed > 0.0
    for q in range(cell.program.named_switches):
        stays.active[q] += elapsed if cell.status[q] != OFF else 0.0
        stays.sliding[q] += elapsed if cell.status[q] == SLIDING else 0.0


@routine
def start_tally(inquiry: Inquiry) -> None:
    cell, stays = inquiry.cell, inquiry.stays
    cell.with_tally = cell.tally_is_new = True
    stays.t_start = stays.t_counted = cell.t
    stays.slid = cell.grazed = False
    for q in range(cell.program.named_switches):
        stays.active[q] = stays.sliding[q] = stays.entries[q] = 0.0


@routine
def note_first_values(inquiry: Inquiry) -> None:
    program = inquiry.cell.program
    if program.outputs:
        observe_now(inquiry)
    for index in range(program.states + program.outputs):
        inquiry.stays.first_values[index] = value_now(inquiry, index)


@routine
def pass_event(inquiry: Inquiry) -> None:
    cell, program, stays = inquiry.cell, inquiry.cell.program, inquiry.stays
    j = cell.fired
    inquiry.itinerary += (j + 5) * (j + 5) * (j + 5)
    by_area = cell.with_frame != 0 and inquiry.stretch.by_area != 0
    if by_area:
        lay_unit_square(cell)
    elif cell.with_frame and is_arrival(cell) and cell.steps > inquiry.stretch.steps:
        may_slide = cell.hysteresis[j] == 0.0 and program.flags[j] & CONTINUOUS == 0
        if may_slide or program.flags[j] & JUMPS:  # a collapse shows only against a fresh frame
            orthonormalise(inquiry, False)
    if cell.with_tally:
        count_stays(inquiry)
        for q in range(program.named_switches):
            inquiry.room.observed[q] = cell.status[q]
    fire(cell)
    cell.on_section = False
    for q in range(program.named_switches if cell.with_tally else 0):
        stays.entries[q] += inquiry.room.observed[q] == OFF and cell.status[q] != OFF
    if by_area:
        take_saltation(inquiry)
    elif cell.with_frame and cell.collapsed and not cell.reason:
        orthonormalise(inquiry, True)
        inquiry.stretch.t_collapse = cell.t


@inline
def _copy_mode(source: Mode, target: Mode, surfaces: int) -> None:
    target.sliding = source.sliding
    for j in range(surfaces):
        target.side[j], target.slot[j] = source.side[j], source.slot[j]
    for a in range(source.sliding):
        target.lead[a] = source.lead[a]


@routine
def mark(inquiry: Inquiry, bookmark: Bookmark) -> None:
    cell = inquiry.cell
    bookmark.is_set, bookmark.guard = True, cell.fired if has_event(cell) else NOTHING
    bookmark.t, bookmark.h, bookmark.t_event = cell.t, cell.h, cell.t_event
    bookmark.steps, bookmark.itinerary = cell.steps, inquiry.itinerary
    copy(cell.y, bookmark.y, cell.program.states)
    _copy_mode(cell.mode, bookmark.mode, cell.program.surfaces)


@inline
def in_mode_of(cell: Cell, bookmark: Bookmark) -> bool:
    same = True
    for j in range(cell.program.surfaces):
        same &= cell.mode.side[j] == bookmark.mode.side[j]
        same &= (cell.mode.slot[j] < 0) == (bookmark.mode.slot[j] < 0)
    return same


@routine
def go_back(inquiry: Inquiry, bookmark: Bookmark) -> None:
    cell = inquiry.cell
    cell.fired, cell.t, cell.h, cell.t_event = bookmark.guard, bookmark.t, bookmark.h, bookmark.t_event
    statuses_hold = in_mode_of(cell, bookmark) and not cell.reason
    cell.reason = cell.at_rest = cell.pile = cell.stalls = cell.overtaken = 0
    inquiry.itinerary = bookmark.itinerary
    copy(bookmark.y, cell.y, cell.program.states)
    _copy_mode(bookmark.mode, cell.mode, cell.program.surfaces)
    if not statuses_hold:
        report_switches(cell)


@inline
def distance_to(inquiry: Inquiry, point: Floats) -> float:
    """The greatest difference of a state, as a share of its range."""
    distance = 0.0
    for i in range(inquiry.cell.program.states):
        distance = max(distance, abs(inquiry.cell.y[i] - point[i]) / inquiry.scale[i])
    return distance


@routine
def is_same_point(inquiry: Inquiry, point: Floats) -> int:
    cell, same = inquiry.cell, True
    for i in range(cell.program.states):
        same &= abs(cell.y[i] - point[i]) <= 1e-5 * inquiry.scale[i] + 300.0 * cell.rtol * size_of(cell, i)
    return same


@inline
def lap_share(inquiry: Inquiry) -> float:
    """What a tolerance must be multiplied by for an orbit that is small beside its own position."""
    return min(1.0, 10.0 * inquiry.extent)


@routine
def return_distance(inquiry: Inquiry, bookmark: Bookmark) -> float:
    """How far the orbit is from a bookmark, if it is now on the bookmark's section. Else infinity."""
    cell = inquiry.cell
    if bookmark.guard != NOTHING:
        on_section = cell.fired == bookmark.guard and not cell.overtaken
    elif cell.autonomous:
        on_section = cell.fired == SECTION
    else:
        on_section = cell.t == cell.t_stop and cell.t < inquiry.room.t_max and cell.fired == NOTHING
    if bookmark.is_set and on_section and cell.t > bookmark.t and in_mode_of(cell, bookmark):
        return distance_to(inquiry, bookmark.y)
    return math.inf


@routine
def take_ranges(inquiry: Inquiry) -> None:
    """Make the range of each state, since ``clear_ranges``, its scale. Small orbits get finer steps."""
    cell, n = inquiry.cell, inquiry.cell.program.states
    inquiry.extent = 0.0
    for i in range(n):
        inquiry.least[i] = min(inquiry.least[i], cell.low[i])
        inquiry.greatest[i] = max(inquiry.greatest[i], cell.high[i])
        size = max(size_of(cell, i), abs(cell.low[i]), abs(cell.high[i]))
        if size > 0.0:
            inquiry.extent = max(inquiry.extent, (cell.high[i] - cell.low[i]) / size)
    share = max(lap_share(inquiry), _FINEST_SHARE)
    cell.rtol = max(inquiry.search_rtol * share, min(FINEST_RTOL, cell.program.rtol))
    for i in range(n):
        scale = max(cell.high[i] - cell.low[i], _NOISE * cell.rtol * size_of(cell, i))
        inquiry.scale[i] = scale if scale > 1e-290 else 1.0


@inline
def clear_ranges(cell: Cell) -> None:
    for i in range(cell.program.states):
        cell.low[i] = cell.high[i] = cell.y[i]


@routine
def lay_section(inquiry: Inquiry, radius: float) -> None:
    """Watch for returns to this point: on the plane across the flow, or at one phase of the forcing."""
    cell, n = inquiry.cell, inquiry.cell.program.states
    if not cell.autonomous:
        phase = _GOLDEN_PHASE * (1 + inquiry.turn)
        phase -= math.floor(phase)
        cell.t_stop = (math.floor(cell.t / cell.period - phase + 1e-6) + 1.0 + phase) * cell.period
        cell.t_stop, inquiry.plane.is_set = min(cell.t_stop, inquiry.room.t_max), False
        return
    motion(cell, cell.t, cell.y, cell.f)
    for i in range(n):
        cell.anchor[i], cell.metric[i] = cell.y[i], 1.0 / inquiry.scale[i]
        cell.section_normal[i] = cell.f[i] * cell.metric[i] * cell.metric[i]
    moves = 0.0 < dot(cell.section_normal, cell.f, n) < math.inf
    cell.radius, cell.on_section = radius * math.sqrt(n) if moves else -1.0, True
    mark(inquiry, inquiry.plane)


@routine
def advance_strobe(inquiry: Inquiry) -> None:
    """At a stop of the strobe: mark the first, and set the next."""
    cell, plane = inquiry.cell, inquiry.plane
    if not plane.is_set:
        mark(inquiry, plane)
    laps = math.floor((cell.t - plane.t) / cell.period + 0.5)
    cell.t_stop = min(plane.t + (laps + 1.0) * cell.period, inquiry.room.t_max)


@inline
def strobe_is_due(inquiry: Inquiry) -> bool:
    return inquiry.cell.t_stop <= inquiry.cell.t < inquiry.room.t_max


@routine
def is_stuck(inquiry: Inquiry, rate: float) -> int:
    """Note that the orbit is on something unstable. True once any offset would have grown past all bounds."""
    inquiry.seems_unstable, inquiry.promise = True, 2
    if math.isnan(inquiry.t_unstable):
        inquiry.t_unstable = inquiry.cell.t
    return (inquiry.cell.t - inquiry.t_unstable) * rate > 1500.0
