"""The options that all the commands which draw have in common."""

from __future__ import annotations

from typing import Annotated

from typer import Option

Width = Annotated[
    str | None, Option("--width", metavar="LENGTH", help="Of the figure, such as 84mm, 8.4cm or 3.3in.")
]
LegendPlace = Annotated[
    str | None,
    Option("--legend", metavar="PLACE", help="below, right, none, or inside, such as 'upper left'."),
]
Greyscale = Annotated[bool, Option("--greyscale", help="Use greys, hatching and marks in place of colours.")]
