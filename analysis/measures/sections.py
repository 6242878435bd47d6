"""The setting ``section``: what it names in a model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from filippov.analysis.verdict.notes import Passage
from filippov.engine.errors import InputError
from filippov.engine.model import Model
from filippov.engine.model.editing import with_switch

_MODELS_KEPT = 64


@dataclass(frozen=True)
class ChosenSection:
    model: Model  # with a switch for a comparison
    passage: Passage
    name: str = ""  # of the switch or the reset

    @property
    def index(self) -> int:
        names = self.model.switches if self.passage == Passage.switch else self.model.resets
        return names.index(self.name) if self.name else 0


@lru_cache(maxsize=_MODELS_KEPT)
def choose_section(model: Model, text: str) -> ChosenSection:
    text = text.strip()
    own = (*model.resets, *model.switches)
    if not text.isidentifier():
        wider, name = with_switch(model, text, "section")
        return ChosenSection(wider, Passage.switch, name)
    if text in model.states:
        raise InputError(f'section: {text} is a state; give a comparison, such as "{text} > 0"')
    name = model.resolve(text, (*own, "forcing"), "section")
    if name not in own:
        return ChosenSection(model, Passage.forcing)
    return ChosenSection(model, Passage.reset if name in model.resets else Passage.switch, name)
