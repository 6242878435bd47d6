"""TOML as people type it, and as we write it."""

from __future__ import annotations

import json
import os
import re
import tomllib
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_FILE_BYTES, MAX_KEY_PARTS, MAX_TEXT_BYTES
from filippov.engine.model.reading.decoding import read_text
from filippov.engine.model.reading.parser import decimal_comma
from filippov.engine.model.reading.tokens import DASHES, INVISIBLE
from filippov.engine.model.spelling import shortened

_PIECE = re.compile(
    r"""(?P<kept>\#[^\n]*|"{3}(?:\\.|[^\\])*?(?:"{3,5}|\Z)|'{3}.*?(?:'{3,5}|\Z))
      | (?P<numbers>\[[-+0-9.eE,\ \t\n]{1000,}+\])
      | (?P<string>"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')
      | (?P<curly>[“”„"][^“”"\n]*+[“”"]|[‘’'][^‘’'\n]*+[‘’'])
      | (?P<broken>"[^"\n=]*+(?:\n[^"\n=]*+){1,200}+")
      | (?P<word>[^\s"'“”„‘’\#=,\[\]{}]++)
      | (?P<space>[^\S\n]++)
      | (?P<other>["'“”„‘’][^\n]*|.)""",
    re.VERBOSE | re.DOTALL,
)
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_LOOSE_NUMBER = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.(?![0-9]))([eE][-+]?[0-9]+)?")
_PLAIN = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE, ""))
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")
_FENCE = re.compile(r"(\A\n*|\n(?=```\s*\Z))(```)")  # around text copied from a page
_COMMA_LIST = re.compile(r"=\s*\[\s*(?:-?[0-9]+,[0-9]+[,;]\s+)+-?([0-9]+),([0-9]+)\s*\]")


def read_toml(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any]]:
    """A file's text, mended to valid TOML, and its content."""
    text, guess = read_text(path, MAX_TEXT_BYTES)
    try:
        return parse_toml(text, str(path))
    except InputError as error:
        if not guess or str(error).isascii():
            raise
        raise InputError(f"{error} (it was read as {guess}; if that is wrong, save it as UTF-8)") from None


def parse_toml(text: str, origin: str) -> tuple[str, dict[str, Any]]:
    """The text as valid TOML, and its content."""
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{origin}: the text is too large: the limit is {MAX_TEXT_BYTES} characters")
    text = re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")
    text = _FENCE.sub(r"\1# \2", text)
    pieces = _pieces(text, origin)
    lists = _LongLists()
    _check_structure("".join(map(_without_prose, pieces)), text, origin)
    parts = (lists.set_aside(p[0]) if p.lastgroup == "numbers" else _mended(p) for p in pieces)
    mended = "".join(_inline_tables_joined(parts))
    try:
        content = tomllib.loads(mended)
        return lists.put_back_in_text(mended), lists.put_back(content)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), lists.put_back_in_text(mended), origin)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: a value is nested too deeply, or has too many digits") from None


def _pieces(text: str, origin: str) -> list[re.Match[str]]:
    pieces = []
    length = 0
    for piece in _PIECE.finditer(text):
        length += 0 if piece.lastgroup == "numbers" else piece.end() - piece.start()
        if length > MAX_FILE_BYTES:
            raise InputError(
                f"{origin}: the text is too large: the limit is {MAX_FILE_BYTES} characters, "
                "apart from lists of plain numbers"
            )
        pieces.append(piece)
    return pieces


class _LongLists:
    """Long lists of numbers go round the TOML reader, since the JSON reader is far quicker."""

    def __init__(self) -> None:
        self._mark = uuid.uuid4().hex
        self._texts: dict[str, str] = {}
        self._values: dict[str, list[Any]] = {}

    def set_aside(self, text: str) -> str:
        """A short list of as many lines to stand for it; or, if it is not JSON, its numbers mended."""
        key = f"{self._mark}{len(self._texts)}"
        with suppress(ValueError):
            self._values[key] = json.loads(text[:-1].rstrip().removesuffix(",") + "]")
            self._texts[key] = text
            return f'["{key}"' + "\n" * text.count("\n") + "]"
        return re.sub(r"[-+0-9.eE]+", lambda word: _mended_word(word[0], word), text)

    def put_back_in_text(self, text: str) -> str:
        return re.sub(rf'\["({self._mark}[0-9]+)"\n*\]', lambda stand_in: self._texts[stand_in[1]], text)

    def put_back(self, value: Any) -> Any:
        if not self._values or not isinstance(value, dict | list):
            return value
        if isinstance(value, dict):
            return {key: self.put_back(item) for key, item in value.items()}
        if len(value) == 1 and isinstance(value[0], str):
            return self._values.get(value[0], value)
        return list(map(self.put_back, value))


def _without_prose(piece: re.Match[str]) -> str:
    if piece[0].startswith("#"):
        return ""
    return "s" + "\n" * piece[0].count("\n") if piece.lastgroup in ("kept", "string", "curly") else piece[0]


def _check_structure(bare: str, text: str, origin: str) -> None:
    if _LONG_KEY.search(bare):
        raise InputError(f"{origin}: a key is nested too deeply: the limit is {MAX_KEY_PARTS} parts")
    # [0,1, 0,2] is valid TOML, but hardly means four whole numbers.
    if match := _COMMA_LIST.search(bare):
        row = bare.count("\n", 0, match.start())
        line = shortened(text.split("\n")[row])
        raise InputError(f"{origin}, line {row + 1}: {line}: {decimal_comma(match[1], match[2])}")


