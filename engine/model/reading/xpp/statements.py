"""What the lines of an .ode file declare. Formulas stay text here."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from filippov.engine.errors import InputError
from filippov.engine.model.limits import MAX_NAME_LENGTH
from filippov.engine.model.reading.parser import decimal_comma
from filippov.engine.model.reading.xpp.lines import Line, Notes
from filippov.engine.model.spelling import normal, shortened, suggestion

Kind = Literal["parameter", "number", "derived", "state", "fixed", "function", "table", "special", "aux"]

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?"
_SIGNED = re.compile(rf"[-+]?{NUMBER}")
_DECIMAL_COMMA = r"(?<![\w.])[0-9]++,[0-9]++(?:e[-+]?[0-9]++)?(?![\w.=])"
_WORD = re.compile(rf"[^ ,=]++=[-+]?{_DECIMAL_COMMA}|[^ ,]+")
_COMMAND = re.compile(r"([^ =/'(]++)(?: (?!=)(.*)|$)")
_GLOBAL = re.compile(r"([-+]?[0-9]{1,9})(?:\.0*)?(?:[ ,]|(?=\{))(.+)\{([^{}]*)\}[^{}]*")
_REFUSED = {
    "wi?$|wie|wei": "noise (wiener)",
    "ma": "a Markov chain (markov)",
    "v": "an integral equation (volterra)",
    "so": "an algebraic equation (solve)",
    "ex$|exp": "a C library (export)",
}
_NO_EFFECT = ("b", "se", "on", "end")  # boundary conditions, named sets, and the choice of columns
_SWITCHES_OF_A_GLOBAL = ("out_put", "no_interp")
NUMBER_AT_START = "start"  # the kind of the warning that x(0)= is cut to its leading number


class Unsupported(InputError):
    """Valid XPPAUT, but nothing that a model file can hold."""


def unsupported(line: Line, what: str) -> Unsupported:
    cause = f"{what} is not supported: only ordinary and delay differential equations are"
    return Unsupported(*line.error(cause).args)


class Declaration(NamedTuple):
    name: str
    kind: Kind
    line: Line
    text: str = ""  # a formula
    value: float = 0.0  # of a parameter or a number
    arguments: tuple[str, ...] = ()


class Global(NamedTuple):
    line: Line
    sign: int
    condition: str
    assignments: list[tuple[str, str]]


@dataclass
class OdeFile:
    """A file's declarations, in its order, with names in lower case."""

    declared: dict[str, Declaration] = field(default_factory=dict)
    aux: list[Declaration] = field(default_factory=list)  # these are titles, which may repeat any name
    initial: dict[str, float] = field(default_factory=dict)
    initial_formulas: list[Declaration] = field(default_factory=list)  # of arrays
    initial_lines: dict[str, Line] = field(default_factory=dict)  # the last that gives each value
    histories: dict[str, Declaration] = field(default_factory=dict)  # from x(0)=, outside arrays
    allows_lags: bool = False  # @ delay= is above 0
    globals: list[Global] = field(default_factory=list)
    t_start: float = 0.0
    t_start_line: Line | None = None
    total: float = 20.0
    folded: dict[str, Line] = field(default_factory=dict)  # the states that are kept within one turn
    turn: float = 2 * math.pi

    def names(self, *kinds: Kind) -> list[str]:
        return [name for name, entry in self.declared.items() if entry.kind in kinds]


def read_statements(lines: list[Line], notes: Notes) -> OdeFile:
    reader = _Reader(notes)
    for line in lines:
        reader.read(line)
    return reader.finished()


def leading_number(text: str, line: Line, notes: Notes, kind: str = "") -> float:
    """What C's atof makes of the text, which is all that XPPAUT reads of a value."""
    found = _SIGNED.match(text)
    value = float(found[0]) if found else 0.0
    if not math.isfinite(value) or text.lstrip("+-").startswith(("inf", "nan")):
        if text.lstrip("+-").startswith("nan"):
            raise line.error("a value is not a number")
        notes.add(line, f"'{shortened(text)}' is taken as 1e300 in size, since values must be finite")
        return -1e300 if text.startswith("-") else 1e300
    if not found or text[found.end() :].strip(";"):
        cause = f"'{shortened(text)}' is read as {value:g}: XPPAUT takes only the leading number of a value"
        notes.add(line, cause + advice_on_comma(text), "value" if line.in_array else kind)
    return value


def advice_on_comma(text: str) -> str:
    found = re.search(_DECIMAL_COMMA, text)
    return f"; {decimal_comma(*map(shortened, found[0].split(',')))}" if found else ""


def _pairs(text: str) -> list[tuple[str, str | None]]:
    words = _WORD.findall(re.sub(" ?= ?", "=", text))
    pairs = (word.partition("=") for word in words if word.strip(";"))
    return [(name.lstrip(";"), value if equals else None) for name, equals, value in pairs]


