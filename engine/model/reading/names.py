"""Which names a model may use."""

from __future__ import annotations

from collections.abc import Iterable

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_NAME_LENGTH
from filippov.engine.model.nodes import RESERVED
from filippov.engine.model.reading.tokens import KEYWORDS, tokenize
from filippov.engine.model.spelling import normal

# What results hold, whatever the settings. A test keeps these in step with the analysis.
RESULT_NAMES = (
    *("attractor", "status", "reason", "equilibrium_type", "period", "lyapunov", "lyapunov_error"),
    *("t_decided", "exponent", "extremum"),
    *("coexisting", "attractor_count", "basin_share", "undecided_share"),
    *("sliding_length", "escaping_length"),
    *("regular_equilibria", "virtual_equilibria", "pseudo_equilibria", "stable_pseudo_equilibria"),
)
_OF_QUANTITY = ("min", "max", "mean", "final", "peaks", "maxima", "minima")
_OF_POSITIVE = ("extinct",)
_OF_SWITCH = ("time", "off_time", "fraction", "sliding_fraction", "on_equilibrium", "off_equilibrium")


def check_name(name: str) -> None:
    plain = normal(name)
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name is too long: the limit is {MAX_NAME_LENGTH} characters")
    if plain in ("t", "pi", *RESERVED, *KEYWORDS):
        meaning = {"t": "the time", "pi": "3.14159..."}.get(plain, "part of the formula language")
        raise InputError(f"'{plain}' is {meaning}; choose another name, such as {plain}_1")
    if not plain.isidentifier() or plain.startswith("__") or [t.text for t in tokenize(name)] != [plain]:
        raise InputError("a name is made of letters, digits and _, and starts with a letter")


def result_names(
    quantities: Iterable[str], positive: Iterable[str], switches: Iterable[str]
) -> list[tuple[str, str]]:
    """Each variable or dimension that a result can hold, with the model's name that it derives from."""
    names = [(name, "") for name in RESULT_NAMES]
    for owners, endings in ((quantities, _OF_QUANTITY), (positive, _OF_POSITIVE), (switches, _OF_SWITCH)):
        names += [(f"{owner}_{ending}", owner) for owner in owners for ending in endings]
    return names + [(f"coexisting_{name}", owner) for name, owner in names]
