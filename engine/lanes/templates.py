"""Vector routines are typed once, as templates for all models. A model fills in its traits and functions."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir

from filippov.engine.lanes import cache, linking, machine
from filippov.engine.lanes.cache import Entry
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.lanes.emitting import emitted
from filippov.engine.lanes.generated import GeneratedCode
from filippov.engine.lanes.structs import Struct
from filippov.engine.lanes.traits import (
    FUNCTION_PREFIX,
    TRAIT_PREFIX,
    Traits,
    as_words,
    parse_function_symbol,
)
from filippov.engine.lanes.vector import constant_bytes

Function = Callable[..., Any]
Addresses = dict[str, int]  # of C functions, by name

_ENTRY = "entry"  # the symbol of a template's routine
_parsed = functools.lru_cache(maxsize=1)(GeneratedCode)
_loaded: set[str] = set()  # entries of the cache


@dataclass(frozen=True)
class _Template:
    function: Function
    struct: type[Struct]
    width: int
    traits: Traits

    @property
    def name(self) -> str:
        modules = self.function.__module__, self.struct.__module__
        key = digest(
            source_digest(__name__, *modules), modules, self.struct.__name__, self.width, self.traits.digest
        )
        return f"template-{self.function.__name__}-{key}"

    def _translate(self) -> Entry:
        from filippov.engine.lanes.translation.functions import translate_template

        module = translate_template(self.function, _ENTRY, self.struct, self.width, self.traits)
        return Entry(machine.tidied(module), {})

    def filled(self, source: str, numbers: Mapping[str, bytes], symbol: str) -> machine.Module:
        """With a model's functions, and the values of its traits."""
        template = binding.parse_bitcode(cache.cached(self.name, self._translate).content)
        template.get_function(_ENTRY).name = symbol
        needed = machine.undefined(template)
        definitions = ir.Module()
        for name, content in numbers.items():
            if TRAIT_PREFIX + name in needed:
                constant_bytes(definitions, TRAIT_PREFIX + name, content)
                definitions.globals[TRAIT_PREFIX + name].linkage = ""
        called = {s: parse_function_symbol(s) for s in needed if s.startswith(FUNCTION_PREFIX)}
        return machine.joined(
            [template, machine.parse(definitions), *_parsed(source).modules(called)], [symbol]
        )


def _scalar_functions(text: str, entry: str) -> machine.Module:
    source = _parsed(text)
    wanted = {f"{entry}.{name}": (name, source.scalar_operands(name)) for name in source.functions}
    return machine.joined(source.modules(wanted), wanted)


def _objects(builders: Mapping[str, Callable[[], machine.Module]], lock: str) -> dict[str, Entry]:
    """These entries. LLVM compiles those that are missing side by side."""
    found = {name: entry for name in builders if (entry := cache.find(name))}
    if len(found) < len(builders):
        with cache.locked(lock, wait=True):
            found = {name: entry for name in builders if (entry := cache.find(name))}
            for name, code in emitted({name: build for name, build in builders.items() if name not in found}):
                found[name] = code
                cache.keep(name, code)
    return found


def compile_model(
    source: str,
    source_for_lanes: str,
    routines: Sequence[Function],
    struct: type[Struct],
    width: int,
    method_traits: Mapping[str, Any],
    model_traits: Mapping[str, Any],
) -> Addresses:
    """The functions in ``source`` for one orbit, and the ``routines`` of a ``struct`` at ``width``.

    The routines call the functions in ``source_for_lanes``. The slowest to compile should come first.
    """
    functions = re.findall(r"^def (\w+)", source, re.MULTILINE)
    traits = Traits(method_traits, model_traits, functions)
    numbers = {name: as_words(model_traits[name]) for name in traits.kinds}
    called = sorted(set(re.findall(r"\broutine\.([\w.]+)\.\w+\(", source)))
    scalar = f"scalar-{digest(source_digest(__name__, *called), source)}"
    builders: dict[str, Callable[[], machine.Module]] = {}
    symbols = {}  # all models share one table of symbols, so each holds its entry's name
    for routine in routines:
        template = _Template(routine, struct, width, traits)
        entry = symbols[routine.__name__] = (
            f"{routine.__name__}-{digest(template.name, source_for_lanes, numbers)}"
        )
        builders[entry] = functools.partial(template.filled, source_for_lanes, numbers, entry)
        # These come second, since those of a large model take long.
        builders.setdefault(scalar, functools.partial(_scalar_functions, source, scalar))
    symbols |= {name: f"{scalar}.{name}" for name in functions}
    with cache.COMPILING:
        for name, code in _objects({n: b for n, b in builders.items() if n not in _loaded}, scalar).items():
            linking.load(code)
            _loaded.add(name)
        return {name: machine.address(symbol) for name, symbol in symbols.items()}
