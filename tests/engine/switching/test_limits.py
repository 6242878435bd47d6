"""Past our limits on what holds an orbit, the message says whose limits they are."""

import pytest

import filippov as fp


def sliders(count):
    states = [f"x{i}" for i in range(count)]
    initial = {x: 0.1 * (i + 1) for i, x in enumerate(states)}
    return fp.Model(initial=initial, equations={x: f"0.5 - sign({x})" for x in states})


def balls(count):
    equations, initial, resets = {}, {}, {}
    for i in range(count):
        equations |= {f"x{i}": f"v{i}", f"v{i}": "-1"}
        initial |= {f"x{i}": 0.01 * (i + 1), f"v{i}": 0}
        resets[f"floor{i}"] = {"when": f"x{i} < 0", "set": {f"v{i}": f"-0.2*v{i}"}}
    return fp.Model(initial=initial, equations=equations, resets=resets)


@pytest.mark.parametrize(("model", "limit"), [(sliders, 10), (balls, 16)])
def test_up_to_the_limit_and_past_it(model, limit):
    orbit = fp.simulate(model(limit), 5)
    assert orbit.t[-1] == 5 and abs(orbit[f"x{limit - 1}"][-1]) < 1e-9
    with pytest.warns(RuntimeWarning, match="more than 10 switching surfaces or 16 walls.*filippov's limit"):
        fp.simulate(model(limit + 1), 5)
