"""What the attractor map tells apart: the type, the switches at rest, and a cycle from its double."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from filippov.analysis.figures.labels import plain, words
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import ATTRACTOR_COLOURS, COUNTED_COLOURS, DOUBLED_COLOURS, REST_COLOURS
from filippov.analysis.variables import Attractor

Kind = tuple[str, str, np.ndarray]  # label, colour, and which cells
_OFF, _ON, _SLIDING, _UNKNOWN = range(4)
_FADED = 0.4  # share of a colour that is left


def attractor_kinds(section: ScanSlice) -> list[Kind]:
    """Each kind lies over those before it."""
    kinds: list[Kind] = []
    peaks = _fewest_peaks(section)
    counted = _counted(section)
    for kind in (*list(Attractor)[1:], Attractor.not_run):
        cells = section.codes == kind
        if kind.name in REST_COLOURS and section.model.switches and cells.any():
            kinds += _by_switches(section, kind.name, cells)
            continue
        own = [(words(kind.name), ATTRACTOR_COLOURS[kind.name], cells), *_by_peaks(kind.name, cells, peaks)]
        for text, numbers in counted if kind.name in COUNTED_COLOURS else ():
            if (cells & (numbers > 0)).any():  # its colours are the same, so the others fade
                own = [(label, _faded(colour), where) for label, colour, where in own]
                own += _by_count(kind.name, cells, text, numbers)
        kinds += own
    return kinds


def _by_peaks(kind: str, cells: np.ndarray, peaks: np.ndarray) -> Iterator[Kind]:
    """Doubling doubles every count of peaks, so it always leads from one of these classes to the next."""
    colours = DOUBLED_COLOURS.get(kind, ())
    for doublings, colour in enumerate(colours, 1):
        least = 2**doublings
        counts = f"{least}+" if doublings == len(colours) else f"{least}–{2 * least - 1}"
        yield f"{words(kind)}, {counts} peaks", colour, cells & (peaks >= least)


def _by_count(kind: str, cells: np.ndarray, text: str, numbers: np.ndarray) -> Iterator[Kind]:
    for number, colour in enumerate(COUNTED_COLOURS[kind], 1):
        label = text.format(f"{number}{'+' * (number == len(COUNTED_COLOURS[kind]))}", "s" * (number > 1))
        yield f"{words(kind)}, {label}", colour, cells & (numbers >= number)


def _faded(colour: str) -> str:
    return to_hex(1 - _FADED * (1 - np.array(to_rgb(colour))))  # type: ignore[arg-type]


def _counted(section: ScanSlice) -> list[tuple[str, np.ndarray]]:
    """What tells cycles apart better than their peaks do, the best last: the form of a label, and a count."""
    texts = {f"{name}_count": f"{plain(name)} {{}}×" for name in section.model.resets[:1]}
    texts["subharmonic"] = "{} forcing period{}"
    return [(text, section.read(field)) for field, text in texts.items() if field in section.fields()]


def _fewest_peaks(section: ScanSlice) -> np.ndarray:
    """Peaks in a period of the state that has fewest, but some. A fast state has several without doubling."""
    fewest = np.full(section.codes.shape, np.nan, np.float32)
    if np.isin(section.codes, [Attractor.cycle, Attractor.sliding_cycle]).any():
        for field in (f"{name}_peaks" for name in section.model.states):
            if field in section.scan:
                peaks = section.read(field)
                np.fmin(fewest, peaks, out=fewest, where=peaks > 0)
    return fewest


def _by_switches(section: ScanSlice, kind: str, cells: np.ndarray) -> list[Kind]:
    """The cells at rest, by the state of the named switches there."""
    switches = section.model.switches
    groups: dict[tuple[int, ...], np.ndarray] = {(): cells}
    colours = (ATTRACTOR_COLOURS[kind], *REST_COLOURS[kind])
    for switch in switches:
        states = _states(section, switch)
        split = (((*key, s), where & (states == s)) for key, where in groups.items() for s in range(4))
        groups = {key: where for key, where in split if where.any()}
        if len(groups) > len(colours):  # too many to tell apart, so the later switches go untold
            groups = _merged(groups)
            break
    keys = sorted(groups, key=lambda key: key[::-1])
    # Where every combination has a colour of its own, it has the same in every figure.
    fixed = 2 ** len(switches) <= len(colours) and all(max(key, default=_UNKNOWN) <= _ON for key in keys)
    kinds = []
    for rank, key in enumerate(keys):
        place = sum(state << bit for bit, state in enumerate(key)) if fixed else rank
        kinds.append((_label(kind, dict(zip(switches, key, strict=False))), colours[place], groups[key]))
    return kinds


def _merged(groups: dict[tuple[int, ...], np.ndarray]) -> dict[tuple[int, ...], np.ndarray]:
    merged: dict[tuple[int, ...], np.ndarray] = {}
    for key, where in groups.items():
        merged[key[:-1]] = merged.get(key[:-1], False) | where
    return merged


def _states(section: ScanSlice, switch: str) -> np.ndarray:
    states = np.full(section.codes.shape, _UNKNOWN, np.int8)
    if f"{switch}_fraction" in section.scan:
        fraction = section.read(f"{switch}_fraction")
        states[fraction == 0] = _OFF
        states[fraction == 1] = _ON
    if f"{switch}_sliding_fraction" in section.scan:
        states[section.read(f"{switch}_sliding_fraction") > 0] = _SLIDING
    return states


def _label(kind: str, states: dict[str, int]) -> str:
    parts = [words(kind)]
    if list(states.values()) != [_SLIDING]:  # that the only switch slides is what "pseudo" says
        for state, word in ((_SLIDING, "sliding"), (_ON, "on"), (_OFF, "off")):
            if names := [plain(name) for name in states if states[name] == state]:
                parts.append(f"{' & '.join(names)} {word}")
    return ", ".join(parts)
