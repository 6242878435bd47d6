"""From the path of an .ode file to a checked model."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from filippov.engine.errors import InputError
from filippov.engine.model.reading.toml_text import write_toml
from filippov.engine.model.reading.xpp.lines import Notes
from filippov.engine.model.reading.xpp.terms import TooLarge
from filippov.engine.model.reading.xpp.translation import Translation
from filippov.engine.model.spelling import shortened

Built = TypeVar("Built")


def load_ode(path: Path, from_text: Callable[[str, str], Built]) -> Built:
    """The model that ``from_text`` makes of the translation. A UserWarning gives each doubtful line."""
    notes = Notes()
    try:
        translation = _translated(path, notes, extras=True)
        try:
            return _built(translation, path, from_text)
        except InputError as error:
            # The orbit does not depend on the extras, so they are no reason to refuse it.
            notes = Notes()
            model = _built(_translated(path, notes, extras=False), path, from_text)
            warnings.warn(f"{error}; so the aux quantities and unused definitions are left out", stacklevel=1)
            return model
    finally:  # a line that was ignored may be the cause of a refusal
        for file, number, text in notes.listed():
            warnings.warn(f"{file}, line {number}: {text}", stacklevel=1)  # once, if the file is read twice


def _translated(path: Path, notes: Notes, extras: bool) -> Translation:
    try:
        return Translation(path, notes, extras)
    except TooLarge as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its definitions and functions are nested too deeply") from None


def _built(translation: Translation, path: Path, from_text: Callable[[str, str], Built]) -> Built:
    notes = [f"{file.name}, line {number}: {text}" for file, number, text in translation.notes.listed()]
    comments = "".join(f"# {shortened(text, 400)}\n" for text in (f"Translated from {path.name}.", *notes))
    text = comments + write_toml({"name": shortened(path.stem, 200)} | translation.content)
    try:
        return from_text(text, str(path))
    except InputError as error:
        place, _, cause = str(error).removeprefix(f"{path}: ").partition(": ")
        if line := translation.lines.get(".".join(place.split(".")[:2])):
            raise line.error(cause) from None
        raise
