"""The Gause model with a refuge."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import filippov as fp
from filippov.atlas.plate import FILES, Chapter, Scans, letter, name_regions, orbits, share_legend

chapter = Chapter(
    "krivan",
    "Křivan (2011). On the Gause predator-prey model with a refuge: a fresh look at the history. "
    "Journal of Theoretical Biology 274, 67",
)


def draw_response(ax: Axes, name: str, end: float, parameters: dict[str, float], **style: object) -> float:
    """Draw a functional response on each side of R_c. Returns its value just above."""
    threshold = parameters["R_c"]
    densities = np.sort(np.r_[np.linspace(0, end, 400), threshold * (1 + 1e-6), threshold * (1 - 1e-6)])
    orbit = fp.simulate(FILES / "responses.toml", end, parameters=parameters, t_eval=densities)
    above = int(np.searchsorted(densities, threshold))
    ax.plot(np.insert(densities, above, np.nan), np.insert(orbit[name], above, np.nan), **style)  # type: ignore[arg-type]
    ax.set_xlim(0, end)
    return float(orbit[name][above + 1])


@chapter.figure(
    1,
    2.6,
    "(A) Gause's functional response, which jumps at R_c, and (B) Filippov's, which fills the gap. Dashed: "
    "the Holling type III response. R_c = 1, λ = 10, h = 0.1, μ = 10.",
    "the type III response's R_s equals R_c.",
)
def responses(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for ax in panels:
        top = draw_response(ax, "jump", 3, {"R_c": 1}, color="black", label="Gause")
        draw_response(ax, "sigmoid", 3, {"R_c": 1}, color="#0072b2", linestyle="--", label="Holling type III")
        ax.set_xlabel("prey density $R$")
    panels[0].plot(1, top, "ko", markersize=4)
    panels[0].plot(1, 0, "ko", markersize=4, markerfacecolor="white")
    panels[1].plot([1, 1], [0, top], color="#009e73", linewidth=2, label="Filippov's segment")
    panels[0].set_ylabel("functional response $f(R)$")
    panels[1].legend(frameon=False, loc="lower right")
    letter(panels, marks="AB")


# h, R_c, the window's right and top, the starts, the span of time, and the time by which orbits have settled
_PORTRAITS = (
    (0.1, 0.2, 1.8, 2.6, [(0.5, 1.15), (0.1, 0.6)], 120, 100),
    (0.5, 0.2, 5.0, 5.5, [(0.7, 1.3), (0.1, 0.3)], 90, 65),
    (0.7, 0.2, 5.0, 5.5, [(0.7, 1.3), (0.1, 3.5)], 35, None),
    (0.0, 0.2, 1.8, 2.6, [(0.1, 0.6), (0.5, 1.0)], 70, 50),
    (0.1, 0.6, 2.5, 3.5, [(0.2, 0.6), (0.2, 3.2), (1.2, 1.2)], 60, None),
    (0.7, 0.6, 2.5, 3.5, [(1.2, 2.2), (0.2, 3.2), (0.2, 0.6)], 35, None),
)


@chapter.figure(
    2,
    5.3,
    "Phase portraits of gause. (A) Every orbit reaches the sliding cycle. (B) The cycle coexists with "
    "escape. (C) Every orbit escapes. (D) Neutral cycles, the outermost of which grazes the line. "
    "(E) A pseudo-equilibrium attracts all orbits, and (F) some.",
    "the starting points.",
)
def portraits(figure: Figure, scans: Scans) -> None:
    panels = figure.subplots(2, 3).ravel()
    for ax, (h, size, right, top, starts, t_end, transient) in zip(panels, _PORTRAITS, strict=True):
        found = orbits("gause", t_end, {"h": h, "R_c": size}, starts)
        fp.plot_phase_portrait(found, ax=ax, transient=transient, limits={"R": (0, right), "C": (0, top)})
    letter(panels, [f"$h$ = {h:g}, $R_c$ = {size:g}" for h, size, *_ in _PORTRAITS], "ABCDEF")
    share_legend(figure, panels)


@chapter.figure(
    3,
    4.2,
    "The attractor of gause, from a start on the sliding segment. LC: a limit cycle. Eq: an equilibrium on "
    "the switching line. ∞: no bounded attractor. Beyond h = e/m = 2.5 the consumer dies out.",
    "the ranges of h and R_c.",
    width=5,
)
def plane(figure: Figure, scans: Scans) -> None:
    ax = fp.plot_field(scans.plane("h-Rc", refine=True, bifurcations=True), ax=figure.add_subplot())
    name_regions(ax, {"LC": (0.3, 0.22), "Eq": (0.8, 1.4), "∞": (1.7, 0.5), "consumer\nextinct": (2.75, 1.0)})