class _Reader:
    def __init__(self, notes: Notes) -> None:
        self.source = OdeFile()
        self.notes = notes
        self.options: dict[str, tuple[str, Line]] = {}
        # XPPAUT makes a parameter of every word on a par line, prose too. Those that are read count.
        self.stray: dict[str, tuple[Kind, Line, str]] = {}

    def read(self, line: Line) -> None:
        text = normal(line.text).lower()
        if text.startswith("@"):
            self.read_options(text[1:], line)
        elif re.search(r"\bint ?[\[{]|\bint[0-9]+\{", text):
            raise unsupported(line, "an integral equation (int)")
        elif command := _COMMAND.match(text):
            self.read_command(command[1], command[2] or "", line)
        else:
            self.read_formula(text, line)

    def read_options(self, text: str, line: Line) -> None:
        for name, value in _pairs(text):
            if name.startswith("dll_"):
                raise unsupported(line, f"a C library ({shortened(name)})")
            if value and name == "fold":
                self.source.folded[value] = line
            elif value:
                self.options["meth" if name.startswith("meth") else name] = (value, line)

    def read_command(self, word: str, rest: str, line: Line) -> None:
        """A command is known by its first letters."""
        for start, what in _REFUSED.items():
            if re.match(start, word) and rest and not rest.startswith(("(", "'")):
                raise unsupported(line, what)
        if word.isdigit() and not rest and not self.source.declared:
            raise line.error("a count of equations starts XPPAUT's oldest format; run xppaut -convert on it")
        if rest.startswith(("(", "'", "/")) and "=" in rest and not word.startswith(_NO_EFFECT):
            self.notes.add(line, "this line is ignored, as in XPPAUT, for the space after its first name")
        elif word.startswith(("p", "n")):
            self.read_values("parameter" if word[0] == "p" else "number", rest, line)
        elif word.startswith("i"):
            for name, value in _pairs(rest):
                self.set_initial(name.removesuffix("(0)"), value or "0", line)
        elif word.startswith(("au", "sp")):
            name, equals, formula = rest.replace(" ", "").partition("=")
            if not equals:
                raise line.error(f"write {shortened(word)} NAME=FORMULA")
            self.declare(Declaration(name, "aux" if word[0] == "a" else "special", line, formula))
        elif word.startswith("ta"):
            # A file's name keeps its case.
            name, _, description = line.text.partition(" ")[2].partition(" ")
            self.declare(Declaration(normal(name).lower(), "table", line, description))
        elif word.startswith("g") and not word.startswith("gr"):
            self.read_global(rest, line)
        elif word.startswith("o") and not word.startswith("on"):
            self.notes.add(line, "a file of options is not read; give total and t0 on an @ line")
        elif not word.startswith(_NO_EFFECT):
            self.notes.add(line, f"'{shortened(word)}' is no command, so this line is ignored, as in XPPAUT")

    def read_values(self, kind: Kind, text: str, line: Line) -> None:
        for name, value in _pairs(text):
            if "[" not in name and (value is None or not _is_name(name)):
                self.stray.setdefault(name, (kind, line, "0"))
                if value is not None or not name.isidentifier():
                    self.notes.add(line, f"'{shortened(name)}' is no name, and is ignored", "no name")
            else:
                self.declare(Declaration(name, kind, line, "", leading_number(value or "", line, self.notes)))
        for name, value in _pairs(line.comment.lower()):
            self.stray.setdefault(name, (kind, line, value or "0"))

    def read_global(self, text: str, line: Line) -> None:
        found = _GLOBAL.fullmatch(text) if text.count("{") <= 2 else None
        if not found or abs(int(found[1])) > 1:
            raise line.error("write global SIGN CONDITION {name=formula;...}, with a sign of 1, -1 or 0")
        assignments = []
        for part in filter(None, found[3].replace(" ", "").split(";")):
            name, equals, formula = part.partition("=")
            if not equals:
                raise line.error(f"'{shortened(part)}' should be name=formula")
            if name == "arret":
                self.notes.add(line, "arret is ignored: the orbit goes on where XPPAUT would stop")
            elif name not in _SWITCHES_OF_A_GLOBAL:
                assignments.append((name, formula))
        self.source.globals.append(
            Global(line, int(found[1]), found[2].replace(" ", "").strip("{}"), assignments)
        )

    def read_formula(self, text: str, line: Line) -> None:
        left, equals, formula = text.replace(" ", "").partition("=")
        name, bracket, inside = left.removesuffix(")").partition("(")
        if not equals:
            raise line.error(
                f"'{shortened(line.text)}' is no equation and no command; a comment starts with #"
            )
        if left == "0":
            raise unsupported(line, "an algebraic equation (0=)")
        if left.endswith("''"):
            raise line.error("a second derivative needs two equations, as in x'=v and v'=...")
        if left.endswith("'"):
            self.declare(Declaration(left[:-1], "state", line, formula))
        elif left.startswith("d") and "/d" in left:
            self.declare(Declaration(left[1:].partition("/")[0], "state", line, formula))
        elif left.startswith("!"):
            self.declare(Declaration(left[1:], "derived", line, formula))
        elif not bracket:
            self.declare(Declaration(left, "fixed", line, formula))
        elif inside == "t+1":
            raise unsupported(line, f"a map ({shortened(left)})")
        elif inside == "0" and line.in_array:
            self.source.initial_lines[name] = line
            self.source.initial_formulas.append(Declaration(name, "state", line, formula))
        elif inside == "0":
            if re.search(r"= -|= ?\+", text) or line.comment:
                self.notes.add(line, "the value is taken as written, though XPPAUT would read 0 here")
            self.set_initial(name, formula, line, NUMBER_AT_START)
            self.source.histories[name] = Declaration(name, "state", line, formula)
        else:
            arguments = tuple(inside.split(","))
            if not left.endswith(")") or not all(map(_is_name, arguments)):
                raise line.error(f"'{shortened(left)}' should be a function's name and arguments, as f(x,y)")
            self.declare(Declaration(name, "function", line, formula, arguments=arguments))

    def set_initial(self, name: str, value: str, line: Line, kind: str = "") -> None:
        self.source.initial[name] = leading_number(value, line, self.notes, kind)
        self.source.initial_lines[name] = line

    def declare(self, entry: Declaration) -> None:
        name = entry.name
        line = entry.line
        if "[" in name:
            raise line.error(BRACKETS)
        if entry.kind == "aux" and 0 < len(name) <= MAX_NAME_LENGTH:
            self.source.aux.append(entry)
            return
        if not _is_name(name):
            raise line.error(f"'{shortened(name)}' is no name; a comment starts with #")
        if name == "t":
            raise line.error("'t' is the time, in either case; choose another name")
        if earlier := self.source.declared.get(name):
            raise line.error(f"'{name}' is defined on line {earlier.line.number} too, and case is ignored")
        self.source.declared[name] = entry

    def finished(self) -> OdeFile:
        source = self.source
        formulas = [entry.text.lower() for entry in (*source.declared.values(), *source.aux)]
        formulas += [entry.text for entry in source.initial_formulas]
        formulas += [f"{event.condition} {event.assignments}" for event in source.globals]
        arguments = {name for entry in source.declared.values() for name in entry.arguments}
        read = set(re.findall(r"(?<!\w)[^\W\d]\w*+(?!\()", " ".join(formulas))) - arguments - {"t", "pi"}
        for name, (kind, line, value) in self.stray.items():
            if name in read and name not in source.declared:
                self.declare(Declaration(name, kind, line, "", leading_number(value, line, self.notes)))
        states = dict.fromkeys(source.names("state"))
        for name, line in source.initial_lines.items():
            if name not in states:
                raise line.error(f"'{shortened(name)}' is no state; {suggestion(name, states)}")
        self.apply_options()
        return source

    def apply_options(self) -> None:
        source = self.source
        options = self.options
        if "meth" in options and options["meth"][0].startswith("d"):
            raise unsupported(options["meth"][1], "a map (any method in d is XPPAUT's discrete one)")
        if "dt" in options and options["dt"][0].startswith("-"):
            raise options["dt"][1].error(
                "a negative dt runs backwards, and switching orbits run forward only"
            )
        if "total" in options:
            source.total = abs(leading_number(*options["total"], self.notes))
        if "delay" in options and (longest := _SIGNED.match(options["delay"][0])):
            source.allows_lags = float(longest[0]) > 0
        if "t0" in options:
            source.t_start = leading_number(*options["t0"], self.notes)
            source.t_start_line = options["t0"][1]
        if "tor_per" in options and source.folded:
            source.turn = leading_number(*options["tor_per"], self.notes)
            if source.turn <= 0:
                raise options["tor_per"][1].error("tor_per, the period of a folded state, must be above 0")
        for name in [name for name in source.folded if name not in source.names("state")]:
            cause = f"'{shortened(name)}' is no state, so it is not folded"
            self.notes.add(source.folded.pop(name), f"{cause}; {suggestion(name, source.names('state'))}")


BRACKETS = "an index is [j], [j+1], [j-1] or [j*2], on a line with one range such as [1..5], or in a block"


def _is_name(text: str) -> bool:
    """XPPAUT knows a name by its spelling alone, so that k-1 and ca2+ will do."""
    fits = 0 < len(text) <= MAX_NAME_LENGTH and not re.search(r"[][(){},'=/]", text)
    return fits and text.isprintable() and any(map(str.isalpha, text)) and not _SIGNED.fullmatch(text)
