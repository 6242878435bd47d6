"""`filippov verify`."""

from __future__ import annotations

from typing import Annotated

from typer import Exit, Option

from filippov.cli.commands import Result

DIFFERS = 1


def verify(
    result: Result,
    cells: Annotated[int, Option(metavar="N", help="How many cells to check.")] = 32,
    seed: Annotated[int, Option(metavar="N", help="Chooses the cells.")] = 0,
) -> None:
    """Compute some cells of a result again with an independent solver, and compare."""
    from filippov import functions
    from filippov.scans.verification.report import describe

    checked = functions.verify(result, cells, seed, progress=True)
    print(*describe(checked), sep="\n")
    if (checked.outcome == "differs").any():
        raise Exit(DIFFERS)
