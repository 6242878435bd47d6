import numpy as np
import pytest
import xarray as xr

from filippov import InputError
from filippov.scans.grid.axes import read_axis


@pytest.mark.parametrize(
    "given",
    [
        [1, 2, 3],
        (1.0, 2.0, 3.0),
        range(1, 4),
        iter([1, 2, 3]),
        ["1", "2.0", "6/2"],
        np.array([1, 2, 3], np.float32),
        np.arange(1.0, 3.5, 0.5)[::2],
        xr.DataArray([1, 2, 3]),
        {"start": 1, "stop": "3", "num": 3.0},
    ],
    ids=lambda given: type(given).__name__,
)
def test_forms_of_one_axis(given):
    axis = read_axis("a", given)
    assert (axis.values.tolist(), axis.values.dtype, axis.scale) == ([1, 2, 3], np.float64, "linear")


def test_a_log_axis_keeps_its_ends_and_its_scale_when_resized():
    axis = read_axis("a", {"start": 1e3, "stop": 0.1, "num": 3, "scale": "log"}).resized(5)
    assert axis.scale == "log" and axis.values[[0, -1]].tolist() == [1e3, 0.1]
    assert axis.values == pytest.approx([1000, 100, 10, 1, 0.1])


def test_geometric_values_are_a_log_axis():
    assert read_axis("a", np.geomspace(0.01, 5, 9)).scale == "log"
    assert read_axis("a", [0.01, 0.02, 0.05, 0.1]).scale == "linear"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "is empty"),
        ({"start": 0, "stop": 1, "num": 0}, "is empty"),
        ([0, np.nan], "holds nan"),
        ([0, np.inf], "holds inf"),
        ({"start": -1e308, "stop": 1e308, "num": 3}, "must be finite"),
        ([1, 2, 1], "holds 1 more than once"),
        ({"start": 1, "stop": 1, "num": 5}, "starts and stops at 1"),
        ({"start": 0, "stop": 1, "num": 5, "scale": "log"}, "must be above 0"),
        ({"start": 0, "stop": 1, "step": 0.1}, "number of values as num"),
        ({"start": 0, "stop": 1, "num": 2.5}, "num"),
        ({"start": 0, "stop": 1, "num": 10**12}, "limit for one axis"),
        (0.5, "a single value goes among the parameters"),
        ("0:1:5", "must be a list"),
        ([[1, 2], [3, 4]], "flat list"),
        ([[1, 2], [3]], "flat list"),
        ([1j], "real numbers"),
        ([1, None], "real numbers"),
        ([True, False], "a number is needed"),
    ],
)
def test_bad_axes(given, message):
    with pytest.raises(InputError, match=f"^axis a.*{message}"):
        read_axis("a", given)
