"""`filippov convert`."""

from __future__ import annotations

import os
import sys
from typing import Annotated

from typer import Argument, Option

from filippov.engine.errors import InputError


def convert(
    source: Annotated[str, Argument(metavar="model", help="An XPPAUT .ode file.")],
    out: Annotated[
        str | None, Option("--out", "-o", metavar="FILE", help="The model file; by default it is printed.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write the model file that an XPPAUT .ode file stands for."""
    from filippov.engine.model import is_ode, load_model
    from filippov.scans.store.disk import as_path, check_writable, replacing

    if not is_ode(source):
        raise InputError(f"{source}: the path of an .ode file is needed")
    model = load_model(source)
    if out is None:
        sys.stdout.write(model.text)
        return
    path = as_path(out)
    if is_ode(path):
        raise InputError(f"{out} would be read as XPPAUT's; end its name with .toml")
    check_writable(path)
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{out} exists; give --overwrite to replace it")
    with replacing(path) as draft:
        draft.write_text(model.text, "utf-8")
    print(f"Wrote {out}.")
