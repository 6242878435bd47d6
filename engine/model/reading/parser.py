"""Tokens to nodes, through Python's grammar and a whitelist of its syntax. Nothing is evaluated.

Python's parser sees ``v0``, ``v1``, ... in place of the user's names and numbers, so that any
name is allowed and no user text reaches it.
"""

from __future__ import annotations

import ast
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_DEPTH
from filippov.engine.model.nodes import FUNCTIONS, Node, number, operation
from filippov.engine.model.reading.tokens import Token, tokenize, written
from filippov.engine.model.spelling import shortened, suggestion

_TOO_DEEP = f"it is nested too deeply: the limit is {MAX_DEPTH} levels"
_OTHER_DIALECTS = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "pow": "x^y",
    "power": "x^y",
    "sgn": "sign(x)",
    "step": "heaviside(x)",
    "H": "heaviside(x)",
    "ifelse": "a if condition else b",
    "where": "a if condition else b",
    "mod": "a season as sin(2*pi*t/T) > 0",
}


def parse(tokens: tuple[Token, ...], lookup: Callable[[str], Node], *, condition: bool = False) -> Node:
    """The tokens' value, or their ``condition``. ``lookup`` gives a name's node or raises InputError."""
    _check_neighbours(tokens)
    return _Parser(tokens, lookup).parse(condition)


def constant(text: str) -> float:
    """The value of a number or of plain arithmetic, such as "8/3" or "2*pi"."""

    def lookup(name: str) -> Node:
        raise InputError(f'"{shortened(text)}" is not a finite number')

    return parse(tokenize(text), lookup).value


def _check_neighbours(tokens: tuple[Token, ...]) -> None:
    """Name the slips that Python would only call invalid syntax, or would read in another way."""
    for left, right in pairwise(tokens):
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
    def __init__(self, tokens: tuple[Token, ...], lookup: Callable[[str], Node]) -> None:
        self.tokens = tokens
        self.lookup = lookup
        words = [f"v{i}" if t.kind != "sign" else t.text.replace("^", "**") for i, t in enumerate(tokens)]
        self.source = " ".join(words)
        self.columns = [0, *accumulate(len(word) + 1 for word in words)]

    def parse(self, condition: bool) -> Node:
        try:
            tree = ast.parse(self.source, mode="eval").body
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

    def value(self, tree: ast.expr) -> Node:
        return self.as_value(self.build(tree), tree)

    def as_value(self, node: Node, tree: ast.expr) -> Node:
        if node.op in (">", ">=", "==", "and", "or", "not"):
            return operation("indicator", node, text=self.text(tree))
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
        if token.text in FUNCTIONS:
            raise InputError(f"'{token.text}' is a function; write {token.text}(...)")
        return number(math.pi) if token.text == "pi" else self.lookup(token.text)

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
        if name not in FUNCTIONS:
            raise InputError(f"'{shortened(name)}' is not a function; {self.call_advice(name)}")
        many = name in ("min", "max")
        if len(tree.args) > 1 + many:
            self.refuse_decimal_comma(tree)
        if (len(tree.args) < 2) if many else (len(tree.args) != 1):
            raise InputError(f"{name} takes {'two or more arguments' if many else 'one argument'}")
        first, *rest = map(self.value, tree.args)
        if not many:
            return operation(name, first, text=self.text(tree))
        for count, arg in enumerate(rest, 2):
            text = f"{name}({', '.join(map(self.text, tree.args[:count]))})"
            first = operation(name, first, arg, text=text)
        return first

    def call_advice(self, name: str) -> str:
        try:
            self.lookup(name)
        except InputError:
            return (
                f"write {_OTHER_DIALECTS[name]}" if name in _OTHER_DIALECTS else suggestion(name, FUNCTIONS)
            )
        return f"to multiply, write {name}*(...); for its value, just {name}"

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
