"""Runs AUTO-07p's program on one model, and reads what it writes. Its own Python needs an old NumPy."""

from __future__ import annotations

import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

AUTO_DIR = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
PERIOD = 11  # its number among the parameters
CONSTANTS = {"NTST": 80, "NCOL": 4, "IAD": 3, "JAC": 1, "NPR": 100_000, "MXBF": 0, "IID": 0, "IPLT": -1}
CONSTANTS |= {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-7, "ITMX": 20, "ITNW": 7, "NWTN": 3, "DSMIN": 1e-7}
TYPES = {1: "BP", 2: "LP", 3: "HB", 5: "LP", 6: "BP", 7: "PD", 8: "TR", -1: "BT", -2: "CP", -3: "ZH"}
TYPES |= {-5: "R1", -6: "R2", -7: "R3", -8: "R4"}
ONE_THREAD = {"OMP_NUM_THREADS": "1"}
PATIENCE = 8  # seconds
BAUTIN = -32
FORTRAN = """SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)
IMPLICIT NONE
INTEGER NDIM,IJAC,ICP(*)
DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)
{}
IF(IJAC==0)RETURN
{}
IF(IJAC==1)RETURN
{}
END
""" + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("STPNT", "BCND", "ICND", "FOPT", "PVLS"))


@dataclass(frozen=True)
class Label:
    type: str
    step: int
    number: int
    states: np.ndarray  # a row for each state, and a column for each point of a cycle
    place: np.ndarray
    period: float
    text: str  # from which a run can start


class AutoProgram:
    """Of a field in the symbols u1, u2, ... and the parameters z1 and z2."""

    def __init__(self, field: sp.Matrix, folder: Path) -> None:
        self.seconds = 0.0  # of all runs, without compiling
        self._folder = folder
        self._states = len(field)
        by_state = field.jacobian(sp.symbols(f"u1:{len(field) + 1}"))
        by_parameter = field.jacobian(sp.symbols("z1:3"))
        parts = _assignments("F", field), _assignments("DFDU", by_state), _assignments("DFDP", by_parameter)
        (folder / "model.f90").write_text(FORTRAN.format(*parts))
        objects = sorted(map(str, AUTO_DIR.glob("lib/*.o")))
        subprocess.run(
            ["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model"], cwd=folder, check=True
        )

    def run(self, start: Label | None, **constants: Any) -> tuple[list[Label], dict[str, np.ndarray]]:
        """The labelled solutions, and the columns of the branch."""
        constants = CONSTANTS | {"NDIM": self._states, "IRS": start.number if start else 0} | constants
        (self._folder / "fort.2").write_text("".join(f"{key}={value}\n" for key, value in constants.items()))
        (self._folder / "fort.3").write_text(start.text if start else "")
        for name in ("fort.7", "fort.8"):
            (self._folder / name).write_text("")
        started = time.perf_counter()
        try:
            subprocess.run(
                ["./model"], cwd=self._folder, env=ONE_THREAD, capture_output=True, timeout=PATIENCE
            )
        except subprocess.TimeoutExpired:  # it can hang, and that time is not counted
            return [], {}
        self.seconds += time.perf_counter() - started
        return self._labels(), self._columns()

    def _labels(self) -> list[Label]:
        lines = (self._folder / "fort.8").read_text().splitlines(keepends=True)
        labels = []
        while lines:
            _, step, code, number, _, _, points, width, rows, _, _, count, *_ = map(int, lines[0].split())
            block, lines = lines[: rows + 1], lines[rows + 1 :]
            values = np.array("".join(block[1:]).split(), float)
            states = values[: points * width].reshape(points, width)[:, 1 : 1 + self._states].T
            kind = "GH" if code == BAUTIN else TYPES.get(int(np.fmod(code, 10)), "") if code < 10 else ""
            parameters = values[-count:]
            period = float(parameters[PERIOD - 1])
            labels.append(Label(kind, abs(step), number, states, parameters[:2], period, "".join(block)))
        return labels

    def _columns(self) -> dict[str, np.ndarray]:
        names: list[str] = []
        rows = []
        for line in (self._folder / "fort.7").read_text().splitlines():
            words = line.replace("MAX ", "MAX").replace("MIN ", "MIN").split()
            if words[1:2] == ["PT"]:
                names = words[4:]
            elif words[0] != "0":
                rows.append(words[4:])
        return dict(zip(names, np.array(rows, float).T, strict=False))


def _assignments(array: str, matrix: sp.Matrix) -> str:
    lines = []
    for i, j in np.ndindex(*matrix.shape):
        place = f"{i + 1}" if array == "F" else f"{i + 1},{j + 1}"
        text = sp.fcode(matrix[i, j].evalf(17), source_format="free", standard=95)
        lines.append(f"{array}({place}) = {text}")
    return re.sub(r"\bz(\d)", r"PAR(\1)", re.sub(r"\bu(\d+)", r"U(\1)", "\n".join(lines)))
