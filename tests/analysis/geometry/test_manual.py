"""The examples in docs/geometry.md and docs/model-files.md."""

import re
from pathlib import Path

import filippov as fp
from filippov.engine.model.describe import describe, warnings

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_python_examples_run():
    names = {}
    for block in blocks("geometry.md", "python") + blocks("model-files.md", "python"):
        exec(block, names)
    assert names["cell"].attractor_count == 2
    assert len(set(names["basins"].attractor.values.flat)) == 2
    assert names["ball"].resets == ("bounce",)


def test_the_model_file_is_clean_and_the_check_is_quoted_truly():
    assert warnings(fp.Model.from_text(blocks("model-files.md", "toml")[0])) == []
    assert blocks("model-files.md", "text")[0].strip() in describe(fp.load_model("gause"))
