"""Logistic prey with a constant, an adaptive or a switching refuge."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

import filippov as fp
from filippov.atlas.krivan import draw_response
from filippov.atlas.plate import Chapter, Scans, letter, name_regions, orbits, share_legend

chapter = Chapter(
    "jana-ray",
    "Jana and Ray (2016). Impact of physical and behavioral prey refuge on the stability and bifurcation of "
    "Gause type Filippov prey-predator system",
)
_NUMERALS = ("i", "ii", "iii", "iv")
_Case = tuple[float, float | None]  # h, and the time by which orbits are on the cycle


@chapter.figure(
    1,
    2.6,
    "(a) The response to the prey outside the refuge (eq. 2), which is continuous. (b) The response that "
    "jumps at x_c, with Filippov's segment. α = 0.45, h = 0.0437.",
    "x_c = 100. In (b) the curve starts from the top of the segment, as the paper's sliding equation "
    "requires; its eq. 6 joins the segment to the curve of (a).",
)
def responses(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    values = {"lambda": 0.45, "h": 0.0437, "R_c": 100}
    draw_response(panels[0], "surplus", 500, values, color="black")
    top = draw_response(panels[1], "jump", 500, values, color="black")
    panels[1].plot([100, 100], [0, top], color="#009e73", linewidth=2, label="Filippov's segment")
    panels[1].legend(frameon=False, loc="lower right")
    for ax in panels:
        ax.set_xlabel("prey density $x$")
    panels[0].set_ylabel("functional response $g(x)$")
    letter(panels)


def _growth(size: float, h: float) -> float:
    """The rate at which orbits leave the interior equilibrium."""
    points = fp.equilibria("constant_refuge", {"x_c": size, "h": h})
    return next(point.eigenvalues[0].real for point in points if point.state["y"] > 0)


@chapter.figure(
    2,
    2.9,
    "Nullclines of constant_refuge at its Hopf points, where the predator's nullcline meets the prey's at a "
    "turning point.",
    "the Hopf points of the equations. The paper states x_c = 184.27, h = 0.1708 and h = 0.195.",
)
def nullclines(figure: Figure, scans: Scans) -> None:
    cases = [(brentq(_growth, 150, 220, args=(0.17,)), 0.17)]
    cases += [(200, brentq(lambda h: _growth(200, h), 0.18, end)) for end in (0.16, 0.197)]
    panels = figure.subplots(1, 3)
    for ax, (size, h) in zip(panels, cases, strict=True):
        bare = fp.simulate("constant_refuge", 0, parameters={"x_c": size, "h": h})
        fp.plot_phase_portrait(bare, ax=ax, limits={"x": (0, 950), "y": (0, 260)})
    letter(panels, [f"$x_c$ = {size:.5g}, $h$ = {h:.4g}" for size, h in cases])
    share_legend(figure, panels)


def _portraits(panels: Sequence[Axes], model: str, cases: Sequence[_Case]) -> None:
    for ax, (h, transient) in zip(panels, cases, strict=True):
        found = orbits(model, 200, {"x_c": 100, "h": h}, [(900, 50), (20, 250), (600, 250)])
        fp.plot_phase_portrait(found, ax=ax, transient=transient, limits={"x": (0, 950), "y": (0, 340)})
    letter(panels, [f"$h$ = {h:g}" for h, *_ in cases], _NUMERALS)


@chapter.figure(
    3,
    7.2,
    "(a) The attractor of constant_refuge: R₁ a node, R₂ a focus, R₃ a cycle, R₄ the predator extinct. "
    "(i–iv) One phase portrait from each region, at x_c = 100, where R₁ is the thin strip below R₄.",
    "the ranges, the four values of h and the starting points.",
)
def regions(figure: Figure, scans: Scans) -> None:
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 1.5)).flat
    ax = fp.plot_field(scans.plane("xc-h", refine=True, bifurcations=True), ax=above.add_subplot())
    name_regions(
        ax, {"$R_1$": (550, 0.125), "$R_2$": (170, 0.145), "$R_3$": (100, 0.18), "$R_4$": (700, 0.203)}
    )
    letter([ax])
    share_legend(above, [ax], columns=6)
    cases = [(0.1995, None), (0.15, None), (0.18, 185)]
    panels = below.subplots(2, 2).ravel()
    _portraits(panels, "constant_refuge", [*cases, (0.205, None)])
    share_legend(below, panels)


def _diagrams(figure: Figure, scan: xr.Dataset) -> None:
    panels = figure.subplots(2, sharex=True)
    for ax, state in zip(panels, "xy", strict=True):
        fp.plot_bifurcation(scan, state, ax=ax).label_outer()
    letter(panels)
    figure.align_ylabels()
    share_legend(figure, panels, columns=5)


@chapter.figure(
    4,
    4.6,
    "Bifurcation diagram of constant_refuge in x_c, at h = 0.18. The Hopf point is at 242.59 and the "
    "transcritical point at 802.66; the paper states 212 and 810.",
)
def refuge_size(figure: Figure, scans: Scans) -> None:
    _diagrams(figure, scans.line("refuge-size", bifurcations=True))


@chapter.figure(
    5,
    4.6,
    "Bifurcation diagram of constant_refuge in h, at x_c = 200. The Hopf points are at 0.17226 and 0.19312 "
    "and the transcritical point at 0.19966; the paper states 0.1708, 0.195 and 0.199.",
    "the range of h.",
)
def handling_time(figure: Figure, scans: Scans) -> None:
    _diagrams(figure, scans.line("handling-time", bifurcations=True))


@chapter.figure(
    6,
    5.4,
    "Phase portraits of logistic_gause, whose response jumps at x_c = 100, so that orbits slide.",
    "the values of h and the starting points. The jump moves the regions of Fig. 3, so the panels show (i) a "
    "pseudo-equilibrium, (ii) a regular equilibrium, (iii) a sliding cycle, (iv) the predator's extinction.",
)
def sliding(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(2, 2).ravel()
    cases = [(0.13, None), (0.1985, None), (0.19, 160)]
    _portraits(panels, "logistic_gause", [*cases, (0.205, None)])
    share_legend(figure, panels)


@chapter.figure(
    7,
    4.6,
    "Bifurcation diagram of adaptive_refuge in u₁, the share of prey outside the refuge. At large u₁ the "
    "prey falls very low on every lap, to 5.7e-20 at u₁ = 0.9, and recovers.",
    "the range of u₁.",
)
def open_share(figure: Figure, scans: Scans) -> None:
    _diagrams(figure, scans.line("open-share"))


@chapter.figure(
    8,
    4.9,
    "Phase portraits of alternative_food: (i) a sliding cycle, (ii) a pseudo-equilibrium, (iii) a predator "
    "that grows without bound. Below: the foot of the sliding segment, enlarged.",
    "x_c = 40, which the paper leaves out; α_a = 0.08, since with its 0.42 the predator always grows without "
    "bound; the starting points; and (iii), a case that its text describes.",
)
def alternative_food(figure: Figure, scans: Scans) -> None:
    cases = ((100, 150, 120), (110, 150, None), (160, 30, None))
    whole, near = figure.subplots(2, 3)
    for above, below, (food, t_end, transient) in zip(whole, near, cases, strict=True):
        found = orbits("alternative_food", t_end, {"x_a": food}, [(800, 50), (20, 250)])
        fp.plot_phase_portrait(found, ax=above, transient=transient, limits={"x": (0, 950), "y": (0, 300)})
        corner = {"x": (food - 15, food + 15), "y": (52, 92)}
        fp.plot_phase_portrait(found, ax=below, transient=transient, limits=corner)
    letter(whole, [f"$x_a$ = {food}" for food, *_ in cases], _NUMERALS)
    share_legend(figure, [*whole, *near])
