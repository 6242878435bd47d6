import math

import numpy as np
import pytest

import filippov as fp
from filippov.engine.lanes import emitting, machine

CALLING = """
declare double @tgamma(double) nounwind
declare double @llvm.sin.f64(double)
define double @SYMBOL(double %x) {
  %a = call double @tgamma(double %x)
  %b = call double @llvm.sin.f64(double %a)
  ret double %b
}
"""


@pytest.mark.skipif(not machine._HAS_NEAR_CONSTANTS, reason="only there must calls go through a table")
def test_no_call_needs_a_slot_that_the_loader_has_no_room_for():
    """In x86-64 ELF objects, a relocation of type 4 is a call through such a slot."""
    code = machine.object_code(machine.parse(CALLING).as_bitcode()).content
    first, count = int.from_bytes(code[40:48], "little"), int.from_bytes(code[60:62], "little")
    sections = np.frombuffer(code, "<u8", 8 * count, first).reshape(count, 8).tolist()
    tables = [np.frombuffer(code, "<u4", s[4] // 4, s[3]) for s in sections if s[0] >> 32 == 4]
    types = np.concatenate([table[2::6] for table in tables])
    assert len(types) >= 2 and 4 not in types


@pytest.mark.parametrize("can_start", [True, False])
def test_another_process_gives_the_code_that_a_thread_would(can_start, monkeypatch):
    expected = machine.object_code(machine.parse(CALLING).as_bitcode())
    monkeypatch.setattr(emitting, "_LARGE_MODULE", 0)
    if can_start:
        monkeypatch.setattr(machine, "object_code", None)
    else:
        monkeypatch.setattr("sys.executable", "no such program")
    assert dict(emitting.emitted({"f": lambda: machine.parse(CALLING)})) == {"f": expected}


def test_a_model_whose_code_comes_from_other_processes(monkeypatch):
    monkeypatch.setattr(emitting, "_LARGE_MODULE", 0)
    rate = 1 + np.random.default_rng().random()  # which no cache has seen
    orbit = fp.simulate(fp.Model(initial={"x": 1}, equations={"x": f"-{rate}*x"}), 1)
    assert float(orbit["x"][-1]) == pytest.approx(math.exp(-rate), rel=1e-6)
