"""Changes to a model that must not change its answer. Each gives a new recipe.

What is added reads each state in its own unit, in which it is of order 1.
"""

import math

SLOWEST_ADDED = 0.2  # the least rate of decay of an added state, over the recipe's time scale


def _plain(recipe, name):
    return f"({name}/{recipe.units.get(name, 1.0)!r})"


def _rate(recipe, random):
    return SLOWEST_ADDED * 10 ** random.uniform(0, 2) / (recipe.time_scale * recipe.units.get("t", 1.0))


def _own_states(recipe):
    """Those of the first model, but no angle, whose turns would count once another formula read it."""
    return [
        state
        for state in recipe.equations
        if state in recipe.units and (recipe.name, state) != ("pendulum", "x")
    ]


def _bounded(recipe, random):
    """A formula in [0, 1] that moves with the orbit."""
    state = _plain(recipe, random.choice(_own_states(recipe)))
    return f"{state}^2/(1 + {state}^2)"


def add_follower(recipe, random):
    recipe = recipe.copy()
    recipe.equations["follower"] = f"{_rate(recipe, random)!r}*({_bounded(recipe, random)} - 0.3 - follower)"
    recipe.initial["follower"] = "1"
    return recipe


def add_dying(recipe, random):
    recipe = recipe.copy()
    recipe.equations["dying"] = f"-{_rate(recipe, random)!r}*dying*(1 + {_bounded(recipe, random)})"
    recipe.initial["dying"] = random.choice(["1", "-1"])
    return recipe


def add_conserved_total(recipe, random):
    """The new state takes up what another loses. Half of the time an equation reads their sum."""
    recipe = recipe.copy()
    state = random.choice(_own_states(recipe))
    total = 100 * recipe.units[state]
    if random.random() < 0.5:
        reader = random.choice(list(recipe.equations))
        recipe.equations[reader] = f"({recipe.equations[reader]})*({state} + pool)/{total!r}"
    recipe.equations["pool"] = f"-({recipe.equations[state]})"
    recipe.initial["pool"] = f"{total!r} - ({recipe.initial[state]})"
    for reset in recipe.resets.values():
        if state in reset["set"]:
            reset["set"] = {"pool": f"pool + {state} - ({reset['set'][state]})"} | reset["set"]
    recipe.pool = state, total
    return recipe


def add_idle_forcing(recipe, random):
    recipe = recipe.copy()
    state = random.choice([state for state in _own_states(recipe) if state != recipe.pool[0]] or ["pool"])
    period = recipe.time_scale * recipe.units["t"] * random.uniform(0.5, 3)
    wave = f"sin(t*{math.tau / period!r})"
    recipe.ranges["nothing"] = (0.0, 0.0)
    never = random.choice(
        [
            f"(({_bounded(recipe, random)}) > (2 + {wave}/2))",
            f"(mod(t, {period!r}) < nothing)",
            f"max(0, {wave} - 1.5)",
            f"nothing*{wave}",
        ]
    )
    recipe.equations[state] += f" - {never}*{state}/{period!r}"
    return recipe


def add_idle_lag(recipe, random):
    """A term with a lag of its own that never acts. It changes the steps, and how much past is kept."""
    recipe = recipe.copy()
    state = random.choice([state for state in _own_states(recipe) if state != recipe.pool[0]] or ["pool"])
    span = recipe.time_scale * recipe.units["t"]
    recipe.ranges |= {"nothing": (0.0, 0.0), "idle": (0.01 * span, span)}
    recipe.lags.append("idle")
    past = f"delay({_bounded(recipe, random)}, idle)"
    never = random.choice([f"nothing*{past}", f"({past} > 2)"])
    recipe.equations[state] += f" - {never}*{state}/{span!r}"
    return recipe


def add_late_follower(recipe, random):
    """A state that acts on nothing, and reads the past of another."""
    recipe = recipe.copy()
    lag = recipe.time_scale * recipe.units["t"] * random.uniform(0.02, 0.5)
    past = f"delay({_bounded(recipe, random)}, late)"
    recipe.ranges["late"] = (lag, lag)
    recipe.lags.append("late")
    recipe.equations["latecomer"] = f"{_rate(recipe, random)!r}*({past} - 0.3 - latecomer)"
    recipe.initial["latecomer"] = "1"
    return recipe


def shift_phase(recipe, random):
    """Time is counted from the parameter `shift`, and the caller starts from the state at that time."""
    recipe = recipe.copy()
    span = recipe.time_scale * recipe.units["t"]
    recipe.ranges["shift"] = (0.1 * span, 0.4 * span)
    recipe.substitute({"t": "(t + shift)"})
    for reset in recipe.resets.values():
        if "every" in reset:
            reset["offset"] = f"{reset.get('offset', 0)} - shift"
    return recipe


def other_declaration(recipe, random):
    recipe = recipe.copy()
    recipe.positive = [] if recipe.positive else [s for s in recipe.equations if s in recipe.populations]
    return recipe


def other_order(recipe, random):
    recipe = recipe.copy()
    recipe.equations = dict(random.sample(list(recipe.equations.items()), len(recipe.equations)))
    recipe.switches = dict(reversed(recipe.switches.items()))
    return recipe


def other_units(recipe, random):
    """States are multiplied by up to a billion either way, and time by up to ten thousand."""
    recipe = recipe.copy()
    factors = {state: float(f"{10 ** random.uniform(-9, 9):.2g}") for state in recipe.equations}
    time = factors["t"] = float(f"{10 ** random.uniform(-4, 4):.2g}")
    recipe.substitute({name: f"({name}/{factor!r})" for name, factor in factors.items()})
    recipe.substitute({lag: f"({lag}*{time!r})" for lag in recipe.lags})
    recipe.history = {state: f"({past})*{factors[state]!r}" for state, past in recipe.history.items()}
    for state in recipe.equations:
        recipe.equations[state] = f"({recipe.equations[state]})*{factors[state]!r}/{time!r}"
        recipe.initial[state] = f"({recipe.initial[state]})*{factors[state]!r}"
    for reset in recipe.resets.values():
        reset["set"] = {state: f"({value})*{factors[state]!r}" for state, value in reset["set"].items()}
        reset |= {key: f"({reset[key]})*{time!r}" for key in ("every", "offset") if key in reset}
    recipe.units = {name: recipe.units.get(name, 1.0) * factor for name, factor in factors.items()}
    return recipe
