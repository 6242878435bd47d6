"""Figure files."""

from __future__ import annotations

import io
import os
from pathlib import Path

from matplotlib.figure import Figure, SubFigure

from filippov.engine.errors import InputError

FORMATS = (".png", ".pdf", ".svg")


def check_figure_path(path: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a path that `save_figure` could not or may not write."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a figure ends in {', '.join(FORMATS[:-1])} or {FORMATS[-1]}")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a file")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists; pass --overwrite to replace it, or name another file with -o")
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {path.parent} is read-only")


def save_figure(figure: Figure | SubFigure, path: Path) -> None:
    """Write the file whole or not at all, so that a failure leaves an older figure as it was."""
    drawn = io.BytesIO()
    figure.figure.savefig(drawn, format=path.suffix[1:].lower())
    draft = path.with_name(f".figure-{os.getpid()}")
    try:
        draft.write_bytes(drawn.getvalue())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from None
