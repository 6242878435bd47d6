"""Every row of the tables in docs/models.md.

Their column "Ours" was filled in from closed forms and from independent solvers, and is checked here against
what the package computes, to the last digit shown.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import bisect, brentq

import filippov as fp

PAGE = (Path(__file__).parents[2] / "docs" / "models.md").read_text("utf-8")


def table_rows():
    for line in re.findall(r"^\| (.*) \|$", PAGE, re.MULTILINE):
        cells = line.split(" | ")
        if cells[1] == "The paper":
            model = cells[0].strip("`")
        elif cells[1] != "---":
            yield model, *cells


CELLS = [row for row in table_rows() if "`" in row[1]]
OTHERS = [row for row in table_rows() if "`" not in row[1]]


def last_digit(text):
    return 10.0 ** -len(text.partition(".")[2])


# What each of the papers' words covers.
MEANS = {
    "cycle": {"cycle", "sliding cycle"},
    "period 2": {"doubled cycle"},
    "escape": {"unbounded"},
    "equilibrium": {"node", "focus", "pseudo-equilibrium"},
}


@pytest.mark.parametrize(("model", "row", "paper", "ours", "agree"), CELLS, ids=[row[1] for row in CELLS])
def test_the_attractor_at_a_paper_s_point(model, row, paper, ours, agree):
    model = fp.load_model(model)
    values = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.]+)", row.split("`")[1])}
    initial = {name: values.pop(name) for name in model.states if name in values}
    cell = fp.classify(model, values, initial)
    flag = cell.equilibrium_type if cell.attractor == 1 else cell.attractor
    kind = flag.flag_meanings.split()[int(flag)].replace("pseudo_", "pseudo-").replace("_", " ")
    if kind == "cycle" and cell[f"{model.states[-1]}_peaks"] == 2:
        kind = "doubled cycle"
    stated, _, period = ours.partition(", period ")
    assert kind == stated
    if period:
        assert float(cell.period) == pytest.approx(float(period), abs=0.6 * last_digit(period))
    assert (kind in MEANS.get(paper, {paper})) == (agree == "yes")


def growth(interior, **parameters):
    """The leading real part at constant_refuge's interior equilibrium, or at (k, 0)."""
    points = fp.equilibria("constant_refuge", parameters)
    chosen = (
        p for p in points if p.kind == "regular" and p.state["x"] > 0 and (p.state["y"] > 0) == interior
    )
    return next(chosen).eigenvalues[0].real


@cache
def crossing(interior, name, low, high, **fixed):
    return brentq(lambda value: growth(interior, **fixed, **{name: value}), low, high, rtol=1e-9)


def pseudo_equilibria_change(model, name, low, high, **fixed):
    def count(value):
        return sum(point.kind == "pseudo" for point in fp.equilibria(model, {name: value, **fixed})) - 0.5

    return bisect(count, low, high, xtol=5e-8)


def interior(refuge, model="predator_threshold"):
    (point,) = (p for p in fp.equilibria(model) if p.state["y"] > 0 and p.switches["refuge"] == refuge)
    return point.state


def axial_type(x):
    points = fp.equilibria("constant_refuge")
    return next(p.type for p in points if p.kind == "regular" and p.state == pytest.approx({"x": x, "y": 0}))


def pseudo_node():
    (point,) = (p for p in fp.equilibria("predator_threshold") if p.kind == "pseudo")
    return point


def relay_cycle():
    return fp.classify("predator_threshold", {"L": 0.41, "sigma": 0.03})


def printed_quadratic(k=900, alpha=0.45, e=0.215, m=1.06, h=0.18):
    gain = e - m * h
    s = m / (alpha * gain)
    p = 2 * s - k - 2 * e * m / gain**2
    q = e * m * k / gain**2 - 2 * e * m * s / gain**2 - s * (k - s)
    return min(root for root in np.roots([1, p, q]) if root > 0)


def printed_control():
    text = fp.load_model("predator_threshold").text
    printed = text.replace('"e*eaten -', '"e*c*x*y - refuge*c*alpha*x*y/(beta + x) -')
    return interior(1, fp.Model.from_text(printed))["y"]


def printed_weight():
    x = pseudo_node().state["x"]
    return (0.5 * 0.22 * x - 0.25 * 0.45 - 0.1) * (1 + x) / (0.5 * x)


# By the start of a row: how to compute our value, and the paper's where it follows from a formula.
COMPUTED = {
    "Fig. 3: R_c": (lambda: pseudo_equilibria_change("gause", "R_c", 0.41, 0.42), lambda: 0.2 / (0.5 - 0.02)),
    "Fig. 2a: Hopf": (lambda: crossing(True, "x_c", 150, 220, h=0.17), None),
    "Fig. 4: Hopf": (lambda: crossing(True, "x_c", 200, 300), None),
    "The same, as the root": (lambda: crossing(True, "x_c", 200, 300), printed_quadratic),
    "Fig. 4: transcritical": (lambda: crossing(False, "x_c", 750, 850), None),
    "Fig. 5: first": (lambda: crossing(True, "h", 0.16, 0.18), None),
    "Fig. 5: second": (lambda: crossing(True, "h", 0.18, 0.197), None),
    "The same, in the text": (lambda: crossing(True, "h", 0.18, 0.197), None),
    "Fig. 5: transcritical": (lambda: crossing(False, "h", 0.19, 0.202), None),
    "Type of the origin": (lambda: axial_type(0), None),
    "Table 1: type": (lambda: axial_type(900), None),
    "Equilibrium with the refuge off: x": (lambda: interior(0)["x"], None),
    "Equilibrium with the refuge off: y": (lambda: interior(0)["y"], None),
    "Equilibrium with the refuge on: x": (lambda: interior(1)["x"], None),
    "Equilibrium with the refuge on: y": (lambda: interior(1)["y"], None),
    "The same by eq. 8": (lambda: interior(1)["y"], printed_control),
    "Sliding weight": (lambda: pseudo_node().switches["refuge"], printed_weight),
    "Fig. 6: pseudo": (lambda: pseudo_equilibria_change("predator_threshold", "L", 1.214, 1.215, K=8), None),
    "Fig. 7: pseudo": (
        lambda: pseudo_equilibria_change("predator_threshold", "L", 1.414, 1.415, gamma=0.015),
        None,
    ),
    "Refuge time": (lambda: float(relay_cycle().refuge_time), lambda: float(relay_cycle().refuge_off_time)),
}


@pytest.mark.parametrize(("model", "row", "paper", "ours", "agree"), OTHERS, ids=[row[1] for row in OTHERS])
def test_a_paper_s_number(model, row, paper, ours, agree):
    ((compute, formula),) = (ways for start, ways in COMPUTED.items() if row.startswith(start))
    value = compute()
    if isinstance(value, str):
        assert (value, value == paper) == (ours, agree == "yes")
        return
    assert value == pytest.approx(float(ours), abs=0.6 * last_digit(ours))
    assert (abs(value - float(paper)) < last_digit(paper)) == (agree == "yes")
    if formula:
        assert formula() == pytest.approx(float(paper), abs=0.6 * last_digit(paper))


def test_the_tables_were_read():
    assert len(OTHERS) == len(COMPUTED) and len(CELLS) > 25
