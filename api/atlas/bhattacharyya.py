"""Prey that hide while predators are dense."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import filippov as fp
from filippov.atlas.plate import Chapter, Scans, letter, name_regions, orbits, rename_in_legend, share_legend

chapter = Chapter(
    "bhattacharyya",
    "Bhattacharyya and Chattopadhyay (2021). Non-smooth dynamics emerging from predator-driven discontinuous "
    "prey dispersal. Nonlinear Dynamics, doi:10.1007/s11071-021-06963-6",
)
MODEL = "predator_threshold"
_WINDOW = {"x": (1.4, 3.0), "y": (0.15, 0.75)}
_STARTS = [(1.45, 0.25), (2.95, 0.2), (1.6, 0.72), (2.95, 0.68)]


def _heights() -> tuple[float, float]:
    """The predator's density at the interior equilibrium with the refuge off, and with it on."""
    interior = [point for point in fp.equilibria(MODEL) if point.kind != "pseudo" and point.state["y"] > 0]
    off, on = sorted(interior, key=lambda point: point.switches["refuge"])
    return off.state["y"], on.state["y"]


def _thresholds(figure: Figure, cases: Sequence[float], starts: Sequence[tuple[float, float]]) -> None:
    panels = figure.subplots(2, 2).ravel()
    for ax, threshold in zip(panels, cases, strict=True):
        found = orbits(MODEL, 80 if starts else 0, {"L": threshold}, starts or [(2, 0.2)])
        fp.plot_phase_portrait(found, ax=ax, limits=_WINDOW)
    letter(panels, [f"$L$ = {threshold:.4g}" for threshold in cases])
    share_legend(figure, panels)


@chapter.figure(
    1,
    5.6,
    "Nullclines, equilibria, tangent points and the sliding segment of predator_threshold. In (b) and (c) "
    "the threshold passes through the equilibrium with the refuge off, and on.",
    "L = 0.45 in (d), to show the pseudo-equilibrium. The paper's (d) is a case like (a).",
)
def nullclines(figure: Figure, scans: Scans) -> None:
    _thresholds(figure, (0.3, *_heights(), 0.45), ())


