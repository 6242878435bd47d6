"""The user's choices in the page's address."""

import re
from pathlib import Path

import pytest

import filippov as fp
from filippov.viewer.choices import Choices, as_query, read_query
from filippov.viewer.picture import Look
from filippov.viewer.source import Source
from filippov.viewer.views import View

MODEL = """
[parameters]
a = 1
b = 1
c = 1
d = 1
[equations]
x = "a - x"
y = "b - y"
z = "c - d * z"
[initial]
x = 0
y = 0
z = 0
"""
AXES = "a = [1, 2]\nb = { start = 1, stop = 9, num = 3, scale = 'log' }\nc = [1, 2]"


@pytest.fixture
def source():
    Path("own.toml").write_text(MODEL)
    Path("scan.toml").write_text(f"model = 'own.toml'\n[axes]\n{AXES}")
    return Source("scan.toml")


def test_every_choice_comes_back_to_its_last_digit(source):
    view = View({"a": (-1e300, 1 / 3), "b": (1e-7, 2.0)}, {"c": 1.0, "d": 0.1 + 0.2}, 128)
    choices = Choices(Look("lyapunov", True, {"exponent": 0}), view, {"a": 1 / 7, "b": 3.0}, ["z", "x"])
    assert read_query(source, as_query(choices)) == choices
    assert read_query(source, "") == Choices(Look("attractor"))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("map=absent", "not among"),
        ("log=", "not among"),
        ("entry.exponent=0", "not among"),
        ("grid=100000", "not among"),
        ("portrait=x,w", "not among"),
        ("entry.absent=1", "no such choice"),
        ("window.c=1,2", "no such choice"),
        ("set.a=1", "no such choice"),
        ("set.c=1.5", "no such value"),
        ("set.d=nan", "finite"),
        ("cell=1,inf", "finite"),
        ("cell=1", "must be 2"),
        ("window.a=2,1", "below the second"),
        ("window.a=-1e308,1e308", "too wide"),
        ("window.a=1,1.0000000000000002", "too narrow"),
        ("window.a=1e-320,1e-319", "too narrow"),
        ("window.b=0,1", "above 0"),
    ],
)
def test_a_bad_part_is_named_with_its_cause(source, part, cause):
    with pytest.raises(fp.InputError, match=f"^{re.escape(part)}: .*{cause}"):
        read_query(source, f"map=period&{part}")
