"""Steps that make a model simpler to judge. Each gives a model, a map of its inputs, and a way back.

The verdict takes ``STEPS``. Continuation takes the same, after ``wrapping.py`` and ``conservation.py``.
"""

from filippov.analysis.reduction import idle_forcing, settling, shifts
from filippov.analysis.reduction.step import Choice

STEPS: tuple[Choice, ...] = (shifts.choose, settling.choose, idle_forcing.choose)
