"""Parses a formula by XPPAUT's precedence, in which comparisons bind as tightly as powers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_DEPTH
from filippov.engine.model.reading.xpp.lines import Line, Notes
from filippov.engine.model.reading.xpp.statements import BRACKETS, NUMBER, advice_on_comma
from filippov.engine.model.reading.xpp.terms import COMPARISONS, Effort, Term, name, number, term
from filippov.engine.model.spelling import shortened

INDEX = "i'"  # of a sum
_TOKEN = re.compile(rf"{NUMBER}|i'|[^\W\d]\w*|\*\*|[<>=!]=|.", re.DOTALL)
_TIGHTEST = ("^", "**", *COMPARISONS)


class Parser:
    def __init__(self, names: Collection[str], notes: Notes, effort: Effort) -> None:
        self._names = names
        self._notes = notes
        self._effort = effort
        self._odd = {text for text in names if not text.isidentifier()}
        self._odd_lengths = sorted(set(map(len, self._odd)), reverse=True)

    def parse(self, text: str, line: Line) -> Term:
        self._text = text.replace(" ", "").rstrip(";")
        self._line = line
        self._tokens = ["", *reversed(self._tokenized())]
        self._depth = 0
        self._bare: set[Term] = set()  # comparisons with no parentheses of their own
        tree = self._sum()
        self._expect("")
        return tree

    def _tokenized(self) -> list[str]:
        text = self._text
        tokens = []
        at = 0
        while found := _TOKEN.match(text, at):
            self._effort.spend(2)
            token = found[0]
            longer = (text[at : at + length] for length in self._odd_lengths if length > len(token))
            token = next((odd for odd in longer if odd in self._odd), token)
            if token.startswith("not") and token not in self._names and token[3:4] != "_":
                token = "not"  # the space after it is gone
            tokens.append(token)
            at += len(token)
        return tokens

    def _take(self, *choices: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in choices else ""

    def _expect(self, *tokens: str) -> None:
        for token in tokens:
            if self._tokens[-1] != token:
                raise self._error(f"'{token}'" if token else "an operator")
            self._tokens.pop()

    def _error(self, needed: str) -> InputError:
        found = self._tokens[-1]
        if found == "[":
            return self._line.error(BRACKETS)
        where = f"before '{shortened(found)}' in" if found else "at the end of"
        advice = advice_on_comma(self._text) * (found == ",")
        return self._line.error(f'{needed} is needed {where} "{shortened(self._text)}"{advice}')

    def _chain(self, op: str, operands: list[Term]) -> Term:
        if len(operands) == 1:
            return operands[0]
        self._warn_of_bare(*operands)
        return term(op, *operands)

    def _warn_of_bare(self, *operands: Term) -> None:
        if any(operand in self._bare for operand in operands):
            self._notes.add(
                self._line,
                "a comparison binds tighter than arithmetic, as in XPPAUT, so a+b>c is a+(b>c); "
                "put its sides in parentheses if that is not meant",
            )

    def _unary(self, op: str, operand: Term) -> Term:
        self._warn_of_bare(operand)
        return term(op, operand)

    def _sum(self) -> Term:
        parts = [self._product()]
        while sign := self._take("+", "-", "|"):
            right = self._product()
            if sign == "|":
                parts = [term("or", self._chain("+", parts), right)]
            else:
                parts.append(right if sign == "+" else self._unary("negative", right))
        return self._chain("+", parts)

    def _product(self) -> Term:
        factors = [self._signed()]
        while sign := self._take("*", "/", "&"):
            right = self._signed()
            if sign == "&":
                factors = [term("and", self._chain("*", factors), right)]
            else:
                factors.append(right if sign == "*" else self._unary("inverse", right))
        return self._chain("*", factors)

    def _signed(self, tightest: bool = False) -> Term:
        """XPPAUT refuses a sign after an operator, but 2*-3 can mean only one thing."""
        signs = []
        while sign := self._take("-", "+", "not"):
            signs.append(sign)
        tree = self._operand() if tightest else self._power()
        for sign in reversed(signs):
            if sign == "-" and tree.op == "number":
                tree = number(-tree.value)
            elif sign != "+":
                tree = term("not", tree) if sign == "not" else self._unary("negative", tree)
        return tree

    def _power(self) -> Term:
        tree = self._operand()
        while sign := self._take(*_TIGHTEST):
            self._warn_of_bare(tree)
            tree = term(sign.replace("**", "^"), tree, self._signed(tightest=True))
            if sign in COMPARISONS:
                self._bare.add(tree)
        return tree

    def _operand(self) -> Term:
        token = self._tokens[-1]
        if token == "(":
            return self._arguments(1)[0]
        if token not in self._odd and re.fullmatch(NUMBER, token):
            if not math.isfinite(value := float(self._tokens.pop())):
                raise self._line.error(f"{shortened(token)} is too large: the limit is about 1e308")
            return number(value)
        if not (token.isidentifier() or token in self._odd or token == INDEX):
            raise self._error("a name or a number")
        self._tokens.pop()
        if self._tokens[-1] != "(":
            return name(token)
        if token == "if":
            return term("if", *self._arguments(1), *self._after("then"), *self._after("else"))
        if token == "sum" and token not in self._names:
            return term("sum", *self._arguments(2), *self._after("of"))
        return term("call", *self._arguments(), text=token)

    def _after(self, keyword: str) -> list[Term]:
        self._expect(keyword)
        return self._arguments(1)

    def _arguments(self, count: int | None = None) -> list[Term]:
        self._expect("(")
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._line.error(f"the formula is nested too deeply: the limit is {MAX_DEPTH} levels")
        found = [self._sum()]
        while len(found) != count and self._take(","):
            found.append(self._sum())
        if count and len(found) < count:
            raise self._error("','")
        self._expect(")")
        self._depth -= 1
        self._bare.difference_update(found)
        return found
