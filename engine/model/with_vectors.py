"""A delay model whose compiled states include tangent vectors. See compiler/delays.py."""

from __future__ import annotations

from typing import TYPE_CHECKING

from filippov.engine.errors import InputError
from filippov.engine.limits import MAX_RECALLED, MAX_STATES
from filippov.engine.model.model import Model

if TYPE_CHECKING:
    from filippov.engine.model.system import System


def check_vectors(model: Model, count: int) -> None:
    """Each vector has a state for each of the model's, and one more."""
    n = len(model.states)
    most = min((MAX_STATES - n) // (n + 1), MAX_RECALLED // len(model._formulas.lagged) - 1)
    if count > most:
        fix = f"set exponents = {most} or fewer" if most else 'take measure = "final" or "transient"'
        raise InputError(
            f"exponents: with delays, {model.name} has room for {most}, and {count} are asked for; {fix}"
        )


class WithVectors(Model):
    """The states that it adds have names that no model's own can have."""

    _parent: Model

    def __init__(self, parent: Model, count: int) -> None:
        vars(self).update({name: getattr(parent, name) for name in Model.__annotations__})
        vars(self).update(_parent=parent, _vectors=count)
        vars(self).update(code_fingerprint=f"{parent.code_fingerprint}-{count}")

    @property
    def system(self) -> System:  # type: ignore[override]
        """Without the vectors, which the compiler adds."""
        return self._parent.system

    @property
    def states(self) -> tuple[str, ...]:
        own = self._parent.states
        return *own, *(f"__vector{i}" for i in range(self._vectors * (len(own) + 1)))

    @property
    def positive(self) -> tuple[str, ...]:
        return self._parent.positive

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._parent.outputs

    @property
    def parameters(self) -> dict[str, float]:
        return self._parent.parameters
