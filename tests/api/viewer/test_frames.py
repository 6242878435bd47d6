"""Which cells show a view, and the picture of them. No browser is needed."""

import threading
from pathlib import Path

import numpy as np
import pytest
from drawing import colours_at, legend_of
from matplotlib import pyplot as plt
from matplotlib.colors import to_rgb
from scanning import assert_same_bits

import filippov as fp
from filippov.scans.files import adjusted, load_scan
from filippov.viewer import downloads, frames, views
from filippov.viewer.picture import Look, paint
from filippov.viewer.source import Source
from filippov.viewer.tasks import Cancelled, Request, Worker
from filippov.viewer.text import readable
from filippov.viewer.views import View

NAME = "predator_threshold"
ODD_AXES = {"L": [0.5, 0.32, 0.44, 0.58, 0.4], "sigma": np.geomspace(0.1, 0.001, 6)}


def last_frame(source, view):
    shown = []
    frames.show_view(source, view, Request(), shown.append, print)
    assert shown[-1].final
    return shown[-1]


def result(axes, **settings):
    fp.scan(NAME, axes, out="scan.h5", **settings)
    return Source("scan.h5")


@pytest.mark.parametrize(
    ("field", "log"),
    [("attractor", False), ("reason", False), ("lyapunov", False), ("refuge_time", True), ("x_peaks", False)],
)
def test_each_pixel_has_the_colour_of_the_figure_on_shuffled_and_log_axes(field, log):
    picture = paint(last_frame(result(ODD_AXES), View()), Look(field, log))
    ax = fp.plot_field(fp.open_scan("scan.h5"), field, log=log)
    rgb = picture.pixels[..., None].view(np.uint8)[..., :3]
    (left, right), (bottom, top) = picture.edges[0][[0, -1]], np.log(picture.edges[1][[0, -1]])
    points = [(x, y) for x in ODD_AXES["L"] for y in ODD_AXES["sigma"]]
    for (x, y), colour in zip(points, colours_at(ax, *points), strict=True):
        row, column = (
            (np.log(y) - bottom) / (top - bottom) * len(rgb),
            (x - left) / (right - left) * len(rgb[0]),
        )
        np.testing.assert_allclose(rgb[int(row), int(column)], 255 * np.array(to_rgb(colour)), atol=1.01)
        assert picture.place_of(picture.cell_at((x, y))) == picture.centre_at((x, y)) == {"L": x, "sigma": y}
    assert [key.label for key in picture.sketch.keys] == [readable(label) for label in legend_of(ax)]
    plt.close("all")


def test_a_large_result_is_thinned_and_read_as_long_as_it_is_fine_enough(monkeypatch):
    monkeypatch.setattr(views, "_MOST_SHOWN", 20)
    monkeypatch.setattr(views, "_USUAL_SIDE", 10)
    source = result({"L": np.linspace(0.3, 0.6, 64), "sigma": np.linspace(0.15, 0, 64)})
    whole = last_frame(source, View())
    assert whole.status == "16 × 16 of the 64 × 64 stored cells."
    assert_same_bits(whole.cells, fp.open_scan("scan.h5").isel(L=slice(0, 64, 4), sigma=slice(0, 64, 4)))
    near = last_frame(source, View({"L": (0.4, 0.46), "sigma": (0.02, 0.05)}))
    assert "stored" in near.status and near.cells.L.min() <= 0.4 and near.cells.sigma.max() >= 0.05
    for window in ({"L": (0.4, 0.41), "sigma": (0.02, 0.05)}, {"L": (0.2, 0.5), "sigma": (0.02, 0.05)}):
        expected = fp.scan(NAME, {name: np.linspace(*ends, 10) for name, ends in window.items()})
        assert_same_bits(last_frame(source, View(window)).cells, expected)
    assert "Computed" in last_frame(source, View(values={"K": 3})).status


@pytest.mark.filterwarnings("ignore:the axis x overrides")
@pytest.mark.parametrize("values", [{}, {"K": 3.0, "x": 1.0}])
@pytest.mark.parametrize("settings", [{"starts": 3, "rtol": 1e-8}, {"measure": "final", "t_end": 5}])
def test_the_downloads_repeat_a_slice_of_a_scan(values, settings):
    source = result(ODD_AXES | {"x": [1, 2, 3], "e": [0.4, 0.5]}, initial={"refuge": True}, **settings)
    frame = last_frame(source, View(values=values))
    at = {"x": [values.get("x", 2)]}
    expected = fp.scan(NAME, ODD_AXES | at, {"K": values.get("K", 2.8)}, {"refuge": True}, **settings)
    downloads.scan_file(frame.plan, None, Path("again.toml"))
    assert adjusted(load_scan("again.toml"), 3).size == 9
    downloads.table(frame, Path("cells.csv"))
    table = np.genfromtxt("cells.csv", delimiter=",", names=True)
    for found in (fp.run("again.toml").y_final.values.ravel(), table["y_final"]):
        np.testing.assert_array_equal(found, expected.y_final.values.ravel())


