"""What is kept of one orbit with delays on the way to its verdict."""

from __future__ import annotations

from typing import Annotated

from filippov.analysis.verdict.records import Run
from filippov.engine.driver.tasks import Task
from filippov.engine.lanes import Array, Floats, Ints, Struct
from filippov.engine.limits import MAX_STATES, MAX_SURFACES
from filippov.engine.records.scratch import Vector

MAX_VECTORS = MAX_STATES // 2
COMPARED = 12  # times within a lag at which two pieces of the past are compared
LEAST_SAMPLES = 6  # the same for the length of a tangent vector, which has two more for each vector
MAX_BATCHES = 32

PerVector = Annotated[Floats, MAX_VECTORS]
Samples = Annotated[Floats, COMPARED * MAX_STATES]


class Window(Struct):
    """A stretch of the orbit, over which its ranges are taken. The rest is of the last whole one."""

    t_start: float
    t_end: float  # as planned
    first_step: int
    duration: float
    least: float  # duration, in which an orbit can be seen to rest
    motion: float  # the greatest range of a state, as a share of its scale
    is_steady: bool  # no state's size differs much from the window before
    keeps_ranges: bool  # nor even its range
    is_cycling: bool  # it has many laps that nearly close
    gap: float  # by which they do not; else its motion
    lap: float  # the mean time between passages through the section
    spread: Vector
    sizes: Vector
    scale: Vector  # what a state's error is relative to
    peak: Vector  # its greatest size along the whole orbit
    is_negligible: Annotated[Array[bool], MAX_STATES]


class PastReturns(Struct):
    """The section is where one state rises through a level. The anchor is a window's first passage."""

    state: int  # or -1 if there is no section
    level: float
    next_piece: int  # to be searched for passages
    last_value: float
    last_near: float  # the distance of the near return that has become the anchor; else infinite
    last_period: float  # of the last lap that ended at an anchor
    lap_passages: int  # in that lap
    near_passage: int  # the last at which there was a near return
    t_fine: float  # since which the steps have been fine enough for a cycle
    passages: int  # in this window
    anchor_passage: int
    t_anchor: float
    nearest: float  # of the returns
    nearest_lap: int  # its length in passages
    nearest_in_phase: float  # with the forcing
    off_phase_lap: float  # of the first return that closes at another phase of the forcing
    off_phase_span: float  # to the last
    closed_off_phase: int  # such returns
    closed: float  # the distance that a cycle must come within
    period: float  # of a cycle that has been found; else 0
    distance: float  # of its return
    weight: float  # of the passages, for the variance of one number at each
    origin: float
    total: float
    squares: float
    scales: Vector  # of the states in that number
    anchor: Samples
    now: Samples


class PastVectors(Struct):
    count: int  # of those that are followed. The others are 0.
    follows_flow: bool  # the flow's own direction is taken out of them
    persists: bool  # one that is lost is seeded again, until it proves to collapse
    tolerance: float  # that was asked for
    stride: int  # steps from one Gram-Schmidt to the next
    least_stride: int
    most_stride: int
    losses: int  # of any vector, so far
    seeds: int
    t: float  # of the last Gram-Schmidt
    step: int
    collapses: Annotated[Ints, MAX_VECTORS]
    growth: PerVector  # in e-folds, since it was last cleared
    unit: Vector  # of each state; 0 where that is the state's own value
    mixing: Annotated[Floats, MAX_VECTORS * (MAX_VECTORS + 1)]
    samples: Annotated[Floats, (LEAST_SAMPLES + 2 * MAX_VECTORS + 1) * MAX_STATES]


class PastAverage(Struct):
    """Of the exponents, in batches."""

    count: int  # -1 during the first, which is left out
    batch_steps: int
    open_steps: int  # of the batch that is under way
    open_duration: float
    steps: int  # of the others
    duration: float
    durations: Annotated[Floats, MAX_BATCHES]
    growths: Annotated[Floats, MAX_BATCHES * MAX_VECTORS]
    has_faded: bool
    rates: PerVector
    bars: PerVector
    weighted_growth: PerVector  # over the window
    weighted_time: float
    variance: float  # at the passages of the last window
    kind: int  # the verdict whose statistics are being gathered


class EvenCopy(Struct):
    """Of the orbit, for a long average in even steps."""

    next_step: int  # of the cell, from which a copy may be tried
    rate: float  # the largest exponent, as it was known before
    is_used: bool  # the average is this one's
    count: int  # of the steps in the longest lag
    restarts: int
    visits: int  # since the last
    steps: int
    roughness: float


class PastLaps(Struct):
    """Of a cycle, or of a rest under forcing. Its exponents are averages over blocks of laps."""

    period: float
    is_rest: bool
    block: int  # laps in the open one
    done: int  # of those; -1 before the first
    blocks: int
    first_step: int
    losses: int  # of vectors, before the open block
    weight: float
    error: float
    unstable_finds: int
    sums: PerVector
    rates: PerVector
    sides: Annotated[Floats, MAX_SURFACES]


class DelayedRun(Struct):
    task: Annotated[Task, 1]
    fine: float  # the tolerance near a cycle or a rest
    forgets: bool  # neighbours have clearly parted or closed in, so that errors do not add up
    is_late: bool  # the horizon is near, so a verdict must do with what there is
    first_values: Vector  # of the states, when the exponents were begun
    window: Annotated[Window, 1]
    returns: Annotated[PastReturns, 1]
    vectors: Annotated[PastVectors, 1]
    average: Annotated[PastAverage, 1]
    copy: Annotated[EvenCopy, 1]
    laps: Annotated[PastLaps, 1]
    run: Annotated[Run, 1]  # for its cell, and for the reports that every verdict shares
