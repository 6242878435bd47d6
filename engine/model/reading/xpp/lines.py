"""The lines of an .ode file: joined, without comments, with includes and arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_FILE_BYTES
from filippov.engine.model.reading.decoding import read_text
from filippov.engine.model.reading.tokens import DASHES, INVISIBLE
from filippov.engine.model.spelling import shortened

MAX_LINES = 20_000  # with includes and arrays written out; XPPAUT itself stops at 5,000
MAX_FILES = 64  # includes and tables, each counted as often as it is read

_PLAIN = str.maketrans(
    dict.fromkeys(DASHES, "-") | dict.fromkeys(INVISIBLE + "\x1a\0", "") | dict.fromkeys("’′", "'")
)
_RANGE = re.compile(r"\[ ?(-?[0-9]{1,9}) ?\.{2,3} ?(-?[0-9]{1,9}) ?\]")
_INDEX = re.compile(r"\[ ?(?:(-?[0-9]{1,9})|j ?(?:([-+*]) ?([0-9]{1,9}))?) ?\]")
_END = re.compile(r"d[^ =/'(]*+(?: (?!=)|$)", re.IGNORECASE)
_LOST_TO_A_TAB = re.compile(r"ini\w*+(?:\t| .*?[^\s,]\t)\t*+[a-z]", re.IGNORECASE)
_EQUATION = re.compile(r"%\s?(?:\w+'|d\w+/dt) ?=", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    file: Path
    number: int
    text: str  # with single spaces
    comment: str = ""  # what follows a # in it
    in_array: bool = False  # it had a range of its own

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.number}: {cause}")


class Notes:
    """Warnings, each with its line. An array's line is warned of once."""

    def __init__(self) -> None:
        self._found: dict[tuple[Path, int, str], str] = {}

    def add(self, line: Line, text: str, kind: str = "") -> None:
        self._found.setdefault((line.file, line.number, kind or text), text)

    def withdraw(self, line: Line, kind: str) -> bool:
        """Whether there was such a warning."""
        return self._found.pop((line.file, line.number, kind), None) is not None

    def listed(self) -> list[tuple[Path, int, str]]:
        return sorted((file, number, text) for (file, number, _), text in self._found.items())


class Files:
    """Reads a model's files, within one allowance for them all."""

    def __init__(self, model: Path) -> None:
        self._folder = model.parent
        self._count = self._size = 0

    def rows(self, path: Path) -> list[str]:
        text = read_text(path, warn=False).text  # only comments depend on the encoding
        self._count, self._size = self._count + 1, self._size + len(text)
        if self._count > MAX_FILES or self._size > MAX_FILE_BYTES:
            raise InputError(f"too much is read: the limit is {MAX_FILES} files, of {MAX_FILE_BYTES} bytes")
        return re.split("\r+\n|\r|\n", text.translate(_PLAIN).replace("\r\r", "\r"))

    def named(self, name: str, line: Line) -> tuple[Path, list[str]]:
        """The file that a line names, by its path from the model's folder."""
        path = self._folder / name.strip("\"'")
        try:
            if not path.is_file():  # a pipe would never end
                raise InputError(f"there is no file '{shortened(name)}' in the model's folder")
            return path, self.rows(path)
        except (InputError, OSError) as error:
            raise line.error(shortened(str(error), 300)) from None


def read_lines(path: Path, files: Files, notes: Notes) -> list[Line]:
    lines = []
    size = 0
    for line in _written_out(_included(path, files.rows(path), files, notes, ()), notes):
        lines.append(line)
        size += len(line.text)
        if len(lines) > MAX_LINES or size > MAX_FILE_BYTES:
            raise line.error(
                f"with its arrays written out the file is too long: the limit is {MAX_LINES} lines, "
                f"and {MAX_FILE_BYTES} characters"
            )
    return lines


def _joined(path: Path, rows: list[str], notes: Notes) -> Iterator[Line]:
    """A backslash anywhere, even in a comment, joins the next row and discards the rest of its own."""
    parts: list[str] = []
    for number, row in enumerate([*rows, ""], 1):
        kept, backslash, _ = row.partition("\\")
        parts.append(kept)
        if not backslash:
            line = Line(path, number + 1 - len(parts), " ".join("".join(parts).split()))
            if line.text.startswith(("#", "%", '"')) and any(_is_code(part) for part in parts[1:]):
                notes.add(line, "the backslash makes the next line a part of this comment, as in XPPAUT")
            if _LOST_TO_A_TAB.match("".join(parts).strip()):
                notes.add(line, "a tab separates words here, though XPPAUT would lose the value after it")
            parts = []
            if line.text:
                yield line


def _is_code(row: str) -> bool:
    return "=" in row and not row.lstrip().startswith(("#", "%", '"'))


def _included(
    path: Path, rows: list[str], files: Files, notes: Notes, within: tuple[Path, ...]
) -> Iterator[Line]:
    lines = _joined(path, rows, notes)
    for line in lines:
        if line.text.startswith("#include ") and line.text.count(" ") == 1:  # more words are prose
            inner, inner_rows = files.named(line.text.removeprefix("#include "), line)
            if any(inner.samefile(outer) for outer in (*within, path)):
                raise line.error(f"'{shortened(inner.name)}' includes itself")
            yield from _included(inner, inner_rows, files, notes, (*within, path))
        elif within and line.text.startswith("#done"):
            return
        elif _END.match(line.text):
            word = line.text.split()[0]
            if word.lower() not in ("d", "done") and any(_is_code(later.text) for later in lines):
                notes.add(line, f"'{shortened(word)}' ends the file, as any command in d does in XPPAUT")
            return
        elif not line.text.startswith(("#", '"', "```")):
            text, _, comment = line.text.partition("#")
            yield replace(line, text=text.strip(), comment=comment)


def _written_out(lines: Iterator[Line], notes: Notes) -> Iterator[Line]:
    for line in lines:
        if line.text.startswith("%[") and (span := _RANGE.match(line.text, 1)):
            block = _block(line, lines)
            for j in _indices(span) if block else ():
                yield from (replace(inner, text=_indexed(inner.text, j)) for inner in block)
        elif line.text.startswith("%"):
            if _EQUATION.match(line.text):
                notes.add(line, "this is taken as a comment, though % starts none in XPPAUT")
        elif span := _RANGE.search(line.text):
            text = line.text.replace(span[0], "[j]")
            yield from (replace(line, text=_indexed(text, j), in_array=True) for j in _indices(span))
        else:
            yield replace(line, text=_indexed(line.text, None))


def _block(opening: Line, lines: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line.text.startswith("%"):
            return block
        block.append(line)
    raise opening.error("this block has no end; close it with a line that holds % alone")


def _indices(span: re.Match[str]) -> range:
    first, last = int(span[1]), int(span[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _indexed(text: str, j: int | None) -> str:
    """Brackets of any other form stay, and are refused where they are read."""

    def written(index: re.Match[str]) -> str:
        if index[1]:
            return str(int(index[1]))
        if j is None:
            return index[0]
        amount = int(index[3] or 0)
        return str({"*": j * amount, "-": j - amount}.get(index[2], j + amount))

    return _INDEX.sub(written, text)
