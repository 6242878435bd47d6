"""Models that are made from another's text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any

from filippov.engine.errors import InputError
from filippov.engine.model.model import Model
from filippov.engine.model.nodes import Node, reachable
from filippov.engine.model.reading.toml_text import parse_toml, write_toml
from filippov.engine.model.spelling import normal

_MODELS_KEPT = 64


def _content(model: Model) -> dict[str, Any]:
    return parse_toml(model.text, model.name)[1]


def with_switch(model: Model, condition: str, place: str) -> tuple[Model, str]:
    """The model with one more switch, which nothing reads, and that switch's name."""
    content = _content(model)
    text = normal(model.text).lower()
    name = next(name for number in count(1) if (name := f"passage{number}") not in text)
    content["switches"] = {**content.get("switches", {}), name: condition}
    try:
        wider = Model.from_text(write_toml(content), place)
    except InputError as error:
        raise InputError(
            str(error).replace(f"switches.{name}: ", "").replace(f"switches.{name}", "")
        ) from None
    if not wider._formulas.switches[name].varies:
        raise InputError(f"{place}: this never changes along an orbit; compare a state or t")
    return wider, name


@lru_cache(maxsize=_MODELS_KEPT)
def part_in(model: Model, states: Sequence[str]) -> Model | None:
    """The model in these states alone. None if another state acts on them."""
    if len(states) == len(model.states):
        return model
    formulas = model._formulas

    def is_own(nodes: Iterable[Node]) -> bool:
        return all(node.text in states for node in reachable(nodes) if node.op == "state")

    changes = {
        name: [v for k, v in reset.values.items() if k in states] for name, reset in formulas.resets.items()
    }
    acting = [
        name
        for name, reset in formulas.resets.items()
        if changes[name] or (reset.stops and is_own([reset.when]))
    ]
    needed = [formulas.equations[name] for name in states]
    needed += [node for name in acting for node in (formulas.resets[name].when, *changes[name])]
    if not is_own(needed):
        return None
    derived = formulas.switches | formulas.definitions | formulas.outputs
    kept = {normal(name) for name in (*states, *acting, *model.parameters)}
    kept |= {normal(name) for name, node in derived.items() if is_own([node])}

    def own(table: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in table.items() if normal(name) in kept}

    content = _content(model)
    for key in content.keys() & {
        "equations",
        "initial",
        "switches",
        "definitions",
        "outputs",
        "resets",
        "labels",
    }:
        content[key] = own(content[key])
    for reset in content.get("resets", {}).values():
        reset["set"] = own(reset.get("set", {}))
    content["positive"] = [name for name in model.positive if name in states]
    try:
        return Model.from_text(write_toml(content), model.name)
    except InputError:  # a function reads one of the others
        return None
