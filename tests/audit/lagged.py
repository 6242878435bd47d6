"""Random models with delays: in the equations, in switches and relays, and in resets."""

from audit import families
from audit.recipe import Recipe
from audit.rewritings import other_units


def population(random):
    """Hutchinson's, Nicholson's blowflies, Mackey and Glass's, and a logistic one with two lags."""
    rate, ranges = random.choice(
        [
            ("r*x*(1 - delay(x, tau1))", {"r": (0.5, 1.5), "tau1": (0.4, 2)}),
            ("r*delay(x*exp(-2*x), tau1) - x", {"r": (0.7, 25), "tau1": (0.3, 4)}),
            ("r*delay(x/(1 + x^10), tau1) - x", {"r": (1.1, 2.4), "tau1": (0.3, 2.5)}),
            (
                "r*x*(1 - 0.6*delay(x, tau1) - 0.4*delay(x, tau2))",
                {"r": (0.7, 2), "tau1": (0.4, 2), "tau2": (0.2, 3)},
            ),
        ]
    )
    ranges["x0"] = (0.1, 0.9)
    levels = {"x": (0.4, 1.3)}
    return Recipe(
        "population", {"x": rate}, {"x": "x0"}, ranges, ["x"], rates=["r"], levels=levels, time_scale=5
    )


def predation(random):
    """The predator breeds on what it ate, and the prey may feel its own crowding late."""
    eaten = random.choice(families.RESPONSES[:5]).format(a="a", h="h", x="x", y="y")
    ranges = {"r": (0.5, 2), "a": (1, 5), "h": (0.3, 2), "d": (0.1, 0.8), "tau1": (0.1, 2)}
    crowd = random.choice(["x", "x", "delay(x, tau2)"])
    ranges |= {"tau2": (0.1, 1.2)} if crowd != "x" else {}
    equations = {"x": f"r*x*(1 - {crowd}) - {eaten}", "y": f"0.7*delay({eaten}, tau1) - d*y - 0.1*y^2"}
    levels = {"x": (0.1, 0.9), "y": (0.1, 0.8)}
    initial = {"x": "0.6", "y": "0.3"}
    return Recipe(
        "predation",
        equations,
        initial,
        ranges,
        ["x", "y"],
        rates=["r", "a", "d"],
        levels=levels,
        time_scale=10,
    )


def incubation(random):
    equations = {"s": "mu*(1 - s) - beta*s*delay(i, tau1)", "i": "beta*s*delay(i, tau1) - (g + mu)*i"}
    ranges = {"beta": (0.7, 8), "g": (0.7, 1.4), "mu": (0.03, 0.3), "tau1": (0.1, 3)}
    levels = {"i": (0.005, 0.1), "s": (0.2, 0.8)}
    initial = {"s": "0.9", "i": "0.01"}
    return Recipe(
        "incubation",
        equations,
        initial,
        ranges,
        ["s", "i"],
        rates=["beta", "g"],
        levels=levels,
        time_scale=15,
    )


def two_neurons(random):
    equations = {
        "u": "drive - u - a*tanh(delay(v, tau1)) + c*tanh(u)",
        "v": "-v + b*tanh(delay(u, tau2))",
    }
    ranges = {"drive": (0.05, 0.6), "a": (0.5, 3), "b": (0.5, 3), "c": (-1, 1.3)}
    ranges |= {"tau1": (0.1, 2), "tau2": (0.1, 2)}
    levels = {"u": (-0.3, 0.5), "v": (-0.3, 0.5)}
    initial = {"u": "0.5", "v": "-0.2"}
    return Recipe("neurons", equations, initial, ranges, rates=["a", "drive"], levels=levels, time_scale=6)


