import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import seeded

from filippov import InputError, Model, load_model
from filippov.analysis.settings import Analysis
from filippov.engine.model.limits import MAX_FILE_BYTES
from filippov.engine.model.reading import parse_toml, validated

CLEAN = """name = "grazing"
description = "Café × thé"
positive = ["x"]

[parameters]
r = 0.5  # growth
K = 2.0
shift = -0.25

[initial]
x = 1.0
y = 0.0

[switches]
grazed = { on = "x > K", hysteresis = 0.1, initially = true }

[definitions]
growth = "r*x"

[equations]
x = "growth*(1 - x/K)"
y = "grazed - y + shift"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "grazing.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path)

    return load


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.filterwarnings("error")
def test_every_way_of_saving_gives_one_model(load, encoding, ending):
    model = load(CLEAN.replace("\n", ending).encode(encoding))
    assert model == Model.from_text(CLEAN)
    assert model.description == "Café × thé"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_windows_1252_is_read_with_a_warning(load, ending):
    with pytest.warns(UserWarning, match="grazing.toml, line 2: .* Windows-1252: description = .Café × thé"):
        assert load(CLEAN.replace("\n", ending).encode("cp1252")) == Model.from_text(CLEAN)


@pytest.mark.parametrize(("words", "encoding"), [("捕食者", "gbk"), ("хищник", "cp1251")])
def test_another_code_page_is_warned_of(load, words, encoding):
    with pytest.warns(UserWarning, match="line 2: .*save the file as UTF-8"):
        model = load(changed("Café × thé", words).encode(encoding))
    assert model.fingerprint == Model.from_text(CLEAN).fingerprint


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_a_stray_byte_spoils_nothing_else(load, mark):
    with pytest.warns(UserWarning, match="line 6: .*stray bytes.*# at 20°C"):
        assert load(mark + CLEAN.encode().replace(b"# growth", b"# at 20\xb0C")) == Model.from_text(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("r = 0.5", 'r = "0.5"'),
        ("r = 0.5", 'r = "1/2"'),
        ("r = 0.5", "r\u00a0=\t.5"),
        ("r = 0.5", "r = 5e−1"),
        ("K = 2.0", "K = 2."),
        ("-0.25", "−0.25"),
        ("-0.25", '"–0.25"'),
        ("r*x", "r × x"),
        ("r*x", "r·x\u200b"),
        ('"r*x"', "“r*x”"),
        ("grazed - y", "grazed − y"),
        ('"grazed - y + shift"', '"""grazed  # what comes in\n  - y\n  + shift"""'),
        ("grazed - y", "grazed\n  - y"),
        ("true", "True"),
        ('["x"]', '"x"'),
        (", hysteresis = 0.1, initially = true }", ",  # a relay\n hysteresis = 0.1,\n initially = true,\n}"),
        pytest.param(CLEAN, f"```toml\n{CLEAN}```\n", id="fenced"),
    ],
)
def test_every_way_of_typing_gives_one_model(load, old, new):
    model = load(changed(old, new))
    assert model == Model.from_text(CLEAN) == Model.from_text(model.text)


def test_greek_names_need_no_quotes_and_look_alikes_are_one_name(load):
    model = load(CLEAN.replace("r = 0.5", "\u00b5 = 0.5").replace("r*x", "\u03bc*x").replace("K", "κ₁"))
    assert model.parameters == {"\u00b5": 0.5, "κ₁": 2.0, "shift": -0.25}
    assert model.resolve("κ1", model.parameters, "here") == "κ₁"


