"""All that the user has chosen on a page, as the query of its address, so that a reload keeps it."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from filippov.engine.errors import InputError
from filippov.scans.layout import Field
from filippov.viewer.picture import Look
from filippov.viewer.source import Source
from filippov.viewer.text import written
from filippov.viewer.views import SIDES, View, check_range, first_values, read_number, whole_window

_LONGEST_QUOTE = 80  # characters of a bad part of the address


@dataclass(frozen=True)
class Choices:
    look: Look
    view: View = dataclasses.field(default_factory=View)
    place: Mapping[str, float] | None = None  # of the clicked cell
    states: Sequence[str] = ()  # of the portrait, where there is a choice


def fields_of(source: Source) -> dict[str, Field]:
    return {field.name: field for field in (source.stored or source.plan).layout.fields}


def variables(source: Source) -> list[str]:
    """What can be mapped. Along one axis a state or an output stands for its bifurcation diagram."""
    model = source.plan.model
    names = list(fields_of(source))
    if len(source.shown) == 1 and names[0] == "attractor":
        names[:0] = [name for name in (*model.states, *model.outputs) if name not in names]
    return sorted(names, key=lambda name: name != "basin" or source.unfinished)


def entry_counts(source: Source) -> dict[str, int]:
    return {dim: length for field in fields_of(source).values() for dim, length in field.dims}


def as_query(choices: Choices) -> str:
    look = choices.look
    view = choices.view
    parts = {"map": look.field, "log": "yes" if look.log else "", "grid": str(view.side or "")}
    parts |= {f"entry.{dim}": str(place + 1) for dim, place in look.entries.items()}
    parts |= {f"window.{name}": ",".join(map(written, ends)) for name, ends in (view.window or {}).items()}
    parts |= {f"set.{name}": written(value) for name, value in view.values.items()}
    parts["cell"] = ",".join(map(written, (choices.place or {}).values()))
    parts["portrait"] = ",".join(choices.states)
    return urlencode({key: text for key, text in parts.items() if text}, safe=",")


def read_query(source: Source, query: str) -> Choices:
    """It is checked as what is typed on the page is."""
    choices = Choices(Look(variables(source)[0]))
    for key, text in parse_qsl(query, keep_blank_values=True):
        try:
            choices = _with_part(source, choices, key, text)
        except InputError as error:
            raise InputError(f"{f'{key}={text}'[:_LONGEST_QUOTE]}: {error}") from None
    return choices


def _with_part(source: Source, choices: Choices, key: str, text: str) -> Choices:
    look = choices.look
    view = choices.view
    replace = dataclasses.replace
    shown = {axis.name: axis for axis in source.shown}
    states = source.plan.model.states
    match key.split(".", 1):
        case ["map"]:
            look = replace(look, field=_among(text, variables(source)))
        case ["log"]:
            look = replace(look, log=_among(text, ["yes", "no"]) == "yes")
        case ["entry", dim] if count := entry_counts(source).get(dim):
            place = int(_among(text, [str(place + 1) for place in range(count)])) - 1
            look = replace(look, entries={**look.entries, dim: place})
        case ["grid"] if len(shown) == 2:
            view = replace(view, side=int(_among(text, [str(side) for side in SIDES])))
        case ["window", name] if name in shown:
            low, high = map(read_number, _split(text, 2))
            check_range(shown[name], low, high)
            view = replace(view, window={**(view.window or whole_window(source)), name: (low, high)})
        case ["set", name] if name in first_values(source):
            value = read_number(text)
            if any(axis.name == name and value not in axis.values for axis in source.further):
                raise InputError("the axis has no such value")
            view = replace(view, values={**view.values, name: value})
        case ["cell"]:
            values = map(read_number, _split(text, len(shown)))
            return replace(choices, place=dict(zip(shown, values, strict=True)))
        case ["portrait"] if len(states) > 2:
            return replace(choices, states=[_among(name, states) for name in _split(text, 2)])
        case _:
            raise InputError("this scan has no such choice")
    return replace(choices, look=look, view=view)


def _among(text: str, allowed: Collection[str]) -> str:
    if text not in allowed:
        raise InputError("it is not among the page's choices")
    return text


def _split(text: str, count: int) -> list[str]:
    if len(parts := text.split(",")) != count:
        raise InputError(f"the number of values must be {count}")
    return parts
