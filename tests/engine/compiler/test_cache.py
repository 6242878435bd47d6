"""The cache, with a small routine of its own in place of the engine, which is slow to compile."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
from numba import types
from filippov.engine.compiler import cache
from filippov.engine.lanes.linking import compile_c_function

def triple(x):
    return 3.0 * x

name = "entry-" + cache.source_digest("product")
function = cache.cached(name, lambda folder: compile_c_function(triple, types.float64(types.float64)))
print(function.ctypes(2.0), "loaded" if function.cache_hits else "compiled")
"""


@pytest.fixture
def launch(tmp_path):
    (tmp_path / "product").mkdir()
    (tmp_path / "product" / "__init__.py").write_text("")
    (tmp_path / "temporary").mkdir()
    (tmp_path / "script.py").write_text(SCRIPT)

    def start(cache=tmp_path / "cache"):
        environment = os.environ | {"FILIPPOV_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path / "temporary")}
        command = [sys.executable, "-B", str(tmp_path / "script.py")]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def output(process):
    return process.communicate(timeout=120)[0].strip()


def test_two_at_once_then_damage_then_an_upgrade(launch, tmp_path):
    assert sorted(map(output, [launch(), launch()])) == ["6.0 compiled", "6.0 loaded"]
    (code,) = (tmp_path / "cache").rglob("*.nbc")
    content = bytearray(code.read_bytes())
    content[len(content) // 2] ^= 0xFF
    code.write_bytes(content)
    assert [output(launch()), output(launch())] == ["6.0 compiled", "6.0 loaded"]
    (tmp_path / "product" / "__init__.py").write_text("VERSION = 2\n")
    assert output(launch()) == "6.0 compiled"


def test_a_cache_that_cannot_be_written_is_replaced_and_nothing_goes_beside_the_source(launch, tmp_path):
    below_a_file = tmp_path / "script.py" / "cache"  # which stops root too
    assert [output(launch(below_a_file)), output(launch(below_a_file))] == ["6.0 compiled", "6.0 loaded"]
    assert all(path.is_relative_to(tmp_path / "temporary") for path in tmp_path.rglob("*.nb?"))
