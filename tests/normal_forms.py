"""Models whose equilibria, cycles and bifurcations have closed forms. Each costs a compilation."""

from hard_models import model

_SQUARE = "(x^2 + y^2)"
# r' = r(a + b r^2 - q r^4) and angle' = w - s y, for x < c. Beyond, (x', y') = (-push, 0).
_GROWTH = f"(a + b*{_SQUARE} - q*{_SQUARE}^2)"
CIRCLES = model(
    {
        "x": f"(x*{_GROWTH} - y*(w - s*y)) if x < c else -push",
        "y": f"(y*{_GROWTH} + x*(w - s*y)) if x < c else 0",
    },
    {"x": 0.3, "y": 0},
    parameters={"a": 1, "b": -1, "q": 0, "w": 1, "s": 0, "c": 100, "push": 1},
)
# The unit circle in (x, y), which attracts at the rate 2k. Along it (u, v) grows at the rate g - u^2 - v^2
# and turns at the rate w. With h, one direction that makes half a turn each lap grows faster.
TWISTED = model(
    {
        "x": f"k*x*(1 - {_SQUARE}) - y",
        "y": f"k*y*(1 - {_SQUARE}) + x",
        "u": "u*(g - u^2 - v^2) - w*v + h*(x*u + y*v)",
        "v": "v*(g - u^2 - v^2) + w*u + h*(y*u - x*v)",
    },
    {"x": 0.5, "y": 0, "u": 0.3, "v": 0.2},
    parameters={"k": 1, "g": -1, "w": 0.5, "h": 0},
)
IMPACTS = model(
    {"x": "v", "v": "cos(w*t) - d*v - x"},
    {"x": 0, "v": 0},
    parameters={"w": 2, "d": 0.1, "e": 0.8, "gap": 1},
    resets={"hit": {"when": "x > gap", "set": {"v": "-e*v"}}},
)
