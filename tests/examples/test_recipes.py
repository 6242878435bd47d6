"""The page of recipes, followed from top to bottom. What it shows are closed forms."""

import re
from pathlib import Path

import pytest
from small_models import model_of

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8")


@pytest.mark.parametrize("section", PAGE.split("\n## ")[1:], ids=lambda text: text.partition("\n")[0])
def test_a_recipe_prints_what_the_page_shows(section, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"(?:`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", section, re.MULTILINE | re.DOTALL)
    for name, language, text in blocks:
        if name:
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(f"import filippov as fp\n{text}", {})
    shown = "".join(text for _, language, text in blocks if language == "text")
    assert shown and capsys.readouterr().out == shown


def test_each_calendar_has_its_period():
    formulas = re.findall(r"^\| [^|]* \| `([^`]*)` \|$", PAGE.split("\n## ")[1], re.MULTILINE)
    forcings = [model_of({"x": formula}).system.forcing for formula in formulas]
    assert [float(forcing.period) for forcing in forcings] == pytest.approx([365, 7, 730, 24])
    assert set(forcings[-1].onsets) == {240}
