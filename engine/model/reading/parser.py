"""Tokens to nodes, through Python's grammar and a whitelist of its syntax. Nothing is evaluated.

Python's parser sees ``v0``, ``v1``, ... in place of the user's names and numbers, so that any
name is allowed and no user text reaches it.
"""

from __future__ import annotations

import ast
import math
from bisect import bisect_left
from collections.abc import Callable, Container, Mapping
from functools import reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.lags import earlier, lag_of
from filippov.engine.model.limits import MAX_DEPTH
from filippov.engine.model.nodes import FUNCTIONS, RESERVED, Node, leaf, number, operation, reachable
from filippov.engine.model.reading.tokens import Token, tokenize, written
from filippov.engine.model.spelling import shortened, suggestion

_TOO_DEEP = f"it is nested too deeply: the limit is {MAX_DEPTH} levels"
_STAND_IN = "?"  # which starts no name
_OTHER_DIALECTS = {
    "log2": "log(x)/log(2)",
    "pow": "x^y",
    "power": "x^y",
    "sgn": "sign(x)",
    "step": "heaviside(x)",
    "H": "heaviside(x)",
    "ifelse": "a if condition else b",
    "where": "a if condition else b",
    "fmod": "mod(a, b)",
    "rem": "mod(a, b)",
    "round": "floor(x + 0.5)",
    "int": "floor(x)",
    "ceiling": "ceil(x)",
    "arctan2": "atan2(y, x)",
    **dict.fromkeys(("delay", "lag", "lagvalue", "past"), "a delay as x(t - tau)"),
}


class Function(NamedTuple):
    """One that a model defines. ``apply`` takes the arguments, and the call as it was typed."""

    arity: int
    apply: Callable[[tuple[Node, ...], str], Node]


class Names(NamedTuple):
    meanings: Mapping[str, Node | Function]
    unknown: Callable[[str], str]  # the message for a name that has none
    relays: Container[str] = ()


def parse(
    tokens: tuple[Token, ...],
    names: Names,
    *,
    condition: bool = False,
    within: str | None = None,
) -> Node:
    """The tokens' value, or their ``condition``.

    A function's body is parsed ``within`` the text of a call, and may be a value or a condition.
    """
    _check_neighbours(tokens)
    return _Parser(tokens, names, within).parse(condition)


def constant(text: str) -> float:
    """The value of a number or of plain arithmetic, such as "8/3" or "2*pi"."""
    refusal = f'"{shortened(text)}" is not a finite number'
    return parse(tokenize(text), Names({}, lambda _: refusal)).value


def stand_in(label: str) -> Node:
    """For an argument, which may be anything, while a function's body is tried."""
    return operation("indicator", leaf("parameter", f"{_STAND_IN}{label}"))


def _is_open(node: Node) -> bool:
    return any(part.op == "parameter" and part.text.startswith(_STAND_IN) for part in reachable([node]))


def _check_neighbours(tokens: tuple[Token, ...]) -> None:
    """Name the slips that Python would only call invalid syntax, or would read in another way."""
    for left, right in pairwise((*tokens, Token("sign", ")"))):
        # Python would read "5% - x" as the remainder of 5 by -x.
        is_attached = left.text == "%" and not left.spaced and right.spaced
        if left.text == "%" and (right.text in ("*", "/", ")", ",") or (is_attached and right.text in "+-")):
            raise InputError("% is the remainder, as in t % 24; write a percentage as a fraction")
        if left.ends_value and (right.kind != "sign" or (right.text == "(" and left.kind != "name")):
            a, b = shortened(left.text), shortened(right.text)
            fix = f"{a}({b})" if a in FUNCTIONS else f"{a}*{b}"
            if left.kind == right.kind == "number":
                fix = "a number with one point and no spaces"
            elif a == ")":
                fix = "* between them"
            elif b == "(" and (name := _powered_function(tokens)):
                fix = f"{name}(x)^{a}"
            raise InputError(f"an operator is missing between '{a}' and '{b}'; write {fix}")
    depths = list(accumulate((token.text == "(") - (token.text == ")") for token in tokens))
    if min(depths) < 0 or depths[-1]:
        missing = "(" if min(depths) < 0 else ")"
        raise InputError(f"a '{missing}' is missing in \"{shortened(written(tokens))}\"")
    if max(depths) > 2 * MAX_DEPTH:
        raise InputError(_TOO_DEEP)


def _powered_function(tokens: tuple[Token, ...]) -> str | None:
    """The function in a slip such as sin^2(x)."""
    return next((a.text for a, b in pairwise(tokens) if a.text in FUNCTIONS and b.text == "^"), None)


