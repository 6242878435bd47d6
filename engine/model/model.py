"""A checked model, and where to get one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filippov.engine.errors import InputError
from filippov.engine.model.reading import read_toml, validated
from filippov.engine.model.reading.formulas import Formulas
from filippov.engine.model.reading.schema import ModelFile
from filippov.engine.model.reading.toml_text import parse_toml, write_toml
from filippov.engine.model.reading.xpp.spelling import renamings
from filippov.engine.model.spelling import nearest, normal, own_spelling, shortened, suggestion

if TYPE_CHECKING:
    import numpy as np

    from filippov.engine.model.system import System

_BUILTIN = Path(__file__).parent / "builtin"


class Model:
    """Differential equations that may switch, and may have delays. A model cannot be changed once built.

    The keywords are the keys of a model file: ``equations`` and ``initial``, and optionally ``name``,
    ``description``, ``positive``, ``parameters``, ``switches``, ``tables``, ``functions``, ``definitions``,
    ``outputs``, ``resets``, ``history``, ``forcing_period``, ``t_start``, ``t_end``, ``ignore_case`` and
    ``labels``.

    Examples
    --------
    >>> Model(name="decay", parameters={"k": 2}, initial={"x": 1}, equations={"x": "-k*x"}).states
    ('x',)
    """

    name: str
    description: str
    text: str  # TOML that rebuilds the model
    t_start: float  # the span of an orbit for which none is given
    t_end: float | None
    ignore_case: bool  # of the names in axes and overrides
    _formulas: Formulas
    _table_notes: dict[str, tuple[str, ...]]  # what was read of each table, in words
    _vectors = 0  # tangent vectors that are compiled as further states

    def __init__(self, /, **keys: Any) -> None:
        file = validated(ModelFile, keys, "Model")
        file, notes = _with_numbers(file.model_copy(update={"name": file.name or "model"}), "Model")
        text = write_toml(file.model_dump(exclude_defaults=True, exclude_none=True))
        self._fill(file, text, "Model", notes)

    @classmethod
    def from_text(cls, text: str, origin: str = "model text") -> Model:
        """The model in the text of a model file.

        Messages call it ``origin``. If that is a path, the files of tables are taken from its folder.
        """
        return cls._from_toml(*parse_toml(text, origin), origin, "model")

    @classmethod
    def _from_toml(cls, text: str, content: dict[str, Any], origin: str, default_name: str) -> Model:
        if "name" not in content:
            text = write_toml({"name": default_name}) + text
        content = {"name": default_name} | content
        written = validated(ModelFile, content, origin)
        file, notes = _with_numbers(written, origin)
        if any(entry.file is not None or entry.gaps != "refuse" for entry in written.tables.values()):
            tables = file.model_dump(include={"tables"}, exclude_defaults=True, exclude_none=True)
            text = write_toml(content | tables)
        model = cls.__new__(cls)
        model._fill(file, text, origin, notes)
        return model

    def _starting_at(self, formulas: Mapping[str, str], origin: str) -> Model:
        """The same model, with these formulas for the initial values of some states."""
        _, content = parse_toml(self.text, origin)
        kept = {
            k: v
            for k, v in content.get("initial", {}).items()
            if self.resolve(k, self.states, "") not in formulas
        }
        model = Model.from_text(write_toml(content | {"initial": {**kept, **formulas}}), origin)
        vars(model).update(_table_notes=self._table_notes)
        return model

    def _fill(self, file: ModelFile, text: str, origin: str, notes: dict[str, tuple[str, ...]]) -> None:
        name = file.name.strip() or "model"
        vars(self).update(
            name=name, description=file.description, text=text, _formulas=Formulas(file, origin)
        )
        vars(self).update(t_start=file.t_start, t_end=file.t_end, ignore_case=file.ignore_case)
        vars(self).update(_table_notes=notes)

    @property
    def states(self) -> tuple[str, ...]:
        return self._formulas.states

    @property
    def positive(self) -> tuple[str, ...]:
        return self._formulas.positive

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._formulas.outputs)

    @property
    def switches(self) -> tuple[str, ...]:
        return tuple(self._formulas.switches)

    @property
    def relays(self) -> tuple[str, ...]:
        """The switches that have a hysteresis."""
        return tuple(self._formulas.relays)

    @property
    def resets(self) -> tuple[str, ...]:
        return tuple(self._formulas.resets)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self._formulas.tables)

    @property
    def has_delays(self) -> bool:
        return bool(self._formulas.lags)

    @cached_property
    def table_data(self) -> np.ndarray:
        """The tables' numbers, as compiled code reads them."""
        from filippov.engine.model.tables import packed

        return packed(self._formulas.tables.values())

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of the default values, in the file's order."""
        return dict(self._formulas.parameters)

    @property
    def labels(self) -> dict[str, str]:
        return dict(self._formulas.labels)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all but the name, the description, the labels and the default values."""
        return self._formulas.fingerprint()

    @cached_property
    def code_fingerprint(self) -> str:
        """The same without the numbers in tables, on which compiled code does not depend."""
        return self._formulas.fingerprint(with_numbers=False)

    @cached_property
    def system(self) -> System:
        """The model in SymPy terms. Nothing else here imports SymPy."""
        from filippov.engine.model.symbolic import build_system

        return build_system(self._formulas)

    def resolve(self, name: str, among: Iterable[str], place: str) -> str:
        """The model's own spelling of ``name``, which must be one of ``among``."""
        among = list(among)
        for candidate in among:
            if normal(candidate) == normal(str(name)):
                return candidate
        if self.ignore_case:
            by_lower_case = {normal(candidate).lower(): candidate for candidate in among}
            for spelling in (normal(str(name)).lower(), *renamings(normal(str(name)))):
                if spelling in by_lower_case:
                    return by_lower_case[spelling]
            name = str(name).lower()
        kinds = {"parameter": self.parameters, "state": self.states, "switch": self.switches}
        for kind, names in (kinds | {"definition": self._formulas.definitions}).items():
            if name in names:
                choices = suggestion("", among)
                raise InputError(f"{place}: '{name}' is a {kind} of {self.name}, not allowed here; {choices}")
        shown = shortened(str(name))
        raise InputError(f"{place}: unknown name '{shown}' in {self.name}; {suggestion(name, among)}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Model cannot be changed; pass parameters={...} where you use it")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def _identity(self) -> tuple[object, ...]:
        defaults = self.parameters, self.t_start, self.t_end, self.ignore_case
        return self.fingerprint, self.name, self.description, self.labels, defaults

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_text, (self.text,)

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}>"

    def __str__(self) -> str:
        """Its equations, and the switches, definitions and resets that go with them."""
        formulas = self._formulas
        text = formulas.text_at
        lines = [f"{name}' = {text(f'equations.{name}')}" for name in self.states]
        for table in ("definitions", "outputs", "switches"):
            lines += [f"{name} = {text(f'{table}.{name}')}" for name in getattr(formulas, table)]
        lines += map(formulas.reset_text, self.resets)
        lines += [f"{name} = {text(f'history.{name}')} before the start" for name in formulas.history]
        return "\n  ".join([f"Model {self.name}", *lines])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_latex_(self) -> str:
        from filippov.engine.model.typesetting import latex_lines

        rows = r" \\ ".join(f"{left} &{right}" for left, right in latex_lines(self._formulas))
        return rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$"


