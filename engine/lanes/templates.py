"""Vector routines are typed once, as templates for all models. A model fills in its traits and functions."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import binding, ir

from filippov.engine.lanes import linking, machine
from filippov.engine.lanes.cache import COMPILING, Entry, cached
from filippov.engine.lanes.digests import digest, source_digest
from filippov.engine.lanes.generated import Source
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

_addresses: dict[str, Addresses] = {}
_parsed = functools.lru_cache(maxsize=1)(Source)


def _compiled(name: str, build: Callable[[], tuple[machine.Module, Sequence[str]]]) -> Addresses:
    """``build`` gives a module and the functions that it exports."""

    def object_code() -> Entry:
        module, functions = build()
        for function in functions:  # all models' code is linked into one table of symbols
            module.get_function(f"entry.{function}").name = f"{name}.{function}"
        code = machine.object_code(module)
        return Entry(code.content, code.notes | {"functions": list(functions)})

    with COMPILING:
        if name not in _addresses:
            linking.load(code := cached(name, object_code))
            _addresses[name] = {f: machine.address(f"{name}.{f}") for f in code.notes["functions"]}
        return _addresses[name]


def scalar_functions(source: str) -> Addresses:
    """Each generated function, for one orbit."""

    def build() -> tuple[machine.Module, list[str]]:
        parsed = _parsed(source)
        wanted = {f"entry.{name}": (name, parsed.scalar_operands(name)) for name in parsed.functions}
        return machine.joined(parsed.modules(wanted), wanted), list(parsed.functions)

    return _compiled(f"scalar-{digest(source_digest(__name__), source)}", build)


def _template_name(function: Function, struct: type[Struct], width: int, traits: Traits) -> str:
    sources = source_digest(__name__, function.__module__, struct.__module__)
    key = digest(sources, function.__module__, struct.__name__, width, traits.digest)
    return f"template-{function.__name__}-{key}"


def _template(function: Function, struct: type[Struct], width: int, traits: Traits) -> machine.Module:
    def build() -> Entry:
        from filippov.engine.lanes.translation.functions import translate_template

        module = translate_template(function, f"entry.{function.__name__}", struct, width, traits)
        machine.tidy(module)
        return Entry(module.as_bitcode(), {})

    return binding.parse_bitcode(cached(_template_name(function, struct, width, traits), build).content)


def _definitions(values: Mapping[str, Any]) -> machine.Module:
    module = ir.Module()
    for symbol, value in values.items():
        constant_bytes(module, symbol, as_words(value))
        module.globals[symbol].linkage = ""
    return machine.parse(module)


def vector_functions(
    functions: Sequence[Function],
    struct: type[Struct],
    width: int,
    traits: Traits,
    values: Mapping[str, Any],
    source: str,
) -> Addresses:
    """Functions of a ``struct`` at ``width``, for the model with these traits' ``values`` and this source."""
    names = [function.__name__ for function in functions]
    numbers = {TRAIT_PREFIX + name: values[name] for name in traits.kinds}

    def build() -> tuple[machine.Module, list[str]]:
        templates = [_template(function, struct, width, traits) for function in functions]
        called = [
            s for module in templates for s in machine.undefined(module) if s.startswith(FUNCTION_PREFIX)
        ]
        equations = _parsed(source).modules({symbol: parse_function_symbol(symbol) for symbol in called})
        exported = [f"entry.{name}" for name in names]
        return machine.joined([*templates, *equations, _definitions(numbers)], exported), names

    templates = [_template_name(function, struct, width, traits) for function in functions]
    return _compiled(f"{names[0]}-{digest(templates, list(map(as_words, numbers.values())), source)}", build)
