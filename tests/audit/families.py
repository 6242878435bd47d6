"""Random models of the kinds that users bring, with switches, resets and forcing added at random."""

from audit.recipe import Recipe
from audit.rewritings import other_units

RESPONSES = (
    "{a}*{x}*{y}",
    "{a}*{x}*{y}/(1 + {h}*{x})",
    "{a}*{x}*{y}/(1 + {h}*{x})",
    "{a}*{x}^2*{y}/(1 + {h}*{x}^2)",
    "{a}*{x}*{y}/(1 + {h}*{x} + {y})",
    "{a}*{x}*{y}/({y} + {h}*{x})",
    "{a}*sqrt({x})*{y}/4",
)


def food_web(random):
    growth = random.choice(["r*x*(1 - x)", "r*x*(1 - x)", "r*x*(1 - x)*(x - allee)", "r*x*(1 - x^2)"])
    equations = {"x": growth}
    ranges = {"r": (0.5, 3), "allee": (-0.5, 0.2)}
    levels = {"x": (0.05, 0.9), "y": (0.05, 1)}
    for k, state in enumerate("yzw"[: random.randint(1, 3)], 1):
        prey = random.choice(list(equations)[-2:])
        eaten = random.choice(RESPONSES).format(a=f"a{k}", h=f"h{k}", x=prey, y=state)
        slowness = 1 if prey == "x" else 0.15
        ranges |= {f"a{k}": (slowness, 6 * slowness), f"h{k}": (0.3, 4), f"d{k}": (0.05 * slowness, slowness)}
        equations[prey] += f" - {eaten}"
        equations[state] = f"0.7*{eaten} - d{k}*{state}" + random.choice(["", "", f" - 0.03*{state}^2"])
    ranges |= {f"{state}0": (0.1, 0.9) for state in equations}
    initial = {state: f"{state}0" for state in equations}
    return Recipe(
        "web",
        equations,
        initial,
        ranges,
        list(equations),
        rates=["r", "a1", "d1"],
        levels=levels,
        time_scale=10,
    )


def epidemic(random):
    has_latency, has_waning, has_births = (random.random() < share for share in (0.4, 0.5, 0.7))
    states = ["s", *["e"] * has_latency, "i", "r"]
    total = f"({' + '.join(states)})"
    infection = "beta*s*i" + random.choice(["", "", f"/{total}", "/(1 + 3*i)"])
    equations = {
        "s": f"-{infection}" + " + wane*r" * has_waning,
        **({"e": f"{infection} - sigma*e"} if has_latency else {}),
        "i": ("sigma*e" if has_latency else infection) + " - g*i",
        "r": "g*i" + " - wane*r" * has_waning,
    }
    if has_births:
        equations = {state: f"{rate} - mu*{state}" for state, rate in equations.items()}
        equations["s"] += random.choice([" + mu", " + mu", f" + mu*{total}"])
        equations["i"] += random.choice(["", "", " - harm*i"])
    ranges = {"beta": (0.5, 12), "g": (0.7, 1.4), "sigma": (0.3, 5), "wane": (0.003, 0.3), "mu": (0.002, 0.2)}
    ranges |= {"harm": (0.01, 1), "i0": (1e-6, 0.1)}
    initial = dict.fromkeys(states, "0") | {"s": "1 - i0", "i": "i0"}
    levels = {"i": (0.002, 0.1), "s": (0.2, 0.8)}
    return Recipe(
        "epidemic", equations, initial, ranges, states, rates=["beta", "g"], levels=levels, time_scale=20
    )


def chemostat(random):
    equations = {"s": "d*(feed - s)"}
    ranges = {"d": (0.05, 1), "feed": (0.3, 10)}
    for k in range(1, random.randint(2, 3)):
        uptake = f"m{k}*s*n{k}/(k{k} + s" + random.choice([")", ")", " + s^2/4)"])
        equations["s"] += f" - {uptake}"
        equations[f"n{k}"] = f"{uptake} - d*n{k}"
        ranges |= {f"m{k}": (0.5, 3), f"k{k}": (0.01, 2)}
    if random.random() < 0.5:
        equations["n1"] += " - mp*n1*p/(kp + n1)"
        equations["p"] = "mp*n1*p/(kp + n1) - d*p"
        ranges |= {"mp": (0.3, 2), "kp": (0.3, 3)}
    initial = dict.fromkeys(equations, "0.2") | {"s": "feed"}
    levels = {"s": (0.05, 1), "n1": (0.1, 2)}
    return Recipe(
        "chemostat",
        equations,
        initial,
        ranges,
        list(equations),
        rates=["d", "feed"],
        levels=levels,
        time_scale=10,
    )