@pytest.mark.parametrize(
    ("old", "new", "place", "advice"),
    [
        ("r = 0.5", "r = 0,5", "line 6", "write 0.5"),
        ("r = 0.5", 'r = "0,5"', "parameters.r", "write 0.5"),
        ("r = 0.5", "r = 1 000", "line 6", "without spaces"),
        ("r = 0.5", "r = 0.5 % growth", "line 6", "starts with #"),
        ("r = 0.5", "r = nan", "parameters.r", "finite"),
        ("r = 0.5", "r = true", "parameters.r", "a number is needed"),
        ("r = 0.5", 'r = "K/4"', "parameters.r", "[definitions]"),
        ("r = 0.5", "r = 0.5\nr = 1", "line 7", "given twice"),
        ("r = 0.5", "r = 0.5\nperiod = 1", "parameters.period", "result variable 'period'"),
        ("r = 0.5", "r = 0.5\nx_max = 1", "parameters.x_max", "result variable 'x_max'"),
        ("r = 0.5", "r = 0.5\nt = 1", "parameters.t", "is the time"),
        ("r = 0.5", "r = 0.5\nexp = 1", "parameters.exp", "choose another name"),
        ("r = 0.5", 'r = 0.5\n"a b" = 1', "parameters.a b", "letters, digits"),
        ("r = 0.5", "r = 0.5\n__class__ = 1", "parameters.__class__", "starts with a letter"),
        ("r = 0.5", "r = 0.5\ny = 1", "equations.y", "already a name in [parameters]"),
        ("r = 0.5", "r = 0.5\nforcing_period = 1", "parameters.forcing_period", "move it to the top"),
        ("[parameters]", "[params]", "params", "did you mean 'parameters'?"),
        ("hysteresis", "hysterisis", "switches.grazed.hysterisis", "did you mean 'hysteresis'?"),
        ("hysteresis = 0.1", 'off = "x < 1"', "switches.grazed", "middle of its band"),
        ("hysteresis = 0.1", "hysteresis = -1", "switches.grazed", "negative"),
        ("hysteresis = 0.1", 'hysteresis = "x"', "switches.grazed.hysteresis", "'x' changes in time"),
        ("x > K", "x > K and y > 0", "switches.grazed", "one comparison"),
        ("x > K", "x = K", "switches.grazed", "compare with >"),
        ('["x"]', "[x]", "line 3", 'positive = ["x"]'),
        ('["x"]', '["X"]', "positive", "did you mean 'x'?"),
        ("y = 0.0\n", "", "initial", "'y' has no initial value"),
        ("y = 0.0", "y = 0.0\nz = 1", "initial", "give it an equation"),
        ("y = 0.0", "y = 0.0\ngrazed = true", "initial.grazed", "initially = true"),
        ("x = 1.0", "x = -1", "initial.x", "listed in positive"),
        ('"r*x"', '"loss"\nloss = "growth"', "definitions.", "circular definition"),
        ('"r*x"', "r*x", "line 18", 'growth = "r*x"'),
        ('y = "grazed', 'dy/dt = "grazed', "line 22", "name the state alone"),
        ('y = "grazed', 'dy = "grazed', "equations.dy", "write y in place of dy"),
        ('shift"\n', 'shift"\n[resets]\ncut = { set = { x = 1 } }', "resets.cut", "either 'when'"),
        ('shift"\n', 'shift"\n[resets]\ncut = { every = 0, set = { x = 1 } }', "cut.every", "above 0"),
        ('shift"\n', 'shift"\n[resets]\ncut = { when = "x > 1", set = { r = 1 } }', "cut.set", "not a state"),
    ],
)
def test_a_fault_gets_the_file_the_key_and_the_fix(load, old, new, place, advice):
    with pytest.raises(InputError) as error:
        load(changed(old, new))
    assert all(part in str(error.value) for part in ("grazing.toml", place, advice)), error.value


def test_lines_keep_their_numbers_after_a_table_over_several_lines(load):
    with pytest.raises(InputError, match="line 19: growth"):
        load(changed(" hysteresis", "\n hysteresis").replace('"r*x"', "r*x"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "'equations' is missing"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\x81", "not a plain text file"),
        (codecs.BOM_UTF16_LE + b"x", "not a plain text file"),
        ('description = "表"\n'.encode("cp932"), "save it as UTF-8"),
        (b'model = "gause"\n[axes]\nh = [1]', "this is a scan file"),
        pytest.param(b"#" * (MAX_FILE_BYTES + 1), "too large", id="large"),
        pytest.param(b"a = " + b"[" * 5000 + b"]" * 5000, "nested too deeply", id="lists"),
        pytest.param(b"a" + b".a" * 5000 + b" = 1", "nested too deeply", id="keys"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_what_is_no_model_is_refused(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_a_path_that_is_no_file_suggests_the_nearest(load, tmp_path):
    load(CLEAN)
    with pytest.raises(InputError, match="did you mean '.*grazing.toml'"):
        load_model(tmp_path / "grasing.toml")
    with pytest.raises(InputError, match="did you mean 'gause'"):
        load_model("gauss")
    with pytest.raises(InputError, match="cannot read the file"):
        load_model(tmp_path)


@settings(seeded, max_examples=400)
@given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.text("\"'“=,.[]{}#\\\n −δx1\0", max_size=3))
def test_a_damaged_file_is_a_model_or_one_line_of_error(start, length, typed):
    try:
        model = Model.from_text(CLEAN[:start] + typed + CLEAN[start + length :], "damaged.toml")
    except InputError as error:
        assert str(error).startswith("damaged.toml") and "\n" not in str(error)
    else:
        assert Model.from_text(model.text) == model


def analysis(text):
    return validated(Analysis, parse_toml(text, "scan.toml")[1], "scan.toml")


def test_numbers_in_quotes_are_read_at_any_depth():
    typed = analysis('t_max = "10^3"\nstarts = [{ x = "−1/2" }]\nbox = { x = ["−1", "5/2"] }')
    assert typed == Analysis(t_max=1000, starts=[{"x": -0.5}], box={"x": (-1, 2.5)})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("L = [0,1, 0,2]", "write 0.2"),
        ("L = [0.1 0.2]", "put commas"),
        ("L = [0.1; 0.2]", "put commas"),
        ("L = 0:0.1:1", "start = "),
        ("L = np.linspace(0, 1, 5)", "start = "),
        ("starts = { x = 1 }", "starts: a whole number or a list in [ ] is needed, not a table"),
        ('starts = "9/2"', "a whole number"),
        ('starts = [{ x = "a" }]', "starts.item 1.x"),
        ("tmax = 1", "did you mean 't_max'?"),
    ],
)
def test_slips_in_a_scan_file(text, advice):
    with pytest.raises(InputError, match="^scan.toml") as error:
        analysis(text)
    assert advice in str(error.value)
