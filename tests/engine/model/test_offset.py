"""Resets on dates. Between doses of 100, A' = -A/10 has a closed form."""

import math
import pickle

import numpy as np
import pytest

import filippov as fp
from filippov.analysis.variables import Attractor
from filippov.engine.model.describe import describe, warnings


def dosed(rate="-0.1*A", **keys):
    return fp.Model(
        parameters={"T": 24, "lag": 8},
        initial={"A": 0},
        equations={"A": rate},
        resets={"dose": {"every": "T", "set": {"A": "A + 100"}} | keys},
    )


def dates(model, t_end, t_start=0, **parameters):
    orbit = fp.simulate(model, t_end, t_start=t_start, parameters=parameters)
    assert orbit.status == "done"
    assert {event.name for event in orbit.events} <= {"dose"}
    return [event.t for event in orbit.events]


@pytest.mark.parametrize(
    ("lag", "expected"),
    [
        (0, [0, 24, 48]),
        (1e-9, [1e-9, 24, 48]),
        (0.25, [0.25, 24.25, 48.25]),
        (12, [12, 36, 60]),
        (23.99999, [23.99999, 47.99999]),
        (24, [24, 48]),
        (60, [60]),
        (-6, [18, 42, 66]),
        (-48, [0, 24, 48]),
    ],
)
def test_the_dates_begin_at_the_offset(lag, expected):
    assert dates(dosed(offset="lag"), 70, lag=lag) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("rate", ["-0.1*A/T", "0"])
def test_random_periods_offsets_and_starts(rate):
    model = dosed(rate, offset="lag")
    random = np.random.default_rng(20)
    for _ in range(200):
        period = 10 ** random.uniform(-6, 6)
        turns = random.choice([random.uniform(-3, 3), random.integers(-6, 7) / 2, random.uniform(0, 3000)])
        first = turns if turns >= 0 else turns % 1
        start = random.choice([0, random.uniform(-4, 4), first + random.integers(-4, 5) / 2])
        start = max(start, 0) if first == 0 else start  # a date at t = 0 has no rounding to be judged by
        end = max(first, start) + 5.3
        expected = [first + k for k in range(20) if start - 1e-9 <= first + k <= end]
        found = dates(model, end * period, start * period, T=period, lag=turns * period)
        assert np.divide(found, period) == pytest.approx(expected, abs=1e-8), (period, turns, start)


@pytest.mark.parametrize(("start", "first"), [(0, 0), (5, 24), (12, 24), (17, 24), (24, 24)])
def test_at_start_fires_only_on_a_multiple(start, first):
    assert dates(dosed(at_start=True), 30, start)[0] == pytest.approx(first)


def test_with_no_offset_the_start_does_not_fire():
    assert dates(dosed(), 50) == pytest.approx([24, 48])


def test_verdicts_along_an_axis_of_offsets():
    scan = fp.scan(dosed(offset="lag"), {"lag": [-30, 0, 0.25, 12, 24, 100, 5000]})
    assert (scan.attractor == Attractor.cycle).all()
    assert scan.period.values == pytest.approx(24)
    assert scan.A_max.values == pytest.approx(100 / (1 - math.exp(-2.4)), rel=1e-6)


def test_two_doses_take_turns():
    model = fp.Model(
        initial={"A": 0},
        equations={"A": "-0.1*A"},
        resets={
            "morning": {"every": 24, "offset": 8, "set": {"A": "A + 100"}},
            "evening": {"every": 24, "offset": 20, "set": {"A": "A + 50"}},
        },
    )
    cell = fp.classify(model)
    assert cell.period.item() == pytest.approx(24)
    assert cell.A_max.item() == pytest.approx((100 + 50 * math.exp(-1.2)) / (1 - math.exp(-2.4)), rel=1e-6)


def test_it_is_part_of_the_model():
    model = dosed(offset="lag")
    assert fp.Model.from_text(model.text) == pickle.loads(pickle.dumps(model)) == model
    assert len({each.fingerprint for each in (model, dosed(), dosed(offset=0), dosed(offset=1))}) == 4
    assert "dose: every T with offset lag, A becomes" in describe(model)
    assert "Time\n  forced with period T" in describe(model)
    assert warnings(model) == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"every": None, "when": "A < 1", "offset": 1}, "resets.dose: 'offset' goes with 'every'"),
        ({"offset": "A"}, "resets.dose.offset: .* 'A' changes in time"),
        ({"offset": "lags"}, "resets.dose.offset: unknown name 'lags'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(fp.InputError, match=message):
        dosed(**keys)


def test_the_date_at_time_zero_comes_once_after_a_negative_start():
    model = fp.Model(
        name="dosed",
        equations={"x": "-0.1*x"},
        initial={"x": 1},
        parameters={"T": 1},
        resets={"dose": {"every": "T", "set": {"x": "x + 1"}}},
    )
    random = np.random.default_rng(0)
    for period, share in zip(10 ** random.uniform(-2, 2, 60), random.random(60), strict=True):
        orbit = fp.simulate(model, 1.2 * period, t_start=-share * period, parameters={"T": period})
        assert [event.t / period for event in orbit.events] == pytest.approx([0, 1])


@pytest.mark.parametrize("moving", ["t", "s"])
def test_a_level_whose_constants_cancel_fires_once(moving):
    model = fp.Model(
        equations={"x": "-0.1*x", "s": "1 + 0*x"},
        initial={"x": 1, "s": 0},
        parameters={"a": 1, "b": 1},
        resets={name: {"when": f"({moving} + a)/0.27 > b", "set": {"x": "x + 1"}} for name in ("one", "two")},
    )
    random = np.random.default_rng(0)
    for a, date in zip(10 ** random.uniform(0, 4, 100), random.uniform(0.01, 1, 100), strict=True):
        orbit = fp.simulate(model, 2, parameters={"a": a, "b": (date + a) / 0.27})
        assert [event.t for event in orbit.events] == pytest.approx([date, date])
