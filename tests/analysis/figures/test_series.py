import numpy as np
import pytest
from drawing import legend_of, points_of

from filippov.analysis.figures.series import plot_time_series
from filippov.engine.errors import InputError
from filippov.engine.orbit.simulate import simulate


def shaded(ax, label):
    (bands,) = (bands for bands in ax.collections if bands.get_label() == label)
    return np.array([path.vertices[:2, 0] for path in bands.get_paths()])


@pytest.mark.parametrize("t_eval", [None, np.linspace(0, 60, 7)])
def test_sliding_is_shaded_for_as_long_as_it_lasts(t_eval):
    ax = plot_time_series(simulate("gause", 60, t_eval=t_eval))
    spans = shaded(ax, "refuge sliding")
    # From C = 2 C_c down to C_c, with C' = e r R_c - m C.
    assert spans[0] == pytest.approx([0, 5 * np.log((2.04 - 0.5) / (1.02 - 0.5))])
    np.testing.assert_allclose(np.diff(spans[1:4]), 2.158040969877924, rtol=1e-6)
    assert list(legend_of(ax)) == ["$R$", "$C$", "refuge sliding"]


def test_a_relay_s_stays_run_from_the_top_of_its_band_to_the_bottom():
    ax = plot_time_series(simulate("predator_threshold", 60, parameters={"sigma": 0.025}), "y")
    heights = np.interp(shaded(ax, "refuge on")[:-1], *points_of(ax, "$y$").T)
    assert len(heights) > 5
    np.testing.assert_allclose(heights, np.broadcast_to([0.475, 0.425], heights.shape), rtol=1e-7)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$t$", "$y$")


def test_a_stay_with_no_event_fills_the_figure():
    orbit = simulate("predator_threshold", 20, parameters={"L": 0.1})
    assert shaded(plot_time_series(orbit), "refuge on").tolist() == [[0, 20]]


def test_the_curve_between_long_steps_stays_on_the_orbit():
    # Without predators the prey is logistic.
    orbit = simulate("predator_threshold", 300, initial={"x": 0.01, "y": 0})
    t, x = points_of(plot_time_series(orbit, "x"), "$x$").T
    assert len(t) > 5 * len(orbit.t)
    np.testing.assert_allclose(x, 2.8 / (1 + 279 * np.exp(-0.49 * t)), rtol=2e-3)


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="unknown name 'q'"):
        plot_time_series(simulate("gause", 1), "q")
