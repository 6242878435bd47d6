"""The source for lanes, which hold in ``p`` what scalar code looks up in tables."""

import re

_HELD = re.compile(r"= .*  # (p\[[0-9]+\])$", re.MULTILINE)
_CALL = re.compile(r"^ +\w+ = routine\..*\n", re.MULTILINE)


def for_lanes(source: str) -> str:
    """The generated source, with each look-up replaced by the place in ``p`` that its comment names."""
    return _CALL.sub("", _HELD.sub(r"= \1", source))
