"""What the attractor map tells apart: the type, the switches at rest, and a cycle from its double."""

from __future__ import annotations

import numpy as np

from filippov.analysis.figures.labels import plain, words
from filippov.analysis.figures.section import ScanSlice
from filippov.analysis.figures.style import ATTRACTOR_COLOURS, DOUBLED_COLOURS, REST_COLOURS
from filippov.analysis.variables import Attractor

Kind = tuple[str, str, np.ndarray]  # label, colour, and which cells
_OFF, _ON, _SLIDING, _UNKNOWN = range(4)


def attractor_kinds(section: ScanSlice) -> list[Kind]:
    """Each kind lies over those before it."""
    kinds: list[Kind] = []
    peaks = _fewest_peaks(section)
    for kind in (*list(Attractor)[1:], Attractor.not_run):
        cells = section.codes == kind
        if kind.name in REST_COLOURS and section.model.switches and cells.any():
            kinds += _by_switches(section, kind.name, cells)
            continue
        kinds.append((words(kind.name), ATTRACTOR_COLOURS[kind.name], cells))
        # Doubling doubles every count of peaks, so it always leads from one of these classes to the next.
        colours = DOUBLED_COLOURS.get(kind.name, ())
        for doublings, colour in enumerate(colours, 1):
            least = 2**doublings
            counts = f"{least}+" if doublings == len(colours) else f"{least}–{2 * least - 1}"
            kinds.append((f"{words(kind.name)}, {counts} peaks", colour, cells & (peaks >= least)))
    return kinds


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
