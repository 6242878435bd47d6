"""The one code for equilibria, which the verdict, the geometry, the diagrams and the figures call.

``newton.py`` and ``stability.py`` know no model. ``in_mode.py`` gives them the equations of a compiled one,
and ``arrays.py`` those that NumPy evaluates at many points.
"""
