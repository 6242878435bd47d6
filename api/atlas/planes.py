"""The four parameter planes on one page."""

from __future__ import annotations

from matplotlib.figure import Figure

import filippov as fp
from filippov.atlas.plate import PAGE_WIDTH, Chapter, Plate, Scans, letter, share_legend


def four_planes(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(2, 2).ravel()
    fp.plot_field(scans.plane("xc-h", refine=True, bifurcations=True), ax=panels[0])
    fp.plot_field(scans.plane("delta-L", refine=True, bifurcations=True), ax=panels[1])
    fp.plot_field(scans.plane("L-sigma", refine=True, bifurcations=True), "refuge_time", ax=panels[2])
    fp.plot_field(scans.plane("m1-m2", bifurcations=True), ax=panels[3])
    letter(panels, ["constant refuge", "predator threshold", "predator threshold, hysteresis", "food chain"])
    share_legend(figure, panels, columns=5)


_CAPTION = (
    "The attractor in the studies (a) xc-h, (b) delta-L and (d) m1-m2, and (c) the length of one stay in "
    "the refuge in L-sigma. Black curves are bifurcations, and grey lines other boundaries."
)
chapter = Chapter(
    "planes", "The four planes", [Plate("planes", "Summary", _CAPTION, "", (PAGE_WIDTH, 5.6), four_planes)]
)