def neuron(random):
    kind = random.choice(["fitzhugh", "izhikevich", "adapting", "rates", "morris"])
    if kind == "fitzhugh":
        equations = {"v": "v - v^3/3 - w + drive", "w": "eps*(v + 0.7 - b*w)"}
        ranges = {"drive": (0.1, 1.6), "eps": (0.003, 0.3), "b": (0.3, 1.5)}
        return Recipe(
            kind,
            equations,
            {"v": "-1", "w": "0"},
            ranges,
            rates=["drive"],
            levels={"v": (-1.5, 1.5)},
            time_scale=30,
        )
    if kind == "izhikevich":
        equations = {"v": "0.04*v^2 + 5*v + 140 - w + drive", "w": "a*(b*v - w)"}
        ranges = {"drive": (1, 20), "a": (0.01, 0.1), "b": (0.15, 0.26), "c": (-65, -50), "d": (0.5, 8)}
        resets = {"spike": {"when": ("v", "30"), "set": {"v": "c", "w": "w + d"}}}
        return Recipe(
            kind, equations, {"v": "-65", "w": "-13"}, ranges, resets=resets, rates=["drive"], time_scale=40
        )
    if kind == "adapting":
        equations = {"v": "drive - v - w", "w": "-w/tau"}
        ranges = {"drive": (0.7, 4), "tau": (0.1, 30), "d": (0.02, 1)}
        resets = {"spike": {"when": ("v", "1"), "set": {"v": "0", "w": "w + d"}}}
        return Recipe(
            kind, equations, {"v": "0", "w": "0"}, ranges, ["w"], resets=resets, rates=["drive"], time_scale=2
        )
    if kind == "rates":
        equations = {
            "v": "-v + 1/(1 + exp(-(p + c*v - 10*w)))",
            "w": "(-w + 1/(1 + exp(-(q + 10*v + 2*w))))/tau",
        }
        ranges = {"p": (-5, 3), "q": (-10, -2), "c": (6, 14), "tau": (0.5, 3)}
        levels = {"v": (0.1, 0.8)}
        return Recipe(
            kind,
            equations,
            {"v": "0.1", "w": "0.1"},
            ranges,
            ["v", "w"],
            rates=["c"],
            levels=levels,
            time_scale=6,
        )
    equations = {
        "v": "(drive - 2*(v + 60) - 8*w*(v + 84) - gca*(1 + tanh((v + 1.2)/18))*(v - 120)/2)/20",
        "w": "phi*((1 + tanh((v - 2)/30))/2 - w)*cosh((v - 2)/60)",
    }
    ranges = {"drive": (60, 250), "gca": (3.5, 5), "phi": (0.01, 0.1)}
    return Recipe(
        kind,
        equations,
        {"v": "-50", "w": "0.01"},
        ranges,
        rates=["drive"],
        levels={"v": (-40, 20)},
        time_scale=80,
    )


def mechanism(random):
    kind = random.choice(["friction", "belt", "impact", "duffing", "pendulum"])
    recipe = Recipe(kind, {"x": "v"}, {"x": "x0", "v": "0.3"}, {"x0": (-0.9, 0.1)}, time_scale=6)
    recipe.ranges |= {"c": (0.05, 0.5), "f": (0.2, 1.5), "om": (0.5, 2.5), "mu": (0.05, 0.6)}
    force = "f*cos(om*t) - c*v"
    recipe.equations["v"] = {
        "friction": f"{force} - x - mu*sign(v)",
        "belt": "-c*v/10 - x - sign(v - f/2)*mu*(1 + 1/(1 + 3*abs(v - f/2)))",
        "impact": f"{force} - x",
        "duffing": f"{force} + x - x^3",
        "pendulum": random.choice([force, "f - c*v"]) + " - sin(x)",
    }[kind]
    if kind == "impact":
        recipe.ranges |= {"gap": (0.2, 1.2), "rest": (0.4, 0.95), "om": (0.8, 3)}
        recipe.resets["wall"] = {"when": ("x", "gap"), "set": {"v": "-rest*v"}}
    elif kind in ("duffing", "pendulum"):
        recipe.rates = ["c"]
        recipe.levels = {"v": (-1, 1)}
    return recipe


