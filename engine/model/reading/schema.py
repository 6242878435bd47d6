"""The keys of a model file."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_MISSING_CODES
from filippov.engine.model.reading.dates import is_date, read_dates
from filippov.engine.model.reading.validation import Number, to_number
from filippov.engine.model.spelling import suggestion

# Keys typed below a [table] line land in that table, where they would be taken for names.
_TOP_LEVEL_KEYS = ("name", "description", "positive", "forcing_period")


def _formula(value: object) -> str:
    if callable(value) or hasattr(value, "free_symbols"):
        raise InputError('a formula in quotes is needed, such as "r*x", and not a function or an object')
    return value if isinstance(value, str) else repr(to_number(value))


Formula = Annotated[str, BeforeValidator(_formula)]


def _parameter(value: object) -> float:
    try:
        return to_number(value)
    except InputError as error:
        if isinstance(value, str) and str(error).endswith("not a finite number"):
            raise InputError(f"{error}; a formula in other parameters goes under [definitions]") from None
        raise


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class SwitchTable(_Table):
    on: Formula
    hysteresis: Formula | None = None
    initially: bool = False

    @model_validator(mode="before")
    @classmethod
    def _condition_alone(cls, value: object) -> object:
        if isinstance(value, Mapping):
            if "off" in value:
                raise ValueError(
                    "a relay takes the middle of its band and half its width: for on above 3 and off "
                    'below 1, write { on = "x > 2", hysteresis = 1 }'
                )
            return value
        if isinstance(value, str):
            return {"on": value}
        raise ValueError('a condition in quotes is needed, such as "x > 1"')

    @model_validator(mode="after")
    def _only_relays_remember(self) -> Self:
        if self.initially and self.hysteresis is None:
            raise ValueError("'initially' goes with a hysteresis; without one the condition alone decides")
        return self


class ResetTable(_Table):
    when: Formula | None = None
    every: Formula | None = None
    offset: Formula | None = None
    set: dict[str, Formula] = {}
    at_start: bool = False
    stop: bool = False

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if (self.when is None) == (self.every is None):
            raise ValueError("give either 'when' (a comparison) or 'every' (a period)")
        if self.offset is not None and self.every is None:
            raise ValueError("'offset' goes with 'every', whose first date it gives, and not with 'when'")
        if self.stop and self.every is not None:
            raise ValueError("'stop' ends the orbit once; in place of 'every' write, say, when = \"t > 24\"")
        if not (self.set or self.stop):
            state = "empty" if "set" in self.model_fields_set else "missing"
            raise ValueError(
                f"'set' is {state}; give the new value of a state, as in set = {{ v = \"-v\" }}, "
                "or end the orbit with stop = true"
            )
        return self


def _listed(values: Any) -> list[Any]:
    """From a list, an array or a Series."""
    if getattr(getattr(values, "dtype", None), "kind", "") == "M" and not hasattr(values, "iloc"):
        values = getattr(values, "values", values).astype("datetime64[us]")
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ValueError("a list in [ ] is needed, or a heading together with file = ...")
    return list(values)


def _as_text(value: object) -> object:
    return value.isoformat() if isinstance(value, date) else value


def _number_or_gap(value: object) -> float | None:
    """None, NaN, pandas' NA and a masked value are gaps."""
    return None if str(value).lower() in ("none", "nan", "<na>", "--") else to_number(value)


