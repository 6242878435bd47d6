"""The tolerances that several parts of the continuation share. All are in a problem's units."""

CONVERGED = 1e-7  # Newton's move after one this small is below the laps' own error
NOISY = 1e-5  # Newton's method that stalls below this is held up by that error
ITERATIONS = 10
LONGEST_CORRECTION = 1.0
VIOLATED = -1e-9  # a limit below this is negative beyond doubt
EXACT = 1e-2  # share of its noise within which a value is neutral by the nature of the model