def relay_control(random):
    lags = random.randint(1, 3)
    states = ["x", "y", "z"][:lags]
    sources = ["gain*heat - load", *states]
    equations = {
        state: f"({source} - {state})/tau{state}" for state, source in zip(states, sources, strict=False)
    }
    ranges = {f"tau{state}": (0.03, 3) for state in states} | {"gain": (0.8, 5), "load": (0.02, 0.4)}
    ranges |= {"goal": (0.1, 1.2), "band": (0.005, 0.2), "lead": (0.1, 2)}
    has_band = random.random() < 0.6
    reading = states[-1] if has_band or lags == 1 else f"({states[-1]} + lead*x)/(1 + lead)"
    switches = {"heat": ("goal", reading, "band" if has_band else None)}
    return Recipe(
        "relay",
        equations,
        dict.fromkeys(states, "0"),
        ranges,
        switches=switches,
        rates=["load"],
        time_scale=2,
    )


FAMILIES = (food_web, epidemic, chemostat, neuron, mechanism, relay_control)


def add_switch(recipe, random):
    state = random.choice(list(recipe.levels))
    rate = random.choice(recipe.rates)
    low, high = recipe.levels[state]
    band = f"width*{high - low:.3g}" if random.random() < 0.35 else None
    recipe.switches["policy"] = (state, "level", band)
    recipe.ranges |= {"level": (low, high), "effort": (-0.8, 0.9)} | (
        {"width": (0.002, 0.05)} if band else {}
    )
    recipe.substitute({rate: f"({rate}*(1 - effort*policy))"}, in_equations_only=True)


def add_season(recipe, random):
    rate = random.choice(recipe.rates)
    wave = random.choice(["sin(2*pi*t/year)", "cos(2*pi*t/year)", "(2*summer - 1)"])
    if "summer" in wave:
        recipe.switches["summer"] = ("share*year", "mod(t, year)", None)
        recipe.ranges["share"] = (0.1, 0.9)
    recipe.ranges |= {"year": (0.4 * recipe.time_scale, 2.5 * recipe.time_scale), "swing": (0.03, 0.9)}
    recipe.substitute({rate: f"({rate}*(1 + swing*{wave}))"}, in_equations_only=True)


def add_reset(recipe, random):
    state = random.choice(recipe.positive)
    recipe.ranges["cull"] = (0.1, 0.9)
    jump = {state: f"(1 - cull)*{state}"}
    if state in recipe.levels and random.random() < 0.5:
        recipe.ranges["limit"] = recipe.levels[state]
        recipe.resets["harvest"] = {"when": (state, "limit"), "set": jump}
        return
    recipe.ranges.setdefault("year", (0.4 * recipe.time_scale, 2.5 * recipe.time_scale))
    recipe.ranges["lag"] = (0.001, 0.95)
    jump = random.choice([jump, {state: f"{state} + cull/10"}])
    timing = random.choice(
        [{"every": "year"}, {"every": "year", "offset": "lag*year"}, {"when": ("mod(t, year)", "lag*year")}]
    )
    recipe.resets["pulse"] = timing | {"set": jump}


def random_recipe(random):
    recipe = random.choice(FAMILIES)(random)
    is_forced = "*t" in recipe.equations.get("v", "")
    if recipe.rates and recipe.levels and random.random() < 0.5:
        add_switch(recipe, random)
    if recipe.rates and not is_forced and random.random() < 0.35:
        add_season(recipe, random)
    if recipe.positive and not recipe.resets and random.random() < 0.35:
        add_reset(recipe, random)
    recipe.populations = recipe.positive
    if random.random() < 0.5:
        recipe.positive = []
    return other_units(recipe, random)
