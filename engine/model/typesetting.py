"""A model's equations as LaTeX, for notebooks. A name is set as text or as a letter, never as a command."""

from __future__ import annotations

import re

from filippov.engine.model.nodes import TABLES, Node
from filippov.engine.model.reading.formulas import Formulas
from filippov.engine.model.spelling import GREEK

_CONDITION, _SUM, _PRODUCT, _ATOM = range(4)  # how tightly a formula binds
_RELATIONS = {">": (">", "<"), ">=": (r"\geq", r"\leq"), "==": ("=", "=")}


def _word(word: str) -> str:
    word = GREEK.get(word, word)
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}".replace("_", r"\_")


def _name(name: str) -> str:
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    is_symbol = parts and len(GREEK.get(parts[1], parts[1])) == 1
    return f"{_word(parts[1])}_{{{_word(parts[2] or parts[3])}}}" if parts and is_symbol else _word(name)


class _Typesetter:
    def __init__(self, formulas: Formulas) -> None:
        self._names = {node: name for name, node in formulas.definitions.items() if node.args}

    def whole(self, node: Node) -> str:
        """Without its own name, if it is a definition."""
        return self._parts(node)[0]

    def text(self, node: Node, binding: int = _CONDITION) -> str:
        text, own = (_name(self._names[node]), _ATOM) if node in self._names else self._parts(node)
        return rf"\left({text}\right)" if own < binding else text

    def _parts(self, node: Node) -> tuple[str, int]:
        args = node.args
        match node.op:
            case "number":
                text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{node.value:.12g}").removeprefix(
                    r"1 \cdot "
                )
                return text, _SUM if node.value < 0 else _PRODUCT if "^" in text else _ATOM
            case "time":
                return "t", _ATOM
            case "state" | "parameter" | "switch":
                return _name(node.text), _ATOM
            case "lagged":
                return rf"{self.text(args[0])}\left(t - {self.text(args[1], _PRODUCT)}\right)", _ATOM
            case "sum":
                return " + ".join(self.text(arg, _SUM) for arg in args).replace("+ -", "- "), _SUM
            case "negative":
                return f"-{self.text(args[0], _PRODUCT)}", _SUM
            case "product":
                has_sign = args[0].op == "negative" or args[0].value < 0
                factors = [
                    self.text(arg, _SUM if has_sign and not i else _PRODUCT) for i, arg in enumerate(args)
                ]
                text = "".join(
                    (r" \cdot " if f[0].isdigit() else r"\,") * bool(i) + f for i, f in enumerate(factors)
                )
                return text, _SUM if has_sign else _PRODUCT
            case "/":
                return rf"\frac{{{self.text(args[0])}}}{{{self.text(args[1])}}}", _PRODUCT
            case "^":
                return f"{{{self.text(args[0], _ATOM)}}}^{{{self.text(args[1])}}}", _PRODUCT
            case "sqrt":
                return rf"\sqrt{{{self.text(args[0])}}}", _ATOM
            case "abs":
                return rf"\left|{self.text(args[0])}\right|", _ATOM
            case "indicator":
                return rf"\left[{self.text(args[0])}\right]", _ATOM
        return self._condition(node)

    def _condition(self, node: Node) -> tuple[str, int]:
        """Or a function."""
        sides = [self.text(arg, _SUM) for arg in node.args]
        if node.op in _RELATIONS:
            forward, backward = _RELATIONS[node.op]
            is_turned = node.args[1].varies and not node.args[0].varies
            return f" {backward if is_turned else forward} ".join(
                sides[:: -1 if is_turned else 1]
            ), _CONDITION
        if node.op in ("and", "or"):
            return rf"\;\mathrm{{{node.op}}}\;".join(sides), _CONDITION
        if node.op == "if":
            return rf"{sides[1]}\;\mathrm{{if}}\;{sides[0]}\;\mathrm{{else}}\;{sides[2]}", _CONDITION
        name = _name(node.text) if node.op in TABLES else rf"\mathrm{{{node.op}}}"
        return rf"{name}\left({', '.join(map(self.text, node.args))}\right)", _ATOM


def latex_lines(formulas: Formulas) -> list[tuple[str, str]]:
    """The two sides of each equation, definition, switch, reset and history."""
    setter = _Typesetter(formulas)
    lines = [(rf"\frac{{d{_name(k)}}}{{dt}}", f"= {setter.text(v)}") for k, v in formulas.equations.items()]
    lines += [(_name(k), f"= {setter.whole(v)}") for k, v in formulas.definitions.items()]
    lines += [(_name(k), f"= {setter.text(v)}") for k, v in formulas.outputs.items()]
    for name, node in formulas.switches.items():
        relay = formulas.relays.get(name)
        band = rf"\quad\mathrm{{with\ hysteresis}}\;{setter.text(relay.hysteresis)}" if relay else ""
        lines.append((_name(name), rf"= \left[{setter.text(node.args[0])}\right]{band}"))
    for name, reset in formulas.resets.items():
        trigger = rf"\mathrm{{when}}\;{setter.text(reset.when)}"
        if reset.every:
            trigger = rf"\mathrm{{every}}\;{setter.text(reset.every)}"
            trigger += rf"\;\mathrm{{from}}\;{setter.text(reset.offset)}" if reset.offset else ""
        changes = [rf"{_name(k)} \to {setter.text(v)}" for k, v in reset.values.items()]
        lines.append(
            (_name(name), r":\;" + r",\quad ".join([trigger, *changes, *[r"\mathrm{stop}"] * reset.stops]))
        )
    for name, node in formulas.history.items():
        lines.append((_name(name), rf"= {setter.text(node)}\quad\mathrm{{before\ the\ start}}"))
    return lines
