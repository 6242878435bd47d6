"""How many lanes suit this CPU."""

from __future__ import annotations

import os

from llvmlite import binding

from filippov.engine.errors import InputError


def _features() -> dict[str, bool]:
    try:
        return dict(sorted(binding.get_host_cpu_features().items()))
    except RuntimeError:  # LLVM cannot read the features of some hosts
        return {}


def register_width(features: set[str]) -> int:
    """Doubles in one vector register. SSE2 and NEON hold two."""
    return 8 if "avx512f" in features else 4 if "avx" in features else 2


def _requested_width() -> int | None:
    text = os.environ.get("FILIPPOV_LANES", "")
    if text and text not in ("1", "2", "4", "8", "16", "32"):
        raise InputError(f"FILIPPOV_LANES is {text!r}: it must be 1, 2, 4, 8, 16 or 32")
    return int(text) if text else None


CACHE_LINE = 64  # bytes
FEATURES = {name for name, present in _features().items() if present}
FEATURE_FLAGS = ",".join(("+" if present else "-") + name for name, present in _features().items())
HAS_FMA = "fma" in FEATURES or not binding.get_process_triple().startswith(("x86", "i686", "i386"))
NAME = binding.get_host_cpu_name()
REQUESTED_WIDTH = _requested_width()

# Two registers a value: a Runge-Kutta stage is one long dependency chain, and the second fills its gaps.
MAX_WIDTH = REQUESTED_WIDTH or 2 * register_width(FEATURES)

_MANY_STATES = 8
# A step costs the same however few lanes need it, and cells in chaos differ a thousandfold in length.
# With more lanes than this they step no faster, and a scan waits longer for its last cells.
_MOST_UNEVEN_LANES = 8


def width_for(states: int, is_even: bool = False) -> int:
    """Lanes for a model; ``is_even`` if its cells are all of about one length.

    Many states fill the gaps by themselves, and wide lanes only crowd the cache.
    """
    width = MAX_WIDTH if states < _MANY_STATES else MAX_WIDTH // 2
    return REQUESTED_WIDTH or (width if is_even else min(width, _MOST_UNEVEN_LANES))
