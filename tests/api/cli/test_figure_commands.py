import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawing import colour_bar, legend_of, points_of
from typer.testing import CliRunner

import filippov as fp
from filippov.analysis.figures import saving
from filippov.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in an empty folder. `command.figure` is the last figure that was saved."""
    monkeypatch.chdir(tmp_path)
    save = saving.save_figure

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    def keep(figure, path):
        run.figure = figure
        with plt.rc_context({"savefig.dpi": 50}):
            save(figure, path)

    monkeypatch.setattr(saving, "save_figure", keep)
    return run


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "stays.h5"
    fp.scan("predator_threshold", {"L": [0.41, 0.45, 0.5], "sigma": [0.025, 0.03]}, out=path)
    return path


def test_plot_draws_an_overview_named_after_the_result(command, result, tmp_path):
    assert command("plot", result) == "Wrote stays.png.\n"
    assert (tmp_path / "stays.png").read_bytes().startswith(b"\x89PNG")
    assert list(legend_of(command.figure.axes[0])) == ["cycle"]
    assert "refuge time" in [ax.get_ylabel() for ax in command.figure.axes]


@pytest.mark.parametrize(("name", "start"), [("a.pdf", b"%PDF"), ("a.SVG", b"<?xml")])
def test_plot_draws_a_field_in_the_format_named(command, result, tmp_path, name, start):
    command("plot", result, "--field", "refuge_time", "-o", name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert colour_bar(command.figure.axes[0]).norm.vmax == pytest.approx(13.640543719462919, rel=1e-4)


def test_plot_draws_a_state_along_a_slice_as_a_bifurcation_diagram(command, result):
    command("plot", result, "--field", "y", "--at", "sigma=0.03")
    threshold, greatest = points_of(command.figure.axes[0], "greatest").T
    np.testing.assert_allclose(greatest, threshold + 0.03, rtol=1e-5)
    assert len(threshold) == 3


def test_a_figure_is_replaced_only_when_asked(command, result, tmp_path):
    (tmp_path / "a.png").write_text("mine")
    arguments = ("plot", result, "--field", "period", "-o", "a.png")
    with pytest.raises(fp.InputError, match="--overwrite"):
        command(*arguments)
    assert (tmp_path / "a.png").read_text() == "mine"
    command(*arguments, "--overwrite")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_orbit_prints_the_verdict_and_draws_the_cell(command, tmp_path):
    (tmp_path / "gause-orbit.png").write_text("mine")
    lines = dict(line.split(maxsplit=1) for line in command("orbit", "gause", "--set", "h=0.5").splitlines())
    assert (lines["attractor"], lines["Wrote"]) == ("sliding_cycle", "gause-orbit-2.png.")
    assert float(lines["period"]) == pytest.approx(21.310769885390158, rel=1e-6)
    prey, predator, portrait = command.figure.axes
    assert (prey.get_ylabel(), predator.get_ylabel()) == ("$R$", "$C$")
    assert points_of(portrait, "orbit after the transient")[:, 0].max() == pytest.approx(3.05024, rel=1e-3)
    assert command.figure.get_suptitle() == "gause, $h$ = 0.5: sliding cycle"
    assert {"refuge sliding", "sliding segment"} < {
        text.get_text() for text in command.figure.legends[0].texts
    }


def test_orbit_gives_a_result_s_cell_as_strict_json_and_writes_nothing(command, result, tmp_path):
    text = command("orbit", result, "--at", "L=0.45", "--at", "sigma=0", "--json")
    verdict = json.loads(text, parse_constant=pytest.fail)
    assert (verdict["attractor"], verdict["period"], verdict["refuge_time"]) == (
        "pseudo_equilibrium",
        None,
        "inf",
    )
    assert verdict["lyapunov"] == [pytest.approx(-0.3259217697546452, abs=1e-5), "-inf"]
    assert not list(tmp_path.iterdir())


def test_of_several_starts_orbit_draws_the_one_that_its_verdict_describes(command):
    starts = [{"refuge": False}, {"refuge": True, "y": 0.45}, {"refuge": True, "y": 0.5}]
    fp.scan("predator_threshold", {"x": [2.1, 2.2]}, {"sigma": 0.12}, starts=starts, out="both.h5")
    verdict = json.loads(command("orbit", "both.h5", "--at", "x=2.2", "--json", "-o", "a.png"))
    assert (verdict["attractor_count"], verdict["refuge_time"]) == (2, "inf")
    drawn = points_of(command.figure.axes[-1], "orbit")
    np.testing.assert_allclose(drawn[[0, -1]], [[2.2, 0.45], [2.46692, 0.372357]], rtol=1e-3)


def test_a_bifurcation_diagram_shows_coexisting_attractors(command):
    starts = [{"refuge": False}, {"refuge": True, "y": 0.45}]
    fp.scan("predator_threshold", {"sigma": [0.12, 0.13]}, starts=starts, out="both.h5")
    command("plot", "both.h5", "--field", "y")
    heights = points_of(command.figure.axes[0], "orbit at rest")[:, 1]
    assert sorted(heights) == pytest.approx([0.372357, 0.372357, 0.535688, 0.535688], rel=1e-5)


def test_the_flight_between_two_bounces_is_drawn(command, tmp_path):
    reset = {"bounce": {"when": "x < 0", "set": {"v": "-0.9*v"}}}
    ball = fp.Model(initial={"x": 10, "v": 0}, equations={"x": "v", "v": "-9.8"}, resets=reset)
    (tmp_path / "ball.toml").write_text(ball.text)
    command("orbit", "ball.toml")
    t, x = points_of(command.figure.axes[0], "$x$").T
    assert x[t > 10 / 7].max() == pytest.approx(8.1, rel=1e-3)
    speeds = points_of(command.figure.axes[-1], "reset")[:2, 1]
    assert speeds == pytest.approx([-14, 12.6])


def test_an_escape_is_drawn_while_there_is_something_to_see(command):
    command("orbit", "gause", "--set", "h=0.7")
    assert 10 < command.figure.axes[-1].get_xlim()[1] < 1e4


def test_the_food_chain_is_drawn_in_three_dimensions(command):
    command("orbit", "food_chain", "--set", "m2=0.15", "--t-end", 500)
    assert [ax.name for ax in command.figure.axes] == ["rectilinear"] * 3 + ["3d"]
    assert command.figure.axes[0].get_xlim() == (0, 500)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plot RESULT -o a.jpg", r"\.png, \.pdf or \.svg"),
        ("plot RESULT -o nowhere/a.png", "no folder"),
        ("plot RESULT --field refuge_tim", "did you mean 'refuge_time'"),
        ("plot missing.h5", "no file"),
        ("orbit RESULT --at L=0.45", "give one for sigma"),
        ("orbit RESULT --at L=0.45 --at sigma=0 --set L=0.3", "L is given twice"),
        ("orbit gause --at h=0.5", "--set"),
        ("orbit gause --set Rc=0.5", "did you mean 'R_c'"),
        ("orbit gause --t-end 0", "above 0"),
        ("orbit h-Rc", "is a scan"),
        ("atlas --only roi", "roy"),
        ("atlas --grid 0", "at least 2"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, result, tmp_path, arguments, message):
    with pytest.raises(fp.InputError, match=message):
        command(*(result if word == "RESULT" else word for word in arguments.split()))
    assert not list(tmp_path.iterdir())


def test_atlas_writes_the_chosen_figures_and_a_page_that_shows_them(command, tmp_path):
    arguments = ("atlas", "-o", "out/atlas", "--only", "roy-01", "--pdf")
    command(*arguments)
    folder = tmp_path / "out" / "atlas"
    assert sorted(path.name for path in folder.iterdir()) == ["index.html", "roy-01.pdf", "roy-01.png"]
    page = (folder / "index.html").read_text("utf-8")
    assert all(part in page for part in ('src="roy-01.png"', 'href="roy-01.pdf"', "m₁ = 0.08", "Our choice"))
    assert "roy-02" not in page
    with pytest.raises(fp.InputError, match="--overwrite"):
        command(*arguments)