class TableEntry(_Table):
    file: str | None = None
    x: Any = None  # numbers, or dates as text; with a file, the heading or the number of a column
    y: Any = None
    interpolation: Literal["step", "linear", "cubic"] = "linear"
    period: Number | None = None
    start: datetime | None = None  # the date at which x is 0
    gaps: Literal["refuse", "interpolate"] = "refuse"
    missing: list[Any] | None = None  # the numbers or words that stand for a gap
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | os.PathLike) else value

    @field_validator("file", mode="before")
    @classmethod
    def _path(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("x", "y")
    @classmethod
    def _column(cls, value: Any, info: ValidationInfo) -> object:
        if info.data.get("file", "") is not None:
            if (isinstance(value, str) and value.strip()) or (type(value) is int and value > 0):
                return value
            raise ValueError("with a file, give the heading of a column in quotes, or its number from 1")
        items = _listed(value)
        if (
            info.field_name == "x"
            and items
            and (isinstance(items[0], date) or (isinstance(items[0], str) and is_date(items[0])))
        ):
            return [str(_as_text(item)) for item in items]
        for index, item in enumerate(items):
            try:
                items[index] = item if type(item) is float and math.isfinite(item) else _number_or_gap(item)
            except InputError as error:
                raise ValueError(f"item {index + 1}: {error}") from None
        return items

    @field_validator("interpolation", "gaps", mode="before")
    @classmethod
    def _known_kind(cls, value: object, info: ValidationInfo) -> object:
        kinds = get_args(cls.model_fields[str(info.field_name)].annotation)
        if isinstance(value, str) and value not in kinds:
            raise ValueError(f"unknown kind; {suggestion(value, kinds)}")
        return value

    @field_validator("missing", mode="before")
    @classmethod
    def _codes(cls, value: Any) -> object:
        codes = [value] if isinstance(value, str | numbers.Number) else _listed(value)
        if len(codes) > MAX_MISSING_CODES:
            raise ValueError(f"there are too many codes: the limit is {MAX_MISSING_CODES}")
        read = (code.strip() if isinstance(code, str) else _number_or_gap(code) for code in codes)
        return [code for code in read if code is not None]

    @field_validator("start", mode="before")
    @classmethod
    def _date(cls, value: object) -> object:
        return None if value is None else read_dates([str(_as_text(value))], lambda _: "its value")[0]

    @field_serializer("start")
    def _date_as_text(self, value: datetime | None) -> str | None:
        return value and value.isoformat().removesuffix("T00:00:00")  # type: ignore[return-value]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.file is None and (self.x is None or self.y is None):
            raise ValueError('give lists, as in x = [0, 1], y = [2, 3], or file = "data.csv"')
        if self.file is None and self.decimal:
            raise ValueError("'decimal' goes with a file; in a list, write decimals with a point")
        if self.period is not None and self.period <= 0:
            raise ValueError("a period must be above 0")
        return self


class ModelFile(_Table):
    name: str = ""
    description: str = ""
    positive: list[str] = []
    forcing_period: Formula | None = None
    t_start: Number = 0.0
    t_end: Number | None = None
    ignore_case: bool = False
    parameters: dict[str, Annotated[float, BeforeValidator(_parameter)]] = {}
    initial: dict[str, Formula] = {}
    history: dict[str, Formula] = {}
    switches: dict[str, SwitchTable] = {}
    tables: dict[str, TableEntry] = {}
    functions: dict[str, Formula] = {}
    definitions: dict[str, Formula] = {}
    equations: dict[str, Formula]
    outputs: dict[str, Formula] = {}
    resets: dict[str, ResetTable] = {}
    labels: dict[str, str] = {}

    @model_validator(mode="after")
    def _span_runs_forward(self) -> Self:
        if self.t_end is not None and self.t_end < self.t_start:
            raise ValueError(f"t_end: {self.t_end:g} is before t_start = {self.t_start:g}")
        return self

    @field_validator("positive", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_their_place(cls, data: Any) -> object:
        if not isinstance(data, Mapping):
            return data
        if "axes" in data and "equations" not in data:
            raise ValueError("this is a scan file, where a model file is needed")
        for table, content in data.items():
            for key in _TOP_LEVEL_KEYS if isinstance(content, Mapping) else ():
                if key in content and (key == "forcing_period" or _is_prose(content[key], key, data)):
                    raise ValueError(f"{table}.{key}: move it to the top, before the first [table]")
        initial = data.get("initial")
        for name, value in initial.items() if isinstance(initial, Mapping) else ():
            if isinstance(value, bool):
                raise ValueError(
                    f"initial.{name}: a number is needed; a relay takes initially = true in [switches]"
                )
        return data


def _is_prose(value: object, key: str, data: Mapping[str, Any]) -> bool:
    """Whether this is the top-level key, and not a quantity that has the same name."""
    if key == "positive":
        return isinstance(value, list)
    parameters = data.get("parameters")
    in_parameters = isinstance(parameters, Mapping) and parameters.get(key) is value
    return in_parameters and isinstance(value, str) and value[:1].isalpha()