@chapter.figure(
    2,
    4.6,
    "Bifurcation diagram in δ. The orbit rests in the refuge, then on the sliding segment, then outside the "
    "refuge; beyond δ = ecK = 0.308 the predator dies out.",
    "L = 0.45 and the range of δ.",
)
def mortality(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(2, sharex=True)
    for ax, state in zip(panels, "xy", strict=True):
        fp.plot_bifurcation(scans.line("mortality", bifurcations=True), state, ax=ax).label_outer()
    letter(panels)
    share_legend(figure, panels, columns=3)


@chapter.figure(
    3,
    3.3,
    "(a) The attractor in the δ–L plane, and whether the interior equilibrium is regular or virtual with the "
    "refuge (b) off and (c) on. Where both are virtual, the orbit rests on the sliding segment.",
    "the ranges.",
)
def plane(figure: Figure, scans: Scans) -> None:
    scan = scans.plane("delta-L", refine=True, geometry=True, bifurcations=True)
    panels = figure.subplots(1, 3)
    fp.plot_field(scan, ax=panels[0])
    for ax, side in zip(panels[1:], ("off", "on"), strict=True):
        fp.plot_field(
            scan.drop_dims(["boundary_point", "curve_row"], errors="ignore"),
            f"refuge_{side}_equilibrium",
            ax=ax,
        )
    letter(panels)
    share_legend(figure, panels, columns=3)


@chapter.figure(
    4,
    5.6,
    "Boundary equilibrium bifurcations. (a) A regular equilibrium in the refuge (b) meets the line, "
    "(c) becomes a pseudo-equilibrium, and (d) leaves the sliding segment at its other end.",
    "L in (a) and (c), and the starting points.",
)
def boundary_nodes(figure: Figure, scans: Scans) -> None:
    off, on = _heights()
    _thresholds(figure, (0.3, on, 0.45, off), _STARTS)


@chapter.figure(
    5,
    5.4,
    "The length of the sliding segment, wherever it holds a stable pseudo-equilibrium.",
    "the ranges, and L = 0.45 in (c).",
)
def sliding_lengths(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(2, 2).ravel()
    for ax, axes in zip(panels, ("L-delta", "L-c", "delta-c", "L-K"), strict=True):
        scan = scans.plane(f"sliding-{axes}")
        scan["sliding_length"] = scan.sliding_length.where(scan.stable_pseudo_equilibria > 0)
        fp.plot_field(scan, "sliding_length", ax=ax)
        rename_in_legend(ax, "does not apply", "no stable pseudo-equilibrium")
    letter(panels)
    share_legend(figure, panels)


def _fold(parameters: Mapping[str, float]) -> float:
    """The paper's L_SN, at which the two pseudo-equilibria meet."""
    p = fp.load_model(MODEL).parameters | dict(parameters)
    return (np.sqrt(p["delta"] ** 2 + p["e"] * p["r"] * p["gamma"] * p["K"]) - p["delta"]) / (2 * p["gamma"])


def _sliding_modes(ax: Axes, scan: xr.Dataset) -> None:
    """The bifurcation diagram of x, over the stretch of x on which orbits slide."""
    thresholds = np.linspace(float(scan.L[0]), float(scan.L[-1]), 8)
    ends = []
    for threshold in thresholds:
        segments = fp.sliding_geometry(MODEL, json.loads(scan.parameters) | {"L": threshold}).segments
        ends += [(s.start["x"], s.end["x"]) for s in segments if s.kind == "sliding"]
    legend = fp.plot_bifurcation(scan, "x", ax=ax).get_legend()
    assert legend
    band = ax.fill_between(thresholds, *np.transpose(ends), color="#bfe5d8", linewidth=0, zorder=0)
    handles = [*filter(None, legend.legend_handles), band]
    ax.legend(handles, [*(text.get_text() for text in legend.texts), "sliding segment"])
    ax.locator_params(axis="x", nbins=5)


def _saddle_node(
    figure: Figure,
    parameters: dict[str, float],
    below: float,
    starts: Sequence[tuple[float, float]],
    window: dict[str, tuple[float, float]],
    diagrams: Mapping[str, xr.Dataset],
) -> None:
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=(1.1, 1)).flat
    panels = upper.subplots(1, 2)
    fold = _fold(parameters)
    for ax, threshold in zip(panels, (below, fold), strict=True):
        fp.plot_phase_portrait(
            orbits(MODEL, 600, parameters | {"L": threshold}, starts), ax=ax, limits=window
        )
    letter(panels, [f"$L$ = {below:g}", f"$L$ = {fold:.6f}"])
    share_legend(upper, panels)
    panels = lower.subplots(1, 2)
    for ax, scan in zip(panels, diagrams.values(), strict=True):
        _sliding_modes(ax, scan)
    letter(panels, diagrams, "cd")
    share_legend(lower, panels)


@chapter.figure(
    6,
    6.4,
    "The pseudo-saddle-node at K = 8. (a) A pseudo-saddle and a pseudo-node, beside a regular equilibrium; "
    "(b) they merge. (c, d) The equilibria and the sliding segment as L varies. Orbits start at the paper's "
    "four points, and at two to their left.",
    "L = 1.212 in (a), and the range of L.",
)
def fold_in_capacity(figure: Figure, scans: Scans) -> None:
    starts = [(4.05, 1.165), (3.9, 1.25), (4.25, 1.117), (4.2, 1.25), (3.75, 1.17), (3.65, 1.25)]
    window = {"x": (3.45, 4.65), "y": (1.1, 1.27)}
    diagrams = {
        "$K$ = 2.8": scans.line("threshold-default", bifurcations=True),
        "$K$ = 8": scans.line("threshold-K", bifurcations=True),
    }
    _saddle_node(figure, {"K": 8}, 1.212, starts, window, diagrams)


@chapter.figure(
    7,
    6.4,
    "The pseudo-saddle-node at γ = 0.015, laid out as Fig. 6.",
    "L = 1.4 in (a), the starting points and the range of L.",
)
def fold_in_crowding(figure: Figure, scans: Scans) -> None:
    starts = [(1.05, 1.47), (1.3, 1.47), (1.8, 1.47), (1.5, 1.3), (1.9, 1.3)]
    window = {"x": (0.9, 2.0), "y": (1.25, 1.5)}
    diagrams = {
        "$γ$ = 0.015": scans.line("threshold-gamma", bifurcations=True),
        "$c$ = 0.5": scans.line("threshold-c", bifurcations=True),
    }
    _saddle_node(figure, {"gamma": 0.015}, 1.4, starts, window, diagrams)


@chapter.figure(
    8,
    3.2,
    "Hysteresis. Orbits from (a) below and (b) above are trapped in Ω, the part of the band between the two "
    "nullclines of y, and (c) tend to one narrow cycle.",
    "L = 0.45, σ = 0.05 and the starting points.",
)
def hysteresis(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(1, 3)
    values = {"L": 0.45, "sigma": 0.05}
    window = {"x": (1.8, 2.8), "y": (0.3, 0.6)}
    cases = (([(1.85, 0.31), (2.75, 0.31)], 30, None), ([(1.9, 0.59), (2.75, 0.59)], 30, None))
    for ax, (starts, t_end, transient) in zip(panels, [*cases, ([(2.1, 0.42)], 100, 80)], strict=True):
        fp.plot_phase_portrait(
            orbits(MODEL, t_end, values, starts), ax=ax, limits=window, transient=transient
        )
    name_regions(panels[2], {"$Ω$": (2.55, 0.475)})
    letter(panels, ["from below", "from above", "the cycle"])
    share_legend(figure, panels)


def _stays(figure: Figure, scans: Scans, cases: Sequence[tuple[float, float]], scan: str) -> None:
    panels = figure.subplot_mosaic("ab;AB;cc", height_ratios=(2, 2, 3))
    for mark, (threshold, sigma) in zip("ab", cases, strict=True):
        orbit = fp.simulate(MODEL, 100, parameters={"L": threshold, "sigma": sigma})
        fp.plot_time_series(orbit, "x", ax=panels[mark]).set(xlabel="", xticklabels=[])
        fp.plot_time_series(orbit, "y", ax=panels[mark.upper()])
    fp.plot_field(scans.line(scan), "refuge_time", ax=panels["c"])
    letter([panels[mark] for mark in "abc"], [f"$L$ = {L:g}, $σ$ = {sigma:g}" for L, sigma in cases])
    figure.align_ylabels()
    share_legend(figure, panels.values())


@chapter.figure(
    9,
    5,
    "(a) Apprehensive and (b) bold prey, and (c) the length of a stay in the refuge against L, at σ = 0.03.",
    "the start (2, 0.2).",
)
def apprehension(figure: Figure, scans: Scans) -> None:
    _stays(figure, scans, [(0.41, 0.03), (0.5, 0.03)], "apprehension")


@chapter.figure(
    10,
    5,
    "(a) Very and (b) less vigilant prey, and (c) the length of a stay in the refuge against σ, at L = 0.45.",
    "the start (2, 0.2).",
)
def vigilance(figure: Figure, scans: Scans) -> None:
    _stays(figure, scans, [(0.45, 0.025), (0.45, 0.07)], "vigilance")


@chapter.figure(
    11,
    4.3,
    "The length of one stay in the refuge. I: a hysteresis cycle. II: always in the refuge. III: never. IV: "
    "whichever the start decides. Grey dashes are the paper's borders, from the equilibria's heights.",
    "the ranges, and the start (2, 0.2) with the refuge off.",
    width=5,
)
def refuge_times(figure: Figure, scans: Scans) -> None:
    ax = fp.plot_field(scans.plane("L-sigma", refine=True), "refuge_time", ax=figure.add_subplot())
    for height, slope in zip(_heights(), (-1, 1), strict=True):
        ax.axline((height, 0), slope=slope, color="0.3", linewidth=0.8, linestyle=(0, (3, 3)))
    name_regions(ax, {"I": (0.454, 0.03), "II": (0.35, 0.07), "III": (0.56, 0.07), "IV": (0.454, 0.125)})
