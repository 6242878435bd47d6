"""Made-up scans to draw, and ways to read a figure as its viewer would."""

import json

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

from filippov.analysis.variables import Attractor
from filippov.engine.model import load_model

mpl.use("Agg")


def flags(names):
    return {"flag_values": np.arange(len(names), dtype="int8"), "flag_meanings": " ".join(names)}


def made_up_scan(axes, attractor, model="predator_threshold", log=(), **fields):
    """A Dataset laid out as a result. A field with one more dimension gets `exponent` or `extremum`."""
    model, dims = load_model(model), tuple(axes)
    shape = tuple(len(values) for values in axes.values())
    codes = np.broadcast_to(np.asarray(attractor, "int8"), shape)
    variables = {"attractor": (dims, codes, flags([kind.name for kind in Attractor]))}
    for name, values in fields.items():
        if np.ndim(values) > len(dims):
            variables[name] = ((*dims, "exponent" if name == "lyapunov" else "extremum"), values)
        else:
            variables[name] = (dims, np.broadcast_to(np.asarray(values, float), shape))
    coords = {
        name: (name, np.asarray(values, float), {"scale": "log" if name in log else "linear"})
        for name, values in axes.items()
    }
    return xr.Dataset(variables, coords, {"model_text": model.text, "parameters": json.dumps({})})


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]


def colours_at(ax, *points):
    """The rendered colour at each point, in data coordinates."""
    image = pixels(ax)
    return [to_hex(image[int(y), int(x)] / 255) for x, y in ax.transData.transform(points)]


def legend_of(ax):
    legend = ax.get_legend()
    if legend is None:
        return {}
    return {text.get_text(): handle for text, handle in zip(legend.texts, legend.legend_handles, strict=True)}


def legend_colours(ax):
    patches = {label: handle for label, handle in legend_of(ax).items() if isinstance(handle, Patch)}
    return {label: to_hex(patch.get_facecolor()) for label, patch in patches.items()}


def colour_bar(ax):
    (bar,) = (mesh.colorbar for mesh in ax.collections if mesh.colorbar)
    return bar


def points_of(ax, label):
    """All the points of the lines with this label."""
    found = [line.get_xydata() for line in ax.lines if line.get_label() == label]
    points = np.vstack(found) if found else np.empty((0, 2))
    return points[np.isfinite(points).all(axis=1)]