class _Parser:
    def __init__(self, tokens: tuple[Token, ...], names: Names, within: str | None) -> None:
        self.within = within
        self.tokens = tokens
        self.names = names
        words = [f"v{i}" if t.kind != "sign" else t.text.replace("^", "**") for i, t in enumerate(tokens)]
        self.source = " ".join(words)
        self.columns = [0, *accumulate(len(word) + 1 for word in words)]

    def parse(self, condition: bool) -> Node:
        try:
            tree = ast.parse(self.source, mode="eval").body
            if self.within is not None:
                return self.build(tree)
            return self.condition(tree) if condition else self.value(tree)
        except SyntaxError as error:
            raise InputError(self.syntax_message(error)) from None
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None

    def syntax_message(self, error: SyntaxError) -> str:
        texts = [token.text for token in self.tokens]
        whole = shortened(written(self.tokens))
        if texts.count("if") != texts.count("else"):
            return f"\"{whole}\" needs the form 'a if condition else b'"
        if not self.tokens[-1].ends_value:
            return f"\"{whole}\" ends with '{texts[-1]}'; something must follow it"
        at = min(bisect_left(self.columns, (error.offset or 1) - 1), len(texts) - 1)
        return f"syntax error at '{shortened(texts[at])}' in \"{whole}\"; look for a missing or doubled sign"

    def span(self, tree: ast.expr) -> tuple[Token, ...]:
        first = bisect_left(self.columns, tree.col_offset)
        return self.tokens[first : bisect_left(self.columns, tree.end_col_offset or 0)]

    def text(self, tree: ast.expr) -> str:
        return written(self.span(tree))

    def label(self, text: str) -> str:
        """The name of an unnamed switch, which tells the calls of a function apart."""
        return f"{text} in {shortened(self.within, 200)}" if self.within else text

    def value(self, tree: ast.expr) -> Node:
        return self.as_value(self.build(tree), tree)

    def as_value(self, node: Node, tree: ast.expr) -> Node:
        if node.op in (">", ">=", "==", "and", "or", "not"):
            return operation("indicator", node, text=self.label(self.text(tree)))
        return node

    def condition(self, tree: ast.expr) -> Node:
        node = self.build(tree)
        if not node.is_condition:
            text = shortened(self.text(tree))
            raise InputError(f'"{text}" is a number where a condition is needed; compare it: "{text} > 0"')
        return node

    def build(self, tree: ast.expr) -> Node:
        match tree:
            case ast.Name():
                return self.atom(self.span(tree)[0])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self.sum(tree)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self.product(tree)
            case ast.BinOp(op=ast.Mod()):
                text = self.label(self.text(tree))
                return operation("mod", self.value(tree.left), self.value(tree.right), text=text)
            case ast.BinOp(op=ast.Pow()):
                return operation("^", self.value(tree.left), self.value(tree.right))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.value(tree.operand)
            case ast.UnaryOp(op=ast.USub()):
                return _negative(self.value(tree.operand))
            case ast.UnaryOp(op=ast.Not()):
                return operation("not", self.condition(tree.operand))
            case ast.BoolOp():
                op = "and" if isinstance(tree.op, ast.And) else "or"
                return operation(op, *map(self.condition, tree.values))
            case ast.Compare():
                sides = pairwise(map(self.value, (tree.left, *tree.comparators)))
                links = [_comparison(op, *pair) for op, pair in zip(tree.ops, sides, strict=True)]
                return links[0] if len(links) == 1 else operation("and", *links)
            case ast.IfExp():
                test = self.as_value(self.condition(tree.test), tree.test)
                return operation("if", test, self.value(tree.body), self.value(tree.orelse))
            case ast.Call(func=ast.Name(), keywords=[]):
                return self.call(tree)
        self.refuse_decimal_comma(tree)
        raise InputError(f'"{shortened(self.text(tree))}" is not a formula; look for a stray sign or comma')

    def atom(self, token: Token) -> Node:
        if token.kind == "number":
            return number(float(token.text))
        name = token.text
        if name == "pi":
            return number(math.pi)
        meaning = self.names.meanings.get(name)
        if meaning is None and name not in FUNCTIONS:
            raise InputError(self.names.unknown(name))
        if not isinstance(meaning, Node):
            also = ", or add it to [parameters]" if meaning is None and name not in RESERVED else ""
            raise InputError(f"'{name}' is a function; write {name}(...){also}")
        return meaning

    def chain(self, tree: ast.expr, plain: type, inverse: type) -> list[tuple[bool, Node]]:
        """The operands of a + b - c, or of a*b/c, each with whether it is inverted."""
        links = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, plain | inverse):
            links.append((isinstance(tree.op, inverse), tree.right))
            tree = tree.left
        return [(inverted, self.value(link)) for inverted, link in [(False, tree), *reversed(links)]]

    def sum(self, tree: ast.expr) -> Node:
        terms = self.chain(tree, ast.Add, ast.Sub)
        return operation("sum", *(_negative(term) if minus else term for minus, term in terms))

    def product(self, tree: ast.expr) -> Node:
        factors = self.chain(tree, ast.Mult, ast.Div)
        above = [factor for divides, factor in factors if not divides]
        top = above[0] if len(above) == 1 else operation("product", *above)
        return reduce(lambda a, b: operation("/", a, b), (f for divides, f in factors if divides), top)

    def call(self, tree: ast.Call) -> Node:
        name = self.span(tree.func)[0].text
        own = self.names.meanings.get(name)
        if isinstance(own, Node) and (past := self.past_of(own, tree)):
            return past
        if isinstance(own, Node) or (own is None and name not in FUNCTIONS):
            raise InputError(self.call_advice(name, own))
        many = name in ("min", "max")
        arity = own.arity if own else 2 if many or name in ("mod", "atan2") else 1
        if len(tree.args) > arity:
            self.refuse_decimal_comma(tree)
        if len(tree.args) < arity or (len(tree.args) > arity and not many):
            count = {1: "one argument", 2: "two arguments"}.get(arity, f"{arity} arguments")
            raise InputError(f"{name} takes {'two or more arguments' if many else count}")
        first, *rest = map(self.value, tree.args)
        if own:
            return own.apply((first, *rest), self.label(self.text(tree)))
        if not many:
            return operation("log" if name == "ln" else name, first, *rest, text=self.label(self.text(tree)))
        for count_so_far, arg in enumerate(rest, 2):
            text = f"{name}({', '.join(map(self.text, tree.args[:count_so_far]))})"
            first = operation(name, first, arg, text=self.label(text))
        return first

    def past_of(self, quantity: Node, tree: ast.Call) -> Node | None:
        """None unless the call gives a time to something that changes."""
        if len(tree.args) != 1 or quantity.op == "time" or not (quantity.varies or _is_open(quantity)):
            return None
        time = self.value(tree.args[0])
        if _is_open(quantity) or _is_open(time):  # only a real call can tell the lag
            return quantity if time.varies or "t" in (token.text for token in self.span(tree)) else None
        if not any(node.op == "time" for node in reachable([time])):
            return None
        call = shortened(self.text(tree))
        return earlier(quantity, lag_of(time, call), call, self.names.relays)

    def call_advice(self, name: str, own: Node | None) -> str:
        if own is None:
            known = [*(k for k, v in self.names.meanings.items() if isinstance(v, Function)), *FUNCTIONS]
            fix = f"write {_OTHER_DIALECTS[name]}" if name in _OTHER_DIALECTS else suggestion(name, known)
        elif name in FUNCTIONS:
            fix = f"the model's own '{name}' hides the function, so rename that, or write {name}*(...)"
        else:
            fix = f"to multiply, write {name}*(...); for its value, just {name}"
        return f"'{shortened(name)}' is not a function; {fix}"

    def refuse_decimal_comma(self, tree: ast.expr) -> None:
        tokens = self.span(tree)
        depth = -1 if isinstance(tree, ast.Call) or tokens[0].text == "(" else 0
        for a, comma, b in zip(tokens, tokens[1:], tokens[2:], strict=False):
            depth += (a.text == "(") - (a.text == ")")
            if depth <= 0 and a.kind == b.kind == "number" and comma.text == "," and not b.spaced:
                raise InputError(decimal_comma(shortened(a.text), shortened(b.text)))


def decimal_comma(whole: str, fraction: str) -> str:
    thousands = f", or {whole}{fraction} if the comma marks thousands" if len(fraction) == 3 else ""
    return f"{whole},{fraction} looks like a decimal comma; write {whole}.{fraction}{thousands}"


def _negative(node: Node) -> Node:
    return node.args[0] if node.op == "negative" else operation("negative", node)


def _comparison(op: ast.cmpop, a: Node, b: Node) -> Node:
    if isinstance(op, ast.Eq | ast.NotEq):
        equal = operation("==", a, b)
        return equal if isinstance(op, ast.Eq) else operation("not", equal)
    greater, lesser = (a, b) if isinstance(op, ast.Gt | ast.GtE) else (b, a)
    return operation(">" if isinstance(op, ast.Gt | ast.Lt) else ">=", greater, lesser)
