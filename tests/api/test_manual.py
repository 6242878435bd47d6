"""The examples and tables in the pages on scans."""

import re
import shlex
import tomllib
from pathlib import Path

import drawing  # noqa: F401 (it draws with no display)
import pytest
from scanning import succeeds

import filippov as fp
from filippov.analysis.settings import Analysis
from filippov.engine.settings import Solver

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert found
    return "".join(found)


@pytest.mark.parametrize(
    "page", ["python.md", "result-format.md", "transients.md", "attractors.md", "delays.md"]
)
def test_python_examples_print_numbers(page, capsys):
    exec(examples(page, "python"), {})
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed) and "[]" not in printed


@pytest.mark.parametrize("page", ["command-line.md", "scans.md"])
def test_commands_succeed(page):
    for line in examples(page, "sh").splitlines():
        succeeds(*shlex.split(line)[1:])


def test_the_page_on_bifurcations_shows_what_is_printed(capsys):
    exec(examples("bifurcations.md", "python"), {})
    assert capsys.readouterr().out == examples("bifurcations.md", "text")
    for line in examples("bifurcations.md", "sh").splitlines():
        succeeds(*shlex.split(line)[1:])
    assert Path("curves-points.csv").exists()


def test_the_page_on_verify_shows_what_is_printed(capsys):
    for line in examples("verify.md", "sh").splitlines():
        said = succeeds(*shlex.split(line)[1:])
    assert said.out == examples("verify.md", "text")
    exec(examples("verify.md", "python"), {})
    assert capsys.readouterr().out.count("agrees") == 8


def test_the_scan_file_is_valid():
    Path("scan.toml").write_text(examples("scans.md", "toml"), "utf-8")
    assert "Scan of 192 cells" in succeeds("check", "scan.toml").out


def test_every_setting_is_listed_with_its_default():
    tables = (DOCS / "scans.md").read_text("utf-8").split("### `[solver]`")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| (?:`(.*?)` )?\|", tables, re.MULTILINE)
    listed = {key: tomllib.loads(f"v = {text}")["v"] if text else None for key, text in rows}
    assert listed == dict(Solver()) | dict(Analysis())


def test_every_public_name_is_listed():
    assert set(fp.__all__) <= set(re.findall(r"`(\w+)[`(]", (DOCS / "python.md").read_text("utf-8")))
