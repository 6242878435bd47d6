"""The food chain with two refuges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import filippov as fp
from filippov.atlas.plate import Chapter, Scans, letter, orbits, share_legend

chapter = Chapter(
    "roy",
    "Roy, Das, Karmakar and Sarkar. Complex dynamics and its stabilization in a predator prey model with the "
    "effect of refugia",
)
_START = "the start (0.8, 0.2, 8), since the paper gives none."
_BOTH = ((0.02, 0.03), (0.08, 0.09), (0.2, 0.16), (0.32, 0.25))


def _series(figure: Figure, m1: float, m2: float) -> None:
    orbit = fp.simulate("food_chain", 3000, parameters={"m1": m1, "m2": m2})
    panels = figure.subplots(3, sharex=True)
    for ax, state in zip(panels, "uvw", strict=True):
        fp.plot_time_series(orbit, state, ax=ax).label_outer()
    figure.align_ylabels()


def _attractors(
    figure: Figure, cases: Sequence[tuple[float, float]], starts: Sequence[Sequence[float]] = ()
) -> None:
    """Without starts, the attractors alone; of an equilibrium, the last of the way to it."""
    panels = figure.subplots(2, 2, subplot_kw={"projection": "3d"}).ravel()
    titles = []
    for ax, (m1, m2) in zip(panels, cases, strict=True):
        values = {"m1": m1, "m2": m2}
        verdict = fp.classify("food_chain", values)
        kind = verdict.attractor.flag_meanings.split()[int(verdict.attractor)]
        period = float(verdict.period)
        shown = period if kind == "cycle" else 3000
        if starts:
            found = orbits("food_chain", 6000 + shown, values, starts)
            fp.plot_phase_portrait(found, ax=ax, transient=6000)
        else:
            early = fp.simulate("food_chain", 6000, parameters=values)
            far = np.flatnonzero(np.abs(early["w"] / early["w"][-1] - 1) > 0.04)
            start = [early[state][far[-1] if kind == "equilibrium" else -1] for state in "uvw"]
            fp.plot_phase_portrait(orbits("food_chain", shown, values, [start]), ax=ax)
        titles.append(
            f"$m_1$ = {m1:g}, $m_2$ = {m2:g}\n{kind}" + f", period {period:.1f}" * (kind == "cycle")
        )
    letter(panels)
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, y=0.93)
    share_legend(figure, panels, columns=5)


def _diagrams(figure: Figure, scan: xr.Dataset) -> None:
    panels = figure.subplots(4, sharex=True, height_ratios=(3, 3, 3, 2))
    for ax, state in zip(panels, "uvw", strict=False):
        fp.plot_bifurcation(scan, state, ax=ax).label_outer()
    fp.plot_field(scan, "lyapunov", ax=panels[3])
    letter(panels)
    figure.align_ylabels()
    share_legend(figure, panels, columns=6)


@chapter.figure(1, 4, "Chaos in food_chain at m₁ = 0.08, m₂ = 0.", _START)
def prey_series(figure: Figure, scans: Scans) -> None:
    _series(figure, 0.08, 0)


@chapter.figure(
    2,
    6,
    "Attractors as the prey's refuge grows. The paper calls (b) period 2; it is a cycle with one peak of w "
    "and three of u.",
    _START,
)
def prey_attractors(figure: Figure, scans: Scans) -> None:
    _attractors(figure, [(0.08, 0), (0.2, 0), (0.8, 0), (0.85, 0)])


@chapter.figure(
    3,
    7,
    "Bifurcation diagram in m₁ at m₂ = 0, with the largest Lyapunov exponent.",
    f"the range from m₁ = 0, since the paper's [0.6, 0.88] holds none of the chaos it describes; {_START}",
)
def prey_diagram(figure: Figure, scans: Scans) -> None:
    _diagrams(figure, scans.line("prey-refuge", bifurcations=True))


@chapter.figure(4, 4, "Chaos in food_chain at m₁ = 0, m₂ = 0.06.", _START)
def predator_series(figure: Figure, scans: Scans) -> None:
    _series(figure, 0, 0.06)


@chapter.figure(
    5, 6, "Attractors as the middle predator's refuge grows. In (b) w peaks twice a period.", _START
)
def predator_attractors(figure: Figure, scans: Scans) -> None:
    _attractors(figure, [(0, 0.06), (0, 0.1), (0, 0.15), (0, 0.25)])


@chapter.figure(
    6,
    7,
    "Bifurcation diagram in m₂ at m₁ = 0, with the largest Lyapunov exponent. At the right the top predator "
    "dies out from this start, although the equilibrium is stable.",
    _START,
)
def predator_diagram(figure: Figure, scans: Scans) -> None:
    _diagrams(figure, scans.line("predator-refuge", bifurcations=True))


@chapter.figure(
    7,
    4,
    "Chaos in food_chain at m₁ = 0.02, m₂ = 0.03. The paper's text speaks of a limit cycle at m₁ = 0.03, "
    "m₂ = 0.02; that point is chaotic too.",
    _START,
)
def both_series(figure: Figure, scans: Scans) -> None:
    _series(figure, 0.02, 0.03)


@chapter.figure(8, 6, "Attractors as both refuges grow.", _START)
def both_attractors(figure: Figure, scans: Scans) -> None:
    _attractors(figure, _BOTH)


@chapter.figure(
    9,
    6,
    "Orbits that start near the equilibria without predators, and without the top predator. The titles give "
    "the attractor reached from (0.8, 0.2, 8).",
    "the starting points.",
)
def near_equilibria(figure: Figure, scans: Scans) -> None:
    _attractors(figure, _BOTH, [(0.98, 0.02, 1), (0.13, 0.25, 1)])
