"""The algebra behind the steps in ``analysis/reduction/``.

A step's module has a function ``reduce(system, ...)``. It gives a simpler system and a Reduction, which says
how that stands to the first. Or it gives None, if it has nothing to do.
"""
