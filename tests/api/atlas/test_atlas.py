import ast
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colour_bar, legend_of, points_of

import filippov as fp
from filippov import atlas
from filippov.atlas.index import index_page
from filippov.atlas.plate import Scans

PLATES = {plate.name: plate for chapter in atlas.CHAPTERS for plate in chapter.plates}
SCANS = Scans(grid=6, follows=False)


@cache
def drawn(name):
    plt.close(figure := plt.figure(figsize=PLATES[name].size))
    PLATES[name].draw(figure, SCANS)
    return figure


def panels(name):
    return [ax for ax in drawn(name).axes if ax.get_label() != "<colorbar>"]


def named_in_legends(name):
    figure = drawn(name)
    texts = [text for part in (figure, *figure.subfigs) for legend in part.legends for text in legend.texts]
    return {text.get_text() for text in texts}.union(*map(legend_of, figure.axes))


def test_every_numbered_figure_has_its_plate_and_its_place_on_the_page():
    counts = {"krivan": 3, "jana-ray": 8, "bhattacharyya": 11, "roy": 9}
    names = ["planes", *(f"{paper}-{n + 1:02}" for paper, count in counts.items() for n in range(count))]
    assert list(PLATES) == names
    page = index_page(atlas.CHAPTERS, with_pdf=False)
    assert all(f'src="{name}.png"' in page for name in names) and ".pdf" not in page


