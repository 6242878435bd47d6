"""The reference solver for delay equations. Read in this order: steps, orbit, roots, rest, twins, cycles.

See Bellen and Zennaro (2003), Numerical Methods for Delay Differential Equations, for the method of steps.
"""
