"""The tutorial, followed from top to bottom in an empty folder.

Its period comes from SciPy's DOP853 with the sliding written by hand, and its catch from a closed form.
"""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from filippov.analysis.figures import saving
from filippov.cli import app

ROOT = Path(__file__).parents[2]


def blocks(page):
    """The file that the line before it names, the language, and the text of each fenced block."""
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(r"(?:`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_tutorial_s_files_are_the_examples():
    files = {name: text for name, language, text in blocks("tutorial.md") if language == "toml"}
    assert len(files) == 2
    for name, text in files.items():
        assert text == (ROOT / "examples" / name).read_text("utf-8")


def words(text):
    return [float(word) if re.fullmatch(r"[\d.]+", word) else word for word in text.split()]


def test_every_command_runs_and_prints_what_the_tutorial_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save = saving.save_figure
    monkeypatch.setattr(saving, "save_figure", plt.rc_context({"savefig.dpi": 40})(save))
    for name, language, text in blocks("tutorial.md"):
        if language == "toml":
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {})
            printed = capsys.readouterr().out
        elif language == "text":
            shown = [word if isinstance(word, str) else pytest.approx(word, rel=1e-6) for word in words(text)]
            assert words(printed)[: len(shown)] == shown
        else:
            printed = ""
            for line in text.splitlines():
                program, *arguments = shlex.split(line)
                result = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert (program, result.exit_code) == ("filippov", 0), result.output
                assert "warning" not in result.output
                assert "-o" not in arguments or Path(arguments[arguments.index("-o") + 1]).stat().st_size
                printed += result.stdout


def test_the_example_on_the_page_of_figures_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = (text for _, language, text in blocks("figures.md") if language == "python")
    exec(code, names := {})
    plt.close("all")
    assert (names["left"].get_xlabel(), names["right"].get_xlabel()) == ("$h$", "$R$")
    assert Path("gause.pdf").read_bytes().startswith(b"%PDF")
