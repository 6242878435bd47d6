"""Codes and numbers that all of the engine shares."""

from enum import IntEnum, IntFlag

from filippov.engine.limits import MAX_CONTACTS, MAX_SLIDING

DEGREE = 7  # of every polynomial over a step
POINTS = DEGREE + 1
STAGES = 5  # of the stiff method
MAX_LEAN_STATES = 4  # beyond which the lean kernel could not keep its stages in registers
MAX_EVEN_STATES = 24  # with tangent vectors, in the lean kernel for delays
RING = 256  # steps that it keeps
SAMPLE = 16  # the stage slot, after any method's own, that holds a point of the interpolant

ESCAPE = 1e100  # a state this large is unbounded; squares and cubes of it are still finite
UNDERFLOW = 1e-300  # a state this small is zero, which keeps slow subnormal numbers away
GROUP_UNDERFLOW = 1e-60  # and so is a singular group, before products of its states underflow
TINY_SCALE = 1e-290  # keeps a quotient by the size of something that is exactly 0 finite
EPSILON = 2.0**-52
ROUNDING = 8.0 * EPSILON  # of a sum, as a share of its terms
ROUNDING_NOISE = 1e-13  # share of a number that the roundings of a long calculation can make up
GOLDEN = 0.6180339887498949  # its multiples fall evenly between whole numbers, and miss round values
BLUR = 16.0  # roundings within which a level, a speed or a time counts as 0
LOST = 1e3  # roundings of a level: a smaller lap may be kept up by rounding alone
NEUTRAL_LAP = 1e-12  # a logarithm of a lap's ratio, or a share of a divergence, that is only rounding
FLOOR_SHARE = 1e-3  # of a quantity's greatest size: where it passes 0, it is known no better than at this

CONTACT = MAX_SLIDING  # in place of a slot, for a wall that holds the orbit; no corner has this bit
CARRIED = CONTACT + 1  # likewise, for a surface through a two-fold that is on one side in both its fields
MAX_HELD = 2 * (MAX_SLIDING + MAX_CONTACTS)  # dimensions that an orbit can lose


class Fired(IntEnum):
    """What ended a step, if no guard did. A guard is named by its index.

    A guard is a number that is positive while the mode is valid. Guard j belongs to surface j.
    Sliding on one surface has two: its own for side 0, and one after the last surface's for side 1.
    """

    nothing = -1
    section = -2
    both_tangencies = -3
    knot = -4  # a break in the past has come back through a lag


class Tangents(IntEnum):
    """Which tangent vectors a step carries.

    A reduced basis leaves out the field's own direction and the last vector, and keeps the logarithm
    of the volume instead.
    """

    none = 0
    full = 1
    reduced = 2


class Switch(IntEnum):
    off = 0
    on = 1
    sliding = 2


class EventKind(IntEnum):
    off = 0
    on = 1
    slide_start = 2
    slide_end = 3
    reset = 4


class SurfaceFlag(IntFlag):
    closed = 1  # an orbit that never leaves it is on side 1
    continuous = 2  # nothing can slide on it
    jumps = 4  # it is a reset's
    timed = 8  # its level depends on time alone
    at_start = 16  # the reset fires too if the orbit starts past it
    wall = 32  # the reset may be an impact, which can end in contact
    dated = 64  # the reset has a date, and an orbit that starts on that date has passed it
    two_fold = 128  # its two fields are tangent to it at the same points, where it may hold the orbit
    reads_time = 256  # its level does, if only through another surface's side
    wraps = 512  # the reset only takes whole turns off an angle
    scheduled = 1024  # the time of its next crossing is known
    stops = 2048  # the reset ends the orbit


class ForcingKind(IntEnum):
    none = 0
    periodic = 1
    sinusoids = 2
    aperiodic = 3
