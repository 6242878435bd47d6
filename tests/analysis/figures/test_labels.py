import io

import matplotlib.pyplot as plt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

from filippov.analysis.figures.labels import plain, symbol
from filippov.engine.model import Model


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sigma", "$σ$"),
        ("δ", "$δ$"),
        ("x_c", "$x_{c}$"),
        ("m1", "$m_{1}$"),
        ("alpha_a", "$α_{a}$"),
        ("Gamma12", "$Γ_{12}$"),
        ("K_max", r"$K_{\mathrm{max}}$"),
        ("growth_rate", "growth_rate"),
        ("_x", "_x"),
    ],
)
def test_names_become_symbols(name, expected):
    assert symbol(name) == expected


ODD_TEXT = st.text(alphabet="$$$\\\\{}_^%# a1", max_size=10)


@given(ODD_TEXT)
@settings(derandomize=True, deadline=None)
def test_plain_text_is_set_as_typed(text):
    assert Text()._preprocess_math(plain(text)) in ((text, False), (r"\ ", False))


@given(ODD_TEXT)
@settings(derandomize=True, deadline=None, max_examples=40)
def test_any_label_can_be_drawn_inside_other_text(label):
    model = Model(initial={"x": 1}, equations={"x": "-x"}, labels={"x": label})
    figure = plt.figure(figsize=(1, 1))
    figure.text(0, 0, f"mean {symbol('x', model)}, $t$")
    figure.savefig(drawn := io.StringIO(), format="svg")
    plt.close(figure)
    assert "mean" in drawn.getvalue()
