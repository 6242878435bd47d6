"""The largest model that the engine takes. Compiled structures reserve room for these counts."""

MAX_STATES = 64
MAX_SURFACES = 64  # comparisons that depend on the state or on time, those of resets included
MAX_SWITCHES = 128  # named switches, and those that sign, abs, min, max, heaviside and if make
MAX_OUTPUTS = 64
MAX_PARAMETERS = 1024
MAX_CONSTANTS = 4096  # parameters, and the expressions in them that are computed once a cell
MAX_SLIDING = 10  # surfaces that hold the orbit at one time
MAX_CONTACTS = 16  # walls that do
MAX_EXTREMA = 256  # local maxima kept for one state of one cell
MAX_SIGN_RULES = MAX_STATES * MAX_STATES  # operations from which the signs of the states are derived
MAX_LAGS = 16  # different ones
MAX_LAGGED = 64  # pairs of a state and a lag
MAX_RECALLED = 256  # the same, with those of tangent vectors
PAST_WORDS = 2**21  # numbers in the past that one orbit keeps
MAX_WAVES = 8  # frequencies of a forcing, among which those that never act are sought
