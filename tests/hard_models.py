"""Small models with known answers, each of a kind that trips ODE solvers. Each costs a compilation."""

from filippov import Model


def model(equations, initial, **keys):
    return Model(equations=equations, initial=initial, **keys)


CUBIC = model({"y": "3*t^2 + 12*t - 4", "z": "above"}, {"y": -120, "z": 0}, switches={"above": "y > 0"})
TWO_THRESHOLDS = model(
    {"x": "1", "z": "(first and not second) + 10*pulse + 100*twin"},
    {"x": 0, "z": 0},
    parameters={"a": 1, "b": 0.5, "t0": 0.5, "t1": 0.6},
    switches={"first": "x > a", "second": "x > b", "pulse": "(t - t0)*(t - t1) < 0", "twin": "2*a < 2*x"},
)
CHATTER = model({"x": "-k if x > 0.5 else k"}, {"x": 0}, parameters={"k": 1})
STICK_SLIP = model({"x": "v", "v": "-x - 0.4*sign(v)"}, {"x": 3, "v": 0})
TWO_SURFACES = model(
    {"x": "-sign(x) + w*sign(y)", "y": "-w*sign(x) - b*sign(y)", "z": "c"},
    {"x": 1, "y": 1, "z": 0},
    parameters={"w": 0, "b": 2, "c": 1},
)
THERMOSTAT = model(
    {"x": "-0.1*(x - 18) + 2*u"}, {"x": 20}, switches={"u": {"on": "x < 22.75", "hysteresis": 0.75}}
)
BALL = model(
    {"x": "v", "v": "-9.8"}, {"x": 10, "v": 0}, resets={"hit": {"when": "x < 0", "set": {"v": "-0.9*v"}}}
)
PREDATOR_PREY = model(
    {"N": "r*N*(1 - s*N) - a*N*P/(h*N + 1)", "P": "b*N*P/(h*N + 1) - 0.4*P"},
    {"N": 0.03, "P": 0.5},
    parameters={"r": 0.8, "s": 1 / 15, "a": 2.5, "b": 1.25, "h": 1},
    positive=["N", "P"],
)
SCALAR = model({"x": "a*x + b*x^2 + c*x^3 + d"}, {"x": 1}, parameters={"a": -1, "b": 0, "c": 0, "d": 0})
FORCED = model({"x": "-x + a*cos(2*t) + b*sin(w*t)"}, {"x": 0}, parameters={"a": 1, "b": 0, "w": 2})
TWO_HOPFS = model(
    {
        "x": "x*(m - x^2 - y^2) - y",
        "y": "y*(m - x^2 - y^2) + x",
        "u": "u*(n - u^2 - v^2) - w*v",
        "v": "v*(n - u^2 - v^2) + w*u",
    },
    {"x": 0.5, "y": 0, "u": 0.3, "v": 0.2},
    parameters={"w": 2**0.5, "m": 1, "n": 1},
)
LORENZ = model(
    {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"},
    {"x": 1, "y": 1, "z": 1},
    parameters={"r": 28},
)
KINK = model({"x": "v", "v": "a", "a": "-0.6*a - v + abs(x) - 1"}, {"x": 0, "v": -0.7, "a": 0})
BANG_BANG = model(
    {"x": "v", "v": "load + push*(1 - 2*right) - (spring + extra*right)*(x - 1) - c*v - cubic*v^3"},
    {"x": 2, "v": 0},
    parameters={"load": 0.3, "push": 1, "spring": 0, "extra": 0, "c": 0.3, "cubic": 0},
    switches={"right": "x > 1"},
)
NEURON = model(
    {"v": "I - v + A*(v - rest)*sin(2*pi*t)"},
    {"v": 0},
    parameters={"I": 1.5, "A": 0.5, "rest": -1},
    resets={"spike": {"when": "v > 1", "set": {"v": "0"}}},
)
