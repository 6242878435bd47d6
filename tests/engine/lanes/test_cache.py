"""The cache, with small routines of its own in place of the engine's."""

import os
import subprocess
import sys

import pytest

FILES = {
    "product/__init__.py": "",
    "product/factor.py": "FACTOR = 3.0\n",
    "product/unrelated.py": "",
    "product/code.py": """
from filippov.engine.lanes import routine
from product.factor import FACTOR

@routine
def scaled(x: float) -> float:
    return FACTOR * x
""",
    "script.py": """
import os, sys
if sys.argv[1:]:
    import numba
    os.environ["NUMBA_CACHE_DIR"] = sys.argv[1]
from product import code, unrelated
print(code.scaled(2.0), "compiled" if "numba" in sys.modules else "loaded")
""",
}


@pytest.fixture
def launch(tmp_path):
    (tmp_path / "product").mkdir()
    (tmp_path / "temporary").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def start(*arguments, cache=tmp_path / "cache"):
        environment = os.environ | {"FILIPPOV_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path / "temporary")}
        environment["USERPROFILE"] = str(tmp_path)  # the home, on Windows
        command = [sys.executable, "-B", str(tmp_path / "script.py"), *arguments]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def output(process):
    return process.communicate(timeout=120)[0].strip()


def test_two_at_once_then_damage_then_edits(launch, tmp_path):
    assert sorted(map(output, [launch(), launch()])) == ["6.0 compiled", "6.0 loaded"]
    (code,) = (tmp_path / "cache").glob("code-*")
    content = bytearray(code.read_bytes())
    content[len(content) // 2] ^= 0xFF
    code.write_bytes(content)
    assert output(launch()) == "6.0 compiled"
    (tmp_path / "product" / "unrelated.py").write_text("VERSION = 2\n")
    assert output(launch()) == "6.0 loaded"
    (tmp_path / "product" / "factor.py").write_text("FACTOR = 4.0\n")
    assert output(launch()) == "8.0 compiled"


def test_a_cache_that_cannot_be_written_is_replaced_and_numbas_settings_move_nothing(launch, tmp_path):
    below_a_file = tmp_path / "script.py" / "cache"  # which stops root too
    assert output(launch(str(tmp_path / "numba"), cache=below_a_file)) == "6.0 compiled"
    assert output(launch(cache=below_a_file)) == "6.0 loaded"
    written = {path for path in tmp_path.rglob("*") if path.is_file()} - {tmp_path / name for name in FILES}
    assert written and all(path.is_relative_to(tmp_path / "temporary") for path in written)