@pytest.mark.parametrize("field", ["x", "period", "attractor"])
def test_along_one_axis_the_figure_s_own_marks_are_shown(field):
    picture = paint(
        last_frame(result({"L": np.linspace(0.3, 0.6, 31)}, parameters={"sigma": 0.03}), View()), Look(field)
    )
    scan = fp.open_scan("scan.h5")
    cycles = scan.where(scan.period > 0, drop=True)
    if field == "attractor":
        (band,) = picture.sketch.areas[-1]["rings"]
        np.testing.assert_allclose(band[:2, 0], cycles.L.values[[0, -1]] + [-0.005, 0.005])
    else:
        dots = picture.sketch.marks_behind[field == "x"]  # a diagram's first are those at rest
        np.testing.assert_array_equal(dots["y"], cycles[field.replace("x", "x_max")])
    downloads.map_figure(picture, {}, Path("line.png"))
    assert plt.imread("line.png").std() > 0


@pytest.mark.parametrize("shape", [(256, 256), (100, 37), (64, 1, 64), (1000,)])
def test_any_first_cells_of_a_view_are_spread_over_all_of_it(shape):
    order = frames.evenly_spread(shape)
    assert sorted(order) == list(range(np.prod(shape)))
    for count in (40, 100, 300):
        for along, length in zip(np.unravel_index(order[:count], shape), shape, strict=True):
            assert length == 1 or 0.35 < np.mean(along < length / 2) < 0.7


def test_a_cell_stands_in_for_its_neighbours_only():
    frame = last_frame(Source("L-sigma"), View(side=64))
    frame.cells.attractor.values[1::2] = frame.cells.attractor.values[20:] = 0
    picture, L = paint(frame, Look("attractor")), frame.cells.L.values
    assert picture.cell_at((L[5], 0)) in ((4, 0), (6, 0))
    assert picture.centre_at((L[5], 0))["L"] == L[5]
    assert picture.values_of(picture.cell_at((L[50], 0)))[""] == "not run"


def test_bifurcation_curves_are_labelled_kept_in_a_zoom_and_followed_again_for_other_values():
    def extinction(view):
        """The predator can just live on prey at K, in the open, where delta = e c K."""
        sketch = paint(last_frame(source, view), Look("attractor")).sketch
        K, (low, high) = view.values.get("K", 2.8), sketch.limits[1]
        lines = [line for line in sketch.lines if np.allclose(line["x"], 0.5 * 0.22 * K, rtol=1e-5)]
        assert any(text["text"] == "BP" and low < text["y"] < high for text in sketch.texts)
        assert "BP: branch point" in [key.label for key in sketch.keys]
        return min(line["y"].min() for line in lines)

    source = result({"delta": np.linspace(0.28, 0.35, 4), "L": np.linspace(0.5, 0.9, 4)}, bifurcations=True)
    window = {"delta": (0.29, 0.34), "L": (0.7, 0.8)}
    assert extinction(View()) == extinction(View(window, side=8)) == pytest.approx(0.5, abs=0.01)
    assert extinction(View(window, {"K": 3.0}, 8)) == pytest.approx(0.7, abs=0.01)


def test_the_points_of_a_plane_are_labelled():
    model = fp.Model(equations={"x": "a + b*x - x^3"}, initial={"x": 1}, parameters={"a": 0, "b": 0})
    axes = {"a": np.linspace(-1, 0.8, 4), "b": np.linspace(-1, 1.5, 4)}
    fp.scan(model, axes, bifurcations=True, out="cusp.h5")
    sketch = paint(last_frame(Source("cusp.h5"), View()), Look("attractor")).sketch
    (label,) = [text for text in sketch.texts if text["text"] == "CP"]
    assert (label["x"], label["y"]) == pytest.approx((0, 0), abs=1e-5)
    assert "CP: cusp" in [key.label for key in sketch.keys]


def test_a_cancelled_view_stops_without_finishing():
    # Steps this short would take hours.
    Path("slow.toml").write_text(
        f'model = "{NAME}"\n[axes]\nL = [0.4, 0.5]\n[solver]\ndt = 1e-11\nmax_steps = 1_000_000_000_000_000'
    )
    request, shown = Request(), []
    threading.Timer(0.3, request.cancel).start()
    with pytest.raises(Cancelled):
        frames.show_view(Source("slow.toml"), View(), request, shown.append, print)
    assert not any(frame.cells.attractor.any() for frame in shown)


def test_a_new_task_cancels_the_old_and_skips_those_between():
    log, begun, free, done = [], threading.Event(), threading.Event(), threading.Event()

    def first(request):
        begun.set()
        free.wait()
        request.check()
        log.append("first")

    def last(request):
        raise fp.InputError("last")

    worker = Worker(lambda request, message: (log.append(message), done.set()))
    worker.submit(first)
    begun.wait()
    worker.submit(lambda request: log.append("second"))
    worker.submit(last)
    free.set()
    assert done.wait(60) and log == ["last"]


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("$m_{12}$", "m₁₂"),
        (r"rate $\lambda_0^{-2}$", "rate λ₀⁻²"),
        (r"\$5 a_1", "$5 a_1"),
        ("$x_{c}$", "x_c"),
    ],
)
def test_labels_read_as_text(label, text):
    assert readable(label) == text
