"""A plain solver on SciPy's ``solve_ivp``, against which results are checked.

It shares the model's parser with the engine, and nothing else. Read the files in this order: past,
equations, structure, orbit, answer, rest, cycles, divergence, delays/, attractor.
"""