def tracking(random):
    """x is driven to where y was, so it slides on the slope of the past."""
    back = random.choice(["x", "delay(x, tau2)", "(x + 0.3*chase)"])
    equations = {"x": "gain*(2*chase - 1) - 0.2*x", "y": f"load - y - b*{back}"}
    ranges = {"gain": (0.2, 3), "load": (0.1, 1), "b": (0.3, 4), "tau1": (0.2, 2.5)}
    ranges |= {"tau2": (0.1, 1)} if "tau2" in back else {}
    switches = {"chase": ("delay(y, tau1)", "x", None)}
    return Recipe(
        "tracking",
        equations,
        {"x": "0.1", "y": "0.7"},
        ranges,
        switches=switches,
        rates=["load"],
        time_scale=5,
    )


def late_control(random):
    recipe = families.relay_control(random)
    goal, reading, band = recipe.switches["heat"]
    recipe.switches["heat"] = goal, f"delay({reading}, tau1)", band
    recipe.ranges["tau1"] = (0.05, 1.5)
    return recipe


def late_neuron(random):
    """It is inhibited by its own past, which has jumps."""
    equations = {"v": "drive - v - w - c*delay(v, tau1)", "w": "-w/slow"}
    ranges = {"drive": (1, 4), "slow": (0.3, 5), "d": (0.02, 1), "c": (0.05, 1), "tau1": (0.1, 2)}
    kick = random.choice(["d", "d*(1 + delay(v, tau1)^2)"])
    resets = {"spike": {"when": ("v", "1"), "set": {"v": "0", "w": f"w + {kick}"}}}
    return Recipe(
        "spiking",
        equations,
        {"v": "0", "w": "0"},
        ranges,
        ["w"],
        resets=resets,
        rates=["drive"],
        time_scale=2,
    )


FAMILIES = (
    population,
    population,
    predation,
    predation,
    incubation,
    two_neurons,
    tracking,
    late_control,
    late_neuron,
)


def add_switch(recipe, random):
    """It reads the present, the past or both, or a second one reads the past of the first's threshold."""
    families.add_switch(recipe, random)
    state, level, band = recipe.switches["policy"]
    past = f"delay({state}, {random.choice(['tau1', 'tau3'])})"
    kind = random.choice(["present", "past", "past", "both", "echo"])
    if kind == "echo":
        recipe.switches["echo"] = (past, level, None)
        rate = random.choice(recipe.rates)
        recipe.substitute({rate: f"({rate}*(1 + 0.1*echo))"}, in_equations_only=True)
    elif kind != "present":
        recipe.switches["policy"] = (past if kind == "past" else f"0.7*{state} + 0.3*{past}", level, band)
    if kind != "present" and "tau3" in past:
        recipe.ranges["tau3"] = (0.02 * recipe.time_scale, 0.3 * recipe.time_scale)


def add_reset(recipe, random):
    """Its size or its condition may go by an old count."""
    families.add_reset(recipe, random)
    ((name, reset),) = recipe.resets.items()
    (state,) = reset["set"]
    past = f"delay({state}, tau1)"
    if random.random() < 0.5:
        reset["set"] = {state: f"{state}/(1 + cull + {past})"}
    if name == "harvest" and random.random() < 0.5:
        reset["when"] = (past, "limit")


def add_history(recipe, random):
    """It may have a jump, and may not meet the initial value."""
    state = random.choice(list(recipe.equations))
    age = f"t/{recipe.time_scale / 10!r}"
    shape = random.choice([f"exp({age})", f"(1 + 0.5*sin(5*{age}))", f"(0.5 + ({age} < -0.4))", "0.7"])
    recipe.history[state] = f"({recipe.initial[state]} + {random.choice([0, 0.1])})*{shape}"


def random_delayed_recipe(random):
    recipe = random.choice(FAMILIES)(random)
    if recipe.levels and random.random() < 0.6:
        add_switch(recipe, random)
    if random.random() < 0.25:
        families.add_season(recipe, random)
    if recipe.positive and not recipe.resets and random.random() < 0.35:
        add_reset(recipe, random)
    if random.random() < 0.35:
        add_history(recipe, random)
    recipe.lags = [name for name in ("tau1", "tau2", "tau3") if name in recipe.ranges]
    recipe.populations = recipe.positive
    if random.random() < 0.5:
        recipe.positive = []
    return other_units(recipe, random)
