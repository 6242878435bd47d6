"""Textbook planes, what AUTO-07p finds in them, and how much of that a diagram has.

`python benchmarks/auto_peer.py --write` makes `auto.json`.
"""

import json
import re
import tomllib
from pathlib import Path

import numpy as np

import filippov as fp

FOLDER = Path(__file__).parent
VALUES = FOLDER / "auto.json"
MODELS = tomllib.loads((FOLDER / "models.toml").read_text())
ON_CURVE = 1e-3  # share of the frame
AT_POINT = 1e-4  # AUTO's own points of codimension two are good to about a tenth of this
NOTED = 0.1


def model_of(name):
    entry = MODELS[name]
    return fp.Model(
        name=name,
        positive=entry.get("positive", []),
        parameters={key: sum(ends) / 2 for key, ends in entry["ranges"].items()},
        initial=entry["initial"],
        equations=entry["equations"],
    )


def items_of(name):
    """Each has a `kind` and `places`: one for a point, and several along a curve."""
    return json.loads(VALUES.read_text())[name]


def in_frame(places, ranges):
    low, high = np.array(list(ranges.values())).T
    return (np.asarray(places, float) - low) / (high - low)


def distances(places, line):
    """From a polygon."""
    chords = np.diff(line, axis=0)
    offsets = places[:, None] - line[:-1]
    shares = np.clip((offsets * chords).sum(-1) / ((chords**2).sum(-1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=-1).min(axis=1)


def missing_places(diagram, item):
    places = in_frame(item["places"], diagram.ranges)
    kind, _, detail = item["kind"].partition(" ")
    is_found = np.zeros(len(places), bool)
    for curve in diagram.curves:
        if curve.kind == kind:
            line = in_frame(np.column_stack([curve[name] for name in diagram.ranges]), diagram.ranges)
            is_found |= distances(places, line) < ON_CURVE
    for point in diagram.points:
        if (point.kind, point.detail) == (kind, detail):
            own = in_frame(list(point.parameters.values()), diagram.ranges)
            is_found |= np.abs(places - own).max(axis=1) < AT_POINT
    return places[~is_found]


def is_noted(diagram, places):
    """Whether a note names a place near one of these."""
    for note in diagram.notes:
        spans = [re.search(rf"\b{name} = (\S+?)(?: to (\S+?))?(?:,|$)", note) for name in diagram.ranges]
        if all(spans):
            low, high = in_frame([[span[end] or span[1] for span in spans] for end in (1, 2)], diagram.ranges)
            if ((places > low - NOTED) & (places < high + NOTED)).all(axis=1).any():
                return True
    return False
