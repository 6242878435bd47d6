"""Checks a file's content against its schema, and says where and why it is at fault."""

from __future__ import annotations

import math
import numbers
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError

from filippov.engine.errors import InputError
from filippov.engine.model.reading.parser import constant
from filippov.engine.model.spelling import shortened, suggestion

Schema = TypeVar("Schema", bound=BaseModel)

_NUMBER_EXPECTED = ("float_parsing", "int_parsing")
_EXPECTED = {
    "dict_type": "a table of name = value",
    "model_type": "a table of name = value",
    "list_type": "a list in [ ]",
    "tuple_type": "a list in [ ]",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def to_number(value: object) -> float:
    """A finite float, from a number or from text such as "0.5", "−1e-3" or "8/3"."""
    if isinstance(value, str):
        return constant(value)
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool | complex) or not isinstance(value, numbers.Number):
        raise InputError(f"a number is needed, not {_shown(value)}")
    try:
        result = float(value)  # type: ignore[arg-type]
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"a finite number is needed, not {result}")
    return result


Number = Annotated[float, BeforeValidator(to_number)]


def validated(schema: type[Schema], data: object, origin: str) -> Schema:
    """``data`` as an instance of ``schema``, or one InputError with the file, the key and the likely fix."""
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    if (mended := _with_numbers_read(data, errors)) is not data:
        return validated(schema, mended, origin)
    # A misspelt key also makes a missing one; of a union's errors, the deepest is about what was meant.
    error = max(errors, key=lambda e: (e["type"] == "extra_forbidden", len(_keys(e, data))))
    place = ".".join(_keys(error, data))
    choices = [_EXPECTED.get(e["type"], "") for e in errors if _keys(e, data) == _keys(error, data)]
    cause = _cause(error, schema, data)
    if all(choices):
        cause = f"{' or '.join(dict.fromkeys(choices))} is needed, not {_shown(error['input'])}"
    raise InputError(": ".join(part for part in (origin, place, cause) if part))


def _with_numbers_read(data: Any, errors: Iterable[Mapping[str, Any]]) -> Any:
    """A copy in which text such as "−1/2" is a number, wherever one was expected; or ``data`` itself."""

    def replaced(part: Any, location: tuple[str | int, ...], value: float) -> Any:
        if not isinstance(part, Mapping | list | tuple):
            return value
        copy: Any = dict(part) if isinstance(part, Mapping) else list(part)
        key, *rest = location
        if key not in (copy if isinstance(copy, dict) else range(len(copy))):  # a union member's name
            return replaced(part, tuple(rest), value)
        copy[key] = replaced(copy[key], tuple(rest), value)
        return copy

    for error in errors:
        if (
            error["type"] in _NUMBER_EXPECTED
            and isinstance(error["input"], str)
            and "[key]" not in error["loc"]
        ):
            with suppress(InputError):
                data = replaced(data, error["loc"], constant(error["input"]))
    return data


def _keys(error: Mapping[str, Any], data: Any) -> list[str]:
    """The error's place in the data, without the names of union members that pydantic mixes in."""
    keys = []
    for part in error["loc"]:
        if isinstance(data, Mapping) and part in data:
            keys.append(shortened(str(part)))
            data = data[part]
        elif isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            keys.append(f"item {part + 1}")
            data = data[part]
    return keys


def _cause(error: Mapping[str, Any], schema: type[BaseModel], data: object) -> str:
    kind = error["type"]
    given = error["input"]
    if kind == "extra_forbidden":
        return _unknown_key(error["loc"], schema)
    if kind == "missing":
        last = error["loc"][-1]
        return f"'{last}' is missing" if isinstance(last, str) else "the list is too short"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind in _NUMBER_EXPECTED and isinstance(given, str):
        try:
            constant(given)
        except InputError as cause:
            return str(cause)
    return f"{error['msg'].replace('Input should', 'it should')}, not {_shown(given)}"


def _unknown_key(location: tuple[str | int, ...], schema: type[BaseModel]) -> str:
    tables = [schema]
    for part in location[:-1]:
        fields = [table.model_fields[str(part)] for table in tables if part in table.model_fields]
        tables = [inner for field in fields for inner in _tables(field.annotation)] or tables
    key = str(location[-1])
    for name, field in schema.model_fields.items():
        if len(location) <= 2 and any(key in table.model_fields for table in _tables(field.annotation)):
            return f"unknown key here; it belongs under [{name}]"
    if key in schema.model_fields:
        return "unknown key here; it belongs at the top of the file, before the first [table]"
    known = [field.alias or name for table in tables for name, field in table.model_fields.items()]
    return f"unknown key; {suggestion(key, dict.fromkeys(known))}"


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for inner in typing.get_args(annotation):
            yield from _tables(inner)


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "so large a number"
    return shortened(str(value).lower() if isinstance(value, bool) else repr(value))