def _with_numbers(file: ModelFile, origin: str) -> tuple[ModelFile, dict[str, tuple[str, ...]]]:
    if not file.tables:
        return file, {}
    from filippov.engine.model.reading.table_entries import read_tables  # which imports NumPy

    read = read_tables(file.tables, Path(os.path.expanduser(origin)).parent, origin)
    notes = {own_spelling(name): table.notes for name, table in read.items()}
    return file.model_copy(update={"tables": {name: table.entry for name, table in read.items()}}), notes


def builtin_models() -> tuple[str, ...]:
    """The names of the models that ship with the package."""
    return tuple(sorted(path.stem for path in _BUILTIN.glob("*.toml")))


def is_ode(path: str | os.PathLike[str]) -> bool:
    """Whether the path names one of XPPAUT's files."""
    return os.fspath(path).lower().endswith(".ode")


def load_model(source: str | os.PathLike[str] | Model) -> Model:
    """The model with a built-in's name, or in the file at a path: a model file, or XPPAUT's .ode."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a built-in's name, a path or a Model, not {type(source).__name__}")
    name = os.fspath(source)
    if isinstance(source, str) and name in builtin_models():
        return Model._from_toml(*read_toml(_BUILTIN / f"{name}.toml"), name, name)
    if not os.path.exists(os.path.expanduser(name)):
        raise InputError(f"'{shortened(name, 200)}' is no built-in model and no file; {_other_models(name)}")
    if is_ode(name):
        from filippov.engine.model.reading.xpp.loading import load_ode

        return load_ode(Path(name).expanduser(), Model.from_text)
    return Model._from_toml(*read_toml(name), name, shortened(Path(name).stem, 200))


def _other_models(name: str) -> str:
    if "\n" in name:
        return "for the text of a model file use Model.from_text"
    folder, file = os.path.split(name)
    try:
        files = [entry for entry in os.listdir(folder or ".") if ".toml" in entry or is_ode(entry)]
    except (OSError, ValueError):
        files = []
    stems = {entry.split(".toml")[0].removesuffix(".ode"): os.path.join(folder, entry) for entry in files}
    choices = {builtin: builtin for builtin in builtin_models()} | stems
    if match := nearest(file.removesuffix(".toml").removesuffix(".ode"), choices):
        return f"did you mean '{choices[match]}'?"
    return f"the built-in models are {', '.join(builtin_models())}"
