"""A thread's memory follows the model, and running out of it is told plainly."""

import os
import subprocess
import sys
import threading
from unittest import mock

import pytest
from scanning import command

import filippov as fp
from filippov.engine.driver import driver


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_sixteen_threads_on_three_states_fit_in_3_gb():
    fp.run("m1-m2", grid=2)
    limited = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2); "
    line = [sys.executable, "-c", limited + "import filippov.cli; filippov.cli.main()"]
    # BLAS reserves room for each core, however few threads a scan has.
    done = subprocess.run(
        [*line, "run", "m1-m2", "--grid", "64", "--threads", "16"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert fp.open_scan("m1-m2.h5").attractor.all()


@pytest.mark.parametrize(
    "failing",
    [
        mock.patch("mmap.mmap", side_effect=OSError(12, "Cannot allocate memory")),
        mock.patch.object(threading.Thread, "start", side_effect=RuntimeError("can't start new thread")),
    ],
)
def test_running_out_of_memory_is_not_blamed_on_the_file(failing):
    with failing:
        status, _, err = command("run", "xc-h", "--grid", 8, "--threads", 4)
    assert status == 2 and "ran out of memory; use fewer than 4 threads" in err and "cannot write" not in err
    assert fp.run("xc-h", grid=8, out="xc-h.h5").attractor.all()


def test_a_small_model_s_memory_is_not_lent_to_a_larger_one():
    fp.run("xc-h", grid=2, threads=1)
    states = [f"x{i}" for i in range(12)]
    rates = {x: f"k*{before} - {x}" for before, x in zip(["1", *states], states, strict=False)}
    chain = fp.Model(parameters={"k": 1}, initial=dict.fromkeys(states, 0.5), equations=rates)
    assert fp.scan(chain, {"k": [0.5, 2]}, threads=1).x11_mean.values == pytest.approx([0.5**12, 2**12])
    idle = [drivers.get() for drivers in driver._idle.values() for _ in range(drivers.qsize())]
    assert any(memory._states >= 12 for memory in idle)


def test_axes_that_would_fill_the_memory_are_refused_first():
    names = [f"p{i}" for i in range(24)]
    model = fp.Model(parameters=dict.fromkeys(names, 1), initial={"x": 1}, equations={"x": "+".join(names)})
    with pytest.raises(fp.InputError, match="the first 2 axes alone make .* the limit is 1,000,000,000"):
        fp.scan(model, dict.fromkeys(names, {"start": 0, "stop": 1, "num": 10**7}))
