"""Compiling ends when it is no longer wanted, and leaves nothing behind."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from scanning import posix_only, wait_for

# Forty species that all interact keep LLVM busy for many seconds. No cache has seen the last coefficient.
SCRIPT = """
import random, sys
import filippov as fp

chance = random.Random(0)
losses = [" - ".join(f"{chance.random():.3f}*x{j}" for j in range(40)) for _ in range(40)]
rates = {f"x{i}": f"x{i}*(g - {loss})" for i, loss in enumerate(losses)}
rates["x0"] += f"*{1 + random.random()}"
model = fp.Model(parameters={"g": 1}, initial=dict.fromkeys(rates, 0.1), equations=rates)
try:
    fp.scan(model, {"g": [1, 2]}, threads=2)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.readline()
    small = fp.Model(initial={"x": 1}, equations={"x": "-x"})
    print(round(float(fp.simulate(small, 1)["x"][-1]), 4), flush=True)
"""

FORKING = """
import os, threading
from filippov.engine.lanes.cache import COMPILING

held = threading.Event()

def compile_for_a_while():
    with COMPILING:
        held.set()
        threading.Event().wait(0.5)

threading.Thread(target=compile_for_a_while).start()
held.wait()
if os.fork() == 0:
    os._exit(0 if COMPILING.acquire(timeout=20) else 1)
print(os.wait()[1])
"""


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def emitters(parent):
    try:
        return [child for child in parent.children() if any("emitting" in word for word in child.cmdline())]
    except psutil.Error:
        return []


@posix_only
def test_ctrl_c_stops_llvm_and_the_next_model_compiles():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], **pipes) as run:
        try:
            parent = psutil.Process(run.pid)
            assert wait_for(lambda: emitters(parent), run, pause=0.05)
            helper = emitters(parent)[0]
            helper.send_signal(signal.SIGSTOP)  # so that it cannot end by itself
            run.send_signal(signal.SIGINT)
            assert wait_for(lambda: not is_running(helper))
            assert run.communicate("\n", timeout=300)[0].split() == ["interrupted", "0.3679"]
        finally:
            run.kill()


def test_a_helper_ends_with_its_parent():
    helper = "from filippov.engine.lanes.interruption import *; end_with_parent(); print(1, flush=True); "
    helper += "threading.Event().wait()"
    start = f"subprocess.Popen([sys.executable, '-c', {helper!r}], stdin=-1, stdout=-1)"
    parent = f"import os, subprocess, sys; p = {start}; print(p.pid, p.stdout.read(1), flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", parent], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        child = psutil.Process(int(run.stdout.readline().split()[0]))
        assert is_running(child)
        run.kill()
    assert wait_for(lambda: not is_running(child))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_while_a_thread_compiles_can_compile():
    assert subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True).stdout == "0\n"
