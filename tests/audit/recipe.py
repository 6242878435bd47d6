"""A model as text that can be rewritten. Its formulas are valid in a model file and in an .ode file.

A formula as it stood a lag ago is written delay(formula, lag), so that names can be replaced in it.
"""

import copy
import re
from dataclasses import dataclass, field
from itertools import accumulate

import filippov as fp

NO_LAG = 0.1  # share of the draws in which a lag is 0
SHORT_LAG = 0.15  # and in which it is shortened by up to four decades


@dataclass
class Recipe:
    name: str
    equations: dict
    initial: dict  # formulas in the parameters
    ranges: dict  # of each parameter: drawn evenly in the logarithm if both ends are above 0
    positive: list = field(default_factory=list)
    switches: dict = field(default_factory=dict)  # name: (greater, lesser, hysteresis or None)
    resets: dict = field(default_factory=dict)  # as in a model file, with `when` as (greater, lesser)
    rates: list = field(default_factory=list)  # parameters that a season or a switch may change
    levels: dict = field(default_factory=dict)  # for some states, the range in which a threshold makes sense
    time_scale: float = 1.0
    populations: list = field(default_factory=list)  # the states that could be declared positive
    pool: tuple = ("", 0.0)  # a state, and its sum with the state `pool`
    units: dict = field(default_factory=dict)  # by which each state, and "t", has been multiplied
    lags: list = field(default_factory=list)  # the parameters that stand as lags, and nowhere else
    history: dict = field(default_factory=dict)

    def copy(self):
        return copy.deepcopy(self)

    def substitute(self, new, in_equations_only=False):
        """Put formulas in place of names."""

        def changed(text):
            return re.sub(r"\b[a-z]\w*", lambda word: new.get(word[0], word[0]), text)

        self.equations = {state: changed(rate) for state, rate in self.equations.items()}
        if in_equations_only:
            return
        self.history = {state: changed(past) for state, past in self.history.items()}
        self.switches = {name: (changed(a), changed(b), band) for name, (a, b, band) in self.switches.items()}
        for reset in self.resets.values():
            reset["set"] = {state: changed(value) for state, value in reset["set"].items()}
            if "when" in reset:
                reset["when"] = tuple(map(changed, reset["when"]))

    def draw(self, random):
        """One cell's parameters."""
        values = {}
        for name, (low, high) in self.ranges.items():
            share = random.random()
            values[name] = low * (high / low) ** share if low > 0 else low + share * (high - low)
        for name in self.lags:
            share = random.random()
            if share < NO_LAG + SHORT_LAG:
                values[name] *= 0.0 if share < NO_LAG else 10 ** random.uniform(-4, -1)
        return values

    def written(self, text):
        """With each delay as a model file has it."""
        while (start := text.find("delay(")) >= 0:
            depths = accumulate((letter == "(") - (letter == ")") for letter in text[start:])
            end = start + next(k for k, depth in enumerate(depths) if k > len("delay") and not depth)
            formula, lag = text[start + len("delay(") : end].rsplit(", ", 1)
            past = re.sub(rf"\b({'|'.join(self.equations)})\b", rf"\1(t - {lag})", formula)
            text = f"{text[:start]}({past}){text[end + 1 :]}"
        return text

    def model(self):
        switches = {
            name: {"on": self.written(f"{a} > {b}"), **({"hysteresis": band} if band else {})}
            for name, (a, b, band) in self.switches.items()
        }
        resets = {
            name: reset
            | {"set": {state: self.written(value) for state, value in reset["set"].items()}}
            | ({"when": self.written(" > ".join(reset["when"]))} if "when" in reset else {})
            for name, reset in self.resets.items()
        }
        return fp.Model(
            name=self.name,
            positive=self.positive,
            parameters={name: high for name, (_, high) in self.ranges.items()},
            initial=self.initial,
            switches=switches,
            equations={state: self.written(rate) for state, rate in self.equations.items()},
            resets=resets,
            history=self.history,
        )

    @property
    def has_relays(self):
        return any(band for *_, band in self.switches.values())

    def ode_text(self):
        """Without relays, and with no initial values: each cell gives its own."""
        lines = [f"par {name}={high!r}" for name, (_, high) in self.ranges.items()]
        lines += [f"{name}=(({a})>({b}))" for name, (a, b, _) in self.switches.items()]
        lines += [f"{state}'={rate}" for state, rate in self.equations.items()]
        lines += [f"init {state}=0.123" for state in self.equations]
        for reset in self.resets.values():
            if "when" in reset:
                level = "({})-({})".format(*reset["when"])
            else:
                level = f"sin(2*pi*(t-({reset.get('offset', 0)}))/({reset['every']}))"
            jumps = ";".join(f"{state}={value}" for state, value in reset["set"].items())
            lines.append(f"global 1 {level.replace(' ', '')} {{{jumps.replace(' ', '')}}}")
        return "\n".join([*lines, "done", ""])
