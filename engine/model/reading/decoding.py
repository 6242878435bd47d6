"""A file's bytes as text, in whichever encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_FILE_BYTES
from filippov.engine.model.spelling import shortened

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # what "surrogateescape" makes of a byte that is not UTF-8


class Decoded(NamedTuple):
    text: str
    guess: str = ""  # how it was read, if the bytes leave that open


def read_text(
    path: str | os.PathLike[str], most_bytes: int = MAX_FILE_BYTES, *, warn: bool = True
) -> Decoded:
    """The text of a file. A UserWarning says so if its encoding had to be guessed."""
    try:
        with Path(path).expanduser().open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the file: {cause}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: the file is too large: the limit is {most_bytes} bytes")
    try:
        decoded = _decoded(raw)
    except UnicodeDecodeError:
        decoded = None
    if decoded is None or "\0" in decoded.text.rstrip("\0") or decoded.text.startswith("{\\rtf"):
        raise InputError(f"{path}: this is not a plain text file; save it as plain text in UTF-8")
    if decoded.guess and warn:
        row = _first_stray_row(raw)
        line = shortened(re.split("\r\n|\r|\n", decoded.text, maxsplit=row + 1)[row])
        warnings.warn(
            f"{path}, line {row + 1}: this is not UTF-8, so it was read as {decoded.guess}: {line} "
            "(if that looks wrong, save the file as UTF-8)",
            stacklevel=1,  # a file that is read twice is warned of once
        )
    return decoded


def _decoded(raw: bytes) -> Decoded:
    for marks, encoding in _MARKS:
        if raw.startswith(marks):
            return Decoded(raw.decode(encoding))
    if raw.count(0) > len(raw) // 4:
        return Decoded(raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"))
    text = raw.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if not strays:
        return Decoded(text)
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound < strays and not raw.startswith(codecs.BOM_UTF8):
        return Decoded(raw.decode("cp1252", "replace"), "Windows-1252")
    mended = _STRAY.sub(lambda s: s[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)
    return Decoded(mended, "UTF-8 with stray bytes of Windows-1252")


def _first_stray_row(raw: bytes) -> int:
    before = _STRAY.split(raw.decode("utf-8", "surrogateescape"), maxsplit=1)[0]
    return len(re.findall("\r\n|\r|\n", before))
