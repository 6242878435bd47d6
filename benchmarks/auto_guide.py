"""Leads AUTO-07p through a plane as a patient user would. It shares nothing with our own code.

It is started on every equilibrium at several places on ten lines. It is told to follow the cycles of each
Hopf point, to switch at their branch points and first doublings, and to follow all that it labels.
AUTO's parameters are the frame's coordinates, and its states are in the sizes of the model's `box`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import sympy as sp
from auto_program import PERIOD, AutoProgram, Label
from scipy.optimize import root

LINES = 0.06, 0.28, 0.52, 0.72, 0.93
STARTS = 0.03, 0.5, 0.97
GUESSES = 60
SAMPLES = 7  # that are kept of each curve
HOMOCLINIC = 100.0  # times the period at the Hopf point, up to which a cycle is followed
TRUSTED = 6.0  # likewise: on longer cycles AUTO's multipliers are unreliable, and its labels often false
STILL = 1e-4  # in the frame: how little the last doubling of the period moves a homoclinic orbit
SAME = 1e-3
FINER_MESH = 130
AGREES = 3e-4  # in the frame, of a curve on both meshes
ZERO = 1e-5  # share of the greatest eigenvalue
SMALL = 1e-2  # of a cycle, in the sizes of the states
OF_EQUILIBRIA = {"LP": "fold", "HB": "hopf", "BP": "branch_point"}
OF_CYCLES = {"LP": "cycle_fold", "PD": "period_doubling", "TR": "torus", "BP": "cycle_branch_point"}
POINTS = {"BT": "bogdanov_takens", "GH": "bautin", "ZH": "zero_hopf", "CP": "cusp"}
POINTS |= {f"R{k}": f"resonance 1:{k}" for k in range(1, 5)}


class Guide:
    def __init__(self, entry: dict, folder: Path) -> None:
        self._entry = entry
        self._curves: list[tuple[str, np.ndarray]] = []
        self._points: list[tuple[str, np.ndarray]] = []
        states = list(entry["equations"])
        self._box = np.array([entry["box"][name] for name in states], float)
        sizes = np.abs(self._box).max(axis=1)
        self._box /= sizes[:, None]
        self._positive = [i for i, name in enumerate(states) if name in entry.get("positive", ())]
        u = sp.symbols(f"u1:{len(states) + 1}")
        z = sp.symbols("z1:3")
        names = {name: size * symbol for name, size, symbol in zip(states, sizes, u, strict=True)}
        names |= {
            name: low + (high - low) * z[i] for i, (name, (low, high)) in enumerate(entry["ranges"].items())
        }
        field = sp.Matrix(
            [sp.sympify(entry["equations"][name], names) / sizes[i] for i, name in enumerate(states)]
        )
        self._field = sp.lambdify([u, z], list(field))
        self._jacobian = sp.lambdify([u, z], field.jacobian(u))
        self.program = AutoProgram(field, folder)

    def items(self) -> list[dict]:
        with np.errstate(all="ignore"):
            for across in LINES:
                for axis in (0, 1):
                    self._line(axis, across)
        poles = [z for kind, z in self._points if kind == "zero_hopf"]  # where AUTO says GH too
        points = [
            (kind, z)
            for kind, z in self._points
            if kind != "bautin" or all(np.abs(z - pole).max() > SAME for pole in poles)
        ]
        low, high = np.array(list(self._entry["ranges"].values())).T
        return [
            {
                "kind": kind,
                "places": [[float(f"{x:.9g}") for x in low + (high - low) * z] for z in _evenly(line)],
            }
            for kind, line in self._curves + points
        ]

    def _equilibria(self, z: np.ndarray) -> list[np.ndarray]:
        found: list[np.ndarray] = []
        for guess in np.random.default_rng(0).uniform(*self._box.T, (GUESSES, len(self._box))):
            solved = root(self._field, guess, args=(z,), tol=1e-13)
            is_root = np.abs(self._field(solved.x, z)).max() < 1e-10 and np.abs(solved.x).max() < 2
            if (
                is_root
                and self._is_allowed(solved.x)
                and all(np.abs(solved.x - x).max() > 1e-5 for x in found)
            ):
                found.append(solved.x)
        return found

    def _is_allowed(self, states: np.ndarray) -> np.ndarray:
        return (states[self._positive] > -1e-7).all(axis=0)

    def _line(self, axis: int, across: float) -> None:
        seen: list[np.ndarray] = []
        for along, sign in itertools.product(STARTS, (1, -1)):
            z = np.insert([across], axis, along)
            for state in self._equilibria(z):
                start = {"U": dict(enumerate(state.tolist(), 1)), "PAR": dict(enumerate(z.tolist(), 1))}
                steps = {"DS": sign * 1e-3, "DSMAX": 5e-3, "NMX": 2000, "UZSTOP": {axis + 1: [0, 1]}}
                for label in self.program.run(
                    None, IPS=1, ICP=[axis + 1], ILP=1, ISP=2, ISW=1, **start, **steps
                )[0]:
                    whole = np.append(label.place, label.states)
                    is_new = all(np.abs(whole - other).max() > 1e-5 for other in seen)
                    if label.type in OF_EQUILIBRIA and is_new and self._is_allowed(label.states).all():
                        seen.append(whole)
                        self._follow(OF_EQUILIBRIA[label.type], label, axis)
                        if label.type == "HB":
                            self._cycles(label, axis, label.period, 1, 2)

    def _cycles(self, start: Label, axis: int, period: float, switch: int, depth: int) -> None:
        stops = {axis + 1: [0, 1], PERIOD: HOMOCLINIC * period}
        steps = {"DS": 1e-3, "DSMAX": 0.05, "NMX": 400, "UZSTOP": stops, "THL": {PERIOD: 0.005 / period}}
        steps |= {"IPS": 2, "ICP": [axis + 1, PERIOD], "ILP": 1, "ISP": 2, "ISW": switch, "NPR": 5}
        labels, branch = self.program.run(start, **steps)
        along = branch.get(f"PAR({axis + 1})", np.empty(0))
        finer = []
        if any(label.type in OF_CYCLES for label in labels):
            with self._untimed():
                finer = self.program.run(start, NTST=FINER_MESH, **steps)[0]
        for label in labels:
            is_cycle = np.ptp(label.states, axis=1).max() > SMALL and self._is_allowed(label.states).all()
            # Cycles branch only under a symmetry, or where a state is absent. Other such labels are false.
            is_absent = (np.abs(label.states[self._positive]).max(axis=1) < 1e-9).any()
            is_possible = label.type != "BP" or is_absent or self._entry.get("symmetric", False)
            is_possible &= any(label.type == other.type and _agree(label, other) for other in finer)
            if label.type == "LP":  # the branch must turn back there
                before, at, after = along[np.clip(label.step - 1 + np.array([-2, 0, 2]), 0, len(along) - 1)]
                is_possible &= (at - before) * (after - at) < 0
            if label.type in OF_CYCLES and is_possible and label.period < TRUSTED * period and is_cycle:
                is_new = self._follow(OF_CYCLES[label.type], label, axis, period)
                if is_new and depth and label.type in ("PD", "BP"):
                    self._cycles(label, axis, period * (1 + (label.type == "PD")), -1, depth - 1)
            if label is labels[-1] and label.period > TRUSTED * period and is_cycle:
                tail = along[branch["PERIOD"] > label.period / 2]
                if np.ptp(tail) < STILL:
                    shorter = min(labels, key=lambda other: abs(other.period - 0.7 * label.period))
                    self._follow("infinite_period", label, axis, period, shorter)

    @contextmanager
    def _untimed(self) -> Iterator[None]:
        """For a check on a finer mesh. What moves or vanishes there is false."""
        seconds = self.program.seconds
        yield
        self.program.seconds = seconds

    def _name(self, point: Label, is_cycle: bool) -> str:
        """AUTO calls a Hopf-Hopf point ZH too."""
        if is_cycle:
            return "cycle_cusp" if point.type == "CP" else POINTS[point.type]
        values = np.linalg.eigvals(self._jacobian(point.states[:, 0], point.place))
        if (point.states[self._positive] < ZERO).any() and point.type == "CP":  # a fold leaves the orthant
            return ""
        has_zero = np.abs(values).min() < ZERO * np.abs(values).max()
        if point.type == "ZH":
            return "zero_hopf" if has_zero else "hopf_hopf"
        return POINTS[point.type]

    def _follow(
        self, kind: str, label: Label, axis: int, period: float = 0.0, check: Label | None = None
    ) -> bool:
        """Returns whether it is new. A curve of cycles must agree with a finer one from ``check``."""
        z = label.place
        if any(own == kind and _distance(z, line) < SAME for own, line in self._curves):
            return False
        halves = [z[None], z[None]]
        if not kind.endswith("branch_point"):  # AUTO follows those only in three parameters
            halves = [self._half(kind, label, axis, sign, period, check or label) for sign in (-1, 1)]
        self._curves.append((kind, np.vstack([halves[0][::-1], z, z, halves[1]])))
        return True

    def _half(self, kind: str, label: Label, axis: int, sign: int, period: float, check: Label) -> np.ndarray:
        labels, line = self._curve(kind, label, axis, sign, period)
        count = len(line)
        if period and count:  # AUTO can leave such a curve, and wander on
            with self._untimed():
                finer = self._curve(kind, check, axis, sign, period, NTST=FINER_MESH)[1]
            agrees = [len(finer) > 1 and _distance(z, finer) < AGREES for z in line]
            count = [*agrees, False].index(False)
        for point in labels:
            if point.type in POINTS and point.step <= count:
                name = self._name(point, period > 0)
                if name and all(
                    own != name or np.abs(point.place - z).max() > SAME for own, z in self._points
                ):
                    self._points.append((name, point.place[None]))
                if kind in ("hopf", "torus") and point.type in (
                    "BT",
                    "R1",
                    "R2",
                ):  # then come neutral saddles
                    count = point.step
        return line[:count]

    def _curve(
        self, kind: str, label: Label, axis: int, sign: int, period: float, **mesh: int
    ) -> tuple[list[Label], np.ndarray]:
        free = [2 - axis, axis + 1]
        steps: dict = {
            "DS": sign * 1e-3,
            "UZSTOP": {1: [0, 1], 2: [0, 1]},
            "ILP": 0,
            "ISW": 2,
            "ISP": 2,
            "ICP": free,
        }
        steps |= (
            {"IPS": 2, "DSMAX": 0.02, "NMX": 200, **mesh}
            if period
            else {"IPS": 1, "DSMAX": 5e-3, "NMX": 1500}
        )
        starts = [label]
        if kind == "infinite_period":
            steps |= {"ISW": 1, "ISP": 0}
        elif period:
            steps["UZSTOP"][PERIOD] = TRUSTED * period
            steps |= {"ICP": [*free, PERIOD], "THL": {PERIOD: 0.005 / period}}
            starts = self.program.run(label, **steps)[0]  # this run only makes the start
        labels, branch = self.program.run(starts[-1], **steps) if starts else ([], {})
        if "PAR(1)" not in branch:
            return [], np.empty((0, 2))
        if period:  # a cycle that shrinks to a point goes on as an equilibrium
            holds = branch["MAXU(1)"] - branch["MINU(1)"] > SMALL
        else:
            holds = np.all(
                [branch["PAR(1)"] < np.inf, *(branch[f"U({i + 1})"] > -1e-7 for i in self._positive)], axis=0
            )
        return labels, np.column_stack([branch["PAR(1)"], branch["PAR(2)"]])[
            : np.append(holds, False).argmin()
        ]


def _agree(one: Label, other: Label) -> bool:
    return np.abs(one.place - other.place).max() < STILL and abs(one.period / other.period - 1) < SAME


def _distance(z: np.ndarray, line: np.ndarray) -> float:
    chords = np.diff(line, axis=0)
    shares = np.clip(((z - line[:-1]) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(line[:-1] + shares[:, None] * chords - z, axis=1).min())


def _evenly(line: np.ndarray) -> np.ndarray:
    """Some of AUTO's own points, from end to end."""
    along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    wanted = along[-1] * np.linspace(0.02, 0.98, SAMPLES)
    return np.unique(line[np.abs(along - wanted[:, None]).argmin(axis=1)], axis=0)