def _mended(piece: re.Match[str]) -> str:
    """Strict TOML for a piece that can mean only one thing."""
    text = piece[0]
    match piece.lastgroup:
        case "curly":
            quote = '"' if text[0] in '“”„"' else "'"
            return quote + text[1:-1] + quote
        case "broken":
            return f'""{text}""'
        case "space":
            return re.sub(r"[^\t]", " ", text)
        case "word":
            return _mended_word(text.translate(_PLAIN), piece)
    return text


def _mended_word(word: str, piece: re.Match[str]) -> str:
    if _LOOSE_NUMBER.fullmatch(word):
        return repr(float(word))
    if word in ("True", "TRUE", "False", "FALSE"):
        is_key = piece.string[piece.end() : piece.end() + 80].lstrip().startswith("=")
        return word if is_key else word.lower()
    if word.isascii():
        return word
    # Greek keys need quotes.
    return ".".join(part if part.isascii() else _string(part) for part in word.split("."))


def _inline_tables_joined(pieces: Iterable[str]) -> list[str]:
    """Puts each { ... } on one line, as TOML 1.0 demands. Later lines keep their numbers."""
    done: list[str] = []
    table: list[str] = []
    depth = 0
    for piece in pieces:
        depth = max(depth + (piece == "{") - (piece == "}"), 0)
        if not (table or depth):
            done.append(piece)
            continue
        table.append(piece)
        if not depth:
            parts = [part for part in table if not part.startswith("#")] if "\n" in table else table
            text = "".join(" " if part == "\n" else part for part in parts[:-1])
            done += [text.rstrip()[:-1] + " " if text.rstrip().endswith(",") else text, "}"]
            done += ["\n"] * table.count("\n")
            table = []
    return done + table


def _explained(error: str, text: str, origin: str) -> str:
    lines = text.rstrip().split("\n")
    where = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", error)
    row = min(int(where[1]), len(lines)) if where and where[1] else len(lines)
    line = lines[row - 1][:1000]
    cause = error[: where.start()] if where else error
    return f"{origin}, line {row}: {shortened(line)}: {_likely_fix(line, shortened(cause, 100))}"


def _likely_fix(line: str, cause: str) -> str:
    key, equals, value = (part.strip() for part in line.split("#")[0].partition("="))
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        return "this is given twice; keep one"
    if "\\" in line and ("scape" in cause or "hex" in cause):
        return "a backslash is special between double quotes; use single quotes, or / in a path"
    if comma := re.search(r"(?:^|=\s*)[-+]?([0-9]*),([0-9]+)", value):
        return decimal_comma(comma[1] or "0", comma[2])
    if line.count('"') % 2:
        return 'a quote is not closed; text over several lines goes between """ and """'
    if primed := re.fullmatch(r"(\w+)['’′]|d(\w+)/dt", key):
        return f'name the state alone, as in {primed[1] or primed[2]} = "..."'
    if equals and re.fullmatch(r"\w+\s*\([\w\s,]*\)", key):
        return f'a function goes under [functions], in quotes: "{shortened(key)}" = "..."'
    if not equals and not key.startswith("["):
        return "write name = value, or start a comment with #"
    if equals and not value:
        return "the value is missing"
    if value.endswith((";", ",")) and value[0] not in "[{":
        return f"remove the '{value[-1]}' at the end"
    if re.match(r"[-+0-9.]+\s+(//|%|;|!)\s*[^\W\d]", value):
        return "a comment starts with #"
    if re.fullmatch(r"[-+]?[0-9][0-9 ]*(\.[0-9]+)?", value):
        return "write the number without spaces or leading zeros"
    if re.fullmatch(r"\[\s*[^\W\d][\w\s,]*\]", value):
        names = ", ".join(f'"{name}"' for name in re.findall(r"\w+", value))
        return f"names in a list go in quotes: {key} = [{shortened(names)}]"
    if value.startswith("[") and re.search(r"[0-9](\s*;\s*|\s+)[-.0-9]", value):
        return "put commas between the numbers of a list"
    if re.fullmatch(r"[-0-9.e]+(\s*:\s*[-0-9.e]+){1,2}|(\w+\.)?(linspace|seq|range)\(.*", value):
        return "write a range as { start = ..., stop = ..., num = ... }"
    if value and value[0] not in "\"'[{" and re.fullmatch(r'[\w"-]+', key):
        return f'text and formulas go in quotes: {key} = "{shortened(value.replace(chr(34), ""))}"'
    if value.startswith("{") and "}" not in value:
        return "a '}' is missing"
    return f"this is not valid TOML ({cause})"


def write_toml(content: Mapping[str, Any]) -> str:
    """TOML for plain values, lists and tables."""
    tables = {key: value for key, value in content.items() if isinstance(value, Mapping)}
    lines = [_pair(key, value) for key, value in content.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(_pair(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    return f"{key if _BARE_KEY.fullmatch(key) else _string(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list | tuple) and all(type(item) is float for item in value):
        return json.dumps(value)
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return _string(value) if isinstance(value, str) else json.dumps(value)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
