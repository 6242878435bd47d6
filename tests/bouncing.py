"""A ball on the table G sin(t), from parabola to parabola."""

import math

import numpy as np
from scipy.optimize import brentq


def flight_from_table(G, t, rebound):
    """The time of a flight that leaves the table at ``t``, and the speed against it on landing."""

    def mean_rise(s):
        return rebound - s / 2 + G * (np.cos(t) - np.cos(t + s / 2) * np.sinc(s / (2 * np.pi)))

    grid = np.geomspace(1e-9 if rebound else 1e-3, 60, 4000)
    first = np.argmax(mean_rise(grid) < 0)
    s = brentq(mean_rise, grid[first - 1], grid[first], xtol=1e-15)
    return s, s - rebound - G * (math.cos(t) - math.cos(t + s))


def settling_time(G, e):
    """Of a ball that lifts off the table at asin(1/G), bounce by bounce."""
    t, rebound = math.asin(1 / G), 0.0
    while True:
        s, speed = flight_from_table(G, t, rebound)
        t, rebound = t + s, e * speed
        if rebound < 1e-6:
            return t + 2 * rebound / (1 - G * math.sin(t)) / (1 - e)
