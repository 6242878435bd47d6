"""The thresholds that several tests share. None has units. The others stand by their tests."""

# What errors add up to, as multiples of the tolerance.
STEP_ERROR = 3.0  # in one step
LAP_ERROR = 100.0  # over a lap, beyond doubt: in a state, a mean or a multiplier

# Newton's step, as a share of the states' ranges.
LINEAR_STEP = 0.05  # up to this, a return map is trusted to be near linear
CONVERGING_STEP = 1e-3  # from afar, one this short has found something
NOISY_STEP = 1e-4  # below this it may be held up by the lap's own errors

NONLINEARITY = 0.25  # the most by which a linear prediction may miss, as a share of its length
SAME_RATE = 0.05  # share by which two rates of growth may differ, and yet count as one
CLEARLY_LESS = 0.9  # share of its last value, below which a size or a rate is on its way to 0
WIDER = 4.0  # than the return that began a shot: a lap that contracts cannot miss by so much more
ON_PHASE = 1e-6  # share of the forcing's period within which two times are at one phase
IN_A_ROW = 3  # windows or returns that show a trend, and no chance
BUDGET_SHARE = 5  # by default a run takes one in this many of max_steps, so that a retry can take more

FEW_LAPS = 4  # in which a quick approach shows itself
FEW_STEPS = 50  # which tell nothing of an orbit's fate, and cost next to nothing
USUAL_STEPS = 1000  # within which an ordinary transient has settled
LONG_STEPS = 3000  # after which an orbit that has not settled is taken to be irregular
FAR_AHEAD = 1e3  # times the orbit's age: what would take longer than this is taken never to happen
MUCH_FASTER = 10.0  # times another rate: two time scales are apart
CHANGE = 0.1  # e-folds by which a size must move, to count as growing or falling
MOST_OF = 0.75  # share of a run, or of a lap
VOLUME_DOUBT = 0.5  # e-folds over a run by which a conserved volume may seem to change