def test_the_atlas_uses_only_public_names():
    for path in Path(atlas.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("filippov"):
                assert node.module.startswith("filippov.atlas"), path
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fp":
                assert node.attr in fp.__all__, path


# The axes of the first panel, and some of what the caption promises.
SHOWS = {
    "planes": ("$x_{c}$ $h$", {"cycle", "pseudo-equilibrium", "chaos", "$y$ extinct"}),
    "krivan-01": ("prey density $R$ functional response $f(R)$", {"Gause", "Holling type III"}),
    "krivan-02": ("$R$ $C$", {"sliding segment", "stable pseudo-equilibrium", "neutral equilibrium"}),
    "krivan-03": ("$h$ $R_{c}$", {"sliding cycle", "pseudo-equilibrium", "unbounded", "$C$ extinct"}),
    "jana-ray-01": ("prey density $x$ functional response $g(x)$", {"Filippov's segment"}),
    "jana-ray-02": ("$x$ $y$", {"$x$ nullcline", "$y$ nullcline", "neutral equilibrium"}),
    "jana-ray-03": ("$x_{c}$ $h$", {"cycle", "node or focus", "extinction", "orbit after the transient"}),
    "jana-ray-04": (" $x$", {"greatest", "least", "stable equilibrium", "unstable equilibrium"}),
    "jana-ray-05": (" $x$", {"greatest", "least", "stable equilibrium", "unstable equilibrium"}),
    "jana-ray-06": ("$x$ $y$", {"sliding segment", "stable pseudo-equilibrium", "stable equilibrium"}),
    "jana-ray-07": (" $x$", {"greatest", "least", "stable equilibrium"}),
    "jana-ray-08": ("$x$ $y$", {"stable pseudo-equilibrium", "orbit after the transient"}),
    "bhattacharyya-01": ("$x$ $y$", {"boundary equilibrium", "virtual equilibrium", "visible tangent point"}),
    "bhattacharyya-02": (" $x$", {"stable pseudo-equilibrium", "virtual equilibrium"}),
    "bhattacharyya-03": ("$δ$ $L$", {"regular", "virtual", "pseudo-equilibrium"}),
    "bhattacharyya-04": ("$x$ $y$", {"orbit", "boundary equilibrium", "stable pseudo-equilibrium"}),
    "bhattacharyya-05": ("$L$ $δ$", {"no stable pseudo-equilibrium"}),
    "bhattacharyya-06": ("$x$ $y$", {"stable pseudo-equilibrium", "unstable pseudo-equilibrium"}),
    "bhattacharyya-07": ("$x$ $y$", {"stable pseudo-equilibrium", "unstable pseudo-equilibrium"}),
    "bhattacharyya-08": ("$x$ $y$", {"hysteresis band", "virtual equilibrium"}),
    "bhattacharyya-09": (" $x$", {"refuge on", "endless stay (∞)", "no stay (0)"}),
    "bhattacharyya-10": (" $x$", {"refuge on", "endless stay (∞)"}),
    "bhattacharyya-11": ("$L$ $σ$", {"endless stay (∞)", "no stay (0)"}),
    **dict.fromkeys(["roy-01", "roy-04", "roy-07"], (" $u$", set())),
    **dict.fromkeys(["roy-02", "roy-05", "roy-08", "roy-09"], ("$u$ $v$", {"orbit", "stable equilibrium"})),
    **dict.fromkeys(["roy-03", "roy-06"], (" $u$", {"local maxima", "local minima", "stable equilibrium"})),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", PLATES)
def test_a_plate_shows_what_its_caption_says(name):
    axes, promised = SHOWS[name]
    first = panels(name)[0]
    assert f"{first.get_xlabel()} {first.get_ylabel()}" == axes
    assert promised <= named_in_legends(name) and "failed" not in named_in_legends(name)
    assert all(ax.lines or ax.collections for ax in panels(name))


def test_the_responses_are_those_of_the_equations():
    ax = panels("krivan-01")[0]
    prey, eaten = points_of(ax, "Gause").T
    np.testing.assert_allclose(eaten, np.where(prey >= 1, 10 * prey / (1 + prey), 0), atol=1e-6)
    prey, eaten = points_of(ax, "Holling type III").T
    exposed = prey**11 / (1 + prey**10)
    np.testing.assert_allclose(eaten, 10 * exposed / (1 + exposed), atol=1e-6)


def test_the_branch_changes_at_the_hopf_and_the_transcritical_point():
    size, predator = points_of(panels("jana-ray-04")[1], "stable equilibrium").T
    living = size[predator > 0]
    assert (living.min(), living.max()) == pytest.approx((242.58585, 802.66299), abs=0.02)


@pytest.mark.parametrize(
    ("name", "panel", "labels"),
    [("jana-ray-05", 0, {"H", "BP"}), ("bhattacharyya-03", 0, {"BE", "BP"}), ("bhattacharyya-06", 3, {"PF"})],
)
def test_bifurcations_are_labelled(name, panel, labels):
    plt.close(figure := plt.figure(figsize=PLATES[name].size))
    PLATES[name].draw(figure, Scans(grid=6))
    assert labels <= {label for text in figure.axes[panel].texts for label in text.get_text().split(", ")}


def test_the_pseudo_equilibria_end_at_the_fold():
    threshold, prey = points_of(panels("bhattacharyya-06")[3], "stable pseudo-equilibrium").T
    assert (threshold.max(), prey.min()) == (pytest.approx(1.214214, abs=1e-6), pytest.approx(4, abs=0.01))


@pytest.mark.parametrize(("name", "place"), [("bhattacharyya-06", 4.0), ("bhattacharyya-07", 1.4)])
def test_the_saddle_node_is_not_drawn_as_stable(name, place):
    np.testing.assert_allclose(
        points_of(panels(name)[1], "neutral pseudo-equilibrium")[:, 0], place, rtol=1e-5
    )
    assert not points_of(panels(name)[1], "stable pseudo-equilibrium").size


def test_the_refuge_times_have_their_colour_bar():
    assert colour_bar(panels("planes")[2]).ax.get_ylabel() == "refuge time"


def test_the_titles_give_the_verdicts():
    verdicts = [ax.get_title().partition("\n")[2] for ax in panels("roy-05")]
    assert verdicts == ["chaos", "cycle, period 197.4", "cycle, period 77.6", "equilibrium"]


def test_the_paper_s_range_of_m1_holds_no_chaos():
    m1, exponent = panels("roy-03")[3].lines[0].get_xydata().T
    assert exponent[m1 >= 0.6].max() < 1e-6 < 1e-3 < exponent.max()
