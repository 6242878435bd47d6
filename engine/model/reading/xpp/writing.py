"""Formulas as a model file spells them."""

from __future__ import annotations

import math
from collections.abc import Mapping

from filippov.engine.model.reading.xpp.lines import Line, Notes
from filippov.engine.model.reading.xpp.terms import COMPARISONS, Term, builtin, minus, number, term
from filippov.engine.model.reading.xpp.values import IN_PLACE_OF_ZERO, Values

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)


class FormulaWriter:
    def __init__(self, names: Mapping[str, str], at_start: Values, notes: Notes) -> None:
        self._names = names
        self._at_start = at_start
        self._notes = notes

    def formula(self, tree: Term, line: Line, arguments: Mapping[str, str] | None = None) -> str | float:
        if tree.op == "number":
            return tree.value
        self._line = line
        self._arguments = arguments or {}
        return self._written(tree)[0]

    def _text(self, tree: Term, weakest: int) -> str:
        text, binding = self._written(tree)
        return text if binding >= weakest else f"({text})"

    def _written(self, tree: Term) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        args = tree.args
        match tree.op:
            case "number":
                text = "pi" if tree.value == math.pi else repr(tree.value + 0.0).removesuffix(".0")
                return text, _SIGN if tree.value < 0 else _ATOM
            case "name":
                return self._names[tree.text], _ATOM
            case "argument":
                return self._arguments[tree.text], _ATOM
            case "builtin" if tree in self._at_start.negative_moduli:
                return self._written(_negative_mod(*args))
            case "builtin" | "call":
                function = tree.text if tree.op == "builtin" else self._names[tree.text]
                return f"{function}({', '.join(self._text(arg, _CHOICE) for arg in args)})", _ATOM
            case "delay":
                return f"{self._text(args[0], _ATOM)}(t - {self._text(args[1], _PRODUCT)})", _ATOM
            case "+":
                return self._text(args[0], _SUM) + "".join(map(self._addend, args[1:])), _SUM
            case "*":
                return self._text(args[0], _PRODUCT) + "".join(map(self._factor, args[1:])), _PRODUCT
            case "negative":
                return f"-{self._text(args[0], _POWER)}", _SIGN
            case "^":
                return f"{self._text(args[0], _ATOM)}^{self._text(args[1], _ATOM)}", _POWER
            case "not":
                return f"not {self._text(args[0], _ATOM)}", _NOT
            case "if":
                test, then, otherwise = args
                return (
                    f"{self._text(then, _SUM)} if {self._text(test, _OR)} else {self._text(otherwise, _SUM)}",
                    _CHOICE,
                )
        inner, binding = (_SUM, _COMPARISON) if tree.op in COMPARISONS else (_NOT, _OR + (tree.op == "and"))
        return f" {tree.op} ".join(self._text(arg, inner) for arg in args), binding

    def _addend(self, tree: Term) -> str:
        if tree.op == "number" and tree.value < 0:
            tree = term("negative", number(-tree.value))
        if tree.op == "negative":
            return f" - {self._text(tree.args[0], _PRODUCT)}"
        return f" + {self._text(tree, _PRODUCT)}"

    def _factor(self, tree: Term) -> str:
        if tree.op != "inverse":
            return f"*{self._text(tree, _POWER)}"
        if tree not in self._at_start.zero_divisors:
            return f"/{self._text(tree.args[0], _POWER)}"
        self._notes.add(
            self._line, f"a divisor is 0 at the start, so {IN_PLACE_OF_ZERO} is added to it, as in XPPAUT"
        )
        return f"/({self._text(tree.args[0], _SUM)} + {IN_PLACE_OF_ZERO})"


def _negative_mod(a: Term, b: Term) -> Term:
    """C's remainder, plus b if it is below 0. For b > 0 that is a model file's mod."""
    size = builtin("abs", b)
    below = minus(b, builtin("mod", term("negative", a), size))
    return term("if", term(">=", a, number(0)), builtin("mod", a, size), below)
