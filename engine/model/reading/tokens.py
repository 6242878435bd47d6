"""Splits an expression into names, numbers and signs, and refuses what is none of these."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_TOKENS
from filippov.engine.model.spelling import normal, shortened

KEYWORDS = ("and", "or", "not", "if", "else")
DASHES = "−–—‐‑‒﹣－"
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys(DASHES, "-")
    | dict.fromkeys("×·⋅∙•∗＊", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys(INVISIBLE, "")
    | {sign: f"({normal(sign).replace('⁄', '/')})" for sign in "½⅓⅔¼¾"}
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "ˆ": "^", "＋": "+", "（": "(", "）": ")"}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(
    r"""(?P<space>\s+|\\[ \t]*\n|\#[^\n]*)
      | (?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d][\w\u0300-\u036f]*)
      | (?P<sign>\*\*|//|<=|>=|==|!=|=>|=<|\S)""",
    re.VERBOSE,
)
_SIGNS = {"+", "-", "*", "/", "%", "^", "(", ")", ",", "<", ">", "<=", ">=", "==", "!="}
_ADVICE = {
    "=": "give only the right-hand side of an equation, and compare with >, <, >= or <=",
    "=>": "write >=",
    "=<": "write <=",
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "!": "write 'not'",
    "~": "write 'not'",
    "?": "write 'a if condition else b'",
    "//": "divide with /, or write floor(a/b)",
    ".": "a model has no attributes, and multiplies with *",
    "√": "write sqrt(...)",
    "'": "a derivative cannot be used; write its formula, or name that under [definitions]. "
    "Neutral delay equations, which read a past derivative, are not supported",
    **dict.fromkeys("[]{}", "a model has no subscripts or lists, and groups with ( )"),
}


class Token(NamedTuple):
    kind: Literal["number", "name", "sign"]  # keywords are signs
    text: str
    spaced: bool = False  # white space comes before it

    @property
    def ends_value(self) -> bool:
        return self.kind != "sign" or self.text == ")"


def tokenize(text: str) -> tuple[Token, ...]:
    text = _SUPERSCRIPT.sub(lambda power: f"^({normal(power[0])})", text).translate(_PLAIN_SIGNS)
    tokens: list[Token] = []
    spaced = False
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "space":
            tokens.append(_token(match, spaced))
        spaced = match.lastgroup == "space"
        if len(tokens) > MAX_TOKENS:
            raise InputError(
                f"the expression is too long: the limit is {MAX_TOKENS} names, numbers and signs"
            )
    if not tokens:
        raise InputError("the expression is empty")
    return tuple(tokens)


def _token(match: re.Match[str], spaced: bool) -> Token:
    text = match[0]
    if match.lastgroup == "number":
        return Token("number", text, spaced)
    if match.lastgroup == "name":
        return Token("sign" if text in KEYWORDS else "name", normal(text), spaced)
    text = "^" if text == "**" else text
    if text not in _SIGNS:
        advice = _ADVICE.get(text, "use names, numbers, + - * / ^ and ( )")
        shown = f"'{text}'" if text.isprintable() else f"the character U+{ord(text):04X}"
        raise InputError(f'{shown} is not allowed in "{shortened(match.string)}"; {advice}')
    return Token("sign", text, spaced)


def written(tokens: tuple[Token, ...]) -> str:
    """The tokens as text, spaced in one way however they were typed."""
    parts = []
    for before, token in zip((Token("sign", "("), *tokens), tokens, strict=False):
        if token.text in ("not", ","):
            parts.append(f"{token.text} ")
        elif token.kind == "sign" and token.text not in ("*", "/", "^", "(", ")") and before.ends_value:
            parts.append(f" {token.text} ")
        else:
            parts.append(token.text)
    return "".join(parts)
