"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pytest
from scanning import assert_same_bits, counting_cells, grid_lasting, refusal, size_of, succeeds, wait_for

import filippov as fp
from filippov.scans.execution import cluster

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(program, folder, *arguments):
    """The scheduler cannot import filippov."""
    hidden = 'import sys; sys.modules["filippov"] = None; ' * (program == "scheduler")
    start = f'import runpy; runpy.run_module("distributed.cli.dask_{program}", run_name="__main__")'
    line = [sys.executable, "-c", hidden + start, *LOOPBACK, *arguments]
    env = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    with subprocess.Popen(line, cwd=folder, env=env, stderr=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def running_cluster(folder, workers):
    """Yields a client, the scheduler and the workers. They run in a folder that holds no model."""
    folder.mkdir()
    notice = folder / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask("scheduler", folder, "--port=0", f"--scheduler-file={notice}"))
        assert wait_for(lambda: size_of(notice), scheduler)
        address = json.loads(notice.read_text())["address"]
        worker = ("worker", folder, address, "--nthreads=1", "--no-nanny")
        processes = [stack.enter_context(dask(*worker)) for _ in range(workers)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        if workers:
            client.wait_for_workers(workers, timeout=120)
        yield client, scheduler, processes


def test_a_cluster_that_loses_a_worker_gives_the_bits_of_a_local_run(tmp_path, monkeypatch):
    side = grid_lasting(2, "L-sigma")
    local = fp.run("L-sigma", grid=side)
    with running_cluster(tmp_path / "elsewhere", 2) as (client, _, processes):
        Path("mine.toml").write_text(fp.load_model("predator_threshold").text, "utf-8")
        scan = {"model": "mine.toml", "axes": {"delta": [0.05, 0.2, 0.33], "L": [0.2, 0.5]}, "refine": True}
        assert_same_bits(fp.scan(**scan, client=client), fp.scan(**scan))
        drawn = {"axes": None, "samples": pd.DataFrame({"delta": [0.05, 0.2], "L": [0.3, 0.5]})}
        for asked in ({"sweep": "L"}, {"section": "refuge"}, drawn | {"measure": "transient", "t_end": 30}):
            asked = scan | {"refine": False} | asked
            assert_same_bits(fp.scan(**asked, client=client), fp.scan(**asked))

        submit, sent, in_flight, at_the_kill = distributed.Client.submit, [], [], []

        def watched(self, *arguments, **keywords):
            sent.append(submit(self, *arguments, **keywords))
            in_flight.append(sum(future.status == "pending" for future in sent))
            if not at_the_kill and size_of(Path("out.h5.journal")) > local.nbytes / 4:
                at_the_kill.extend(client.processing().values())
                processes[0].kill()
            return sent[-1]

        monkeypatch.setattr(distributed.Client, "submit", watched)
        with counting_cells() as here:
            succeeds(
                "run", "L-sigma", "--grid", side, "-o", "out.h5", "--scheduler", client.scheduler.address
            )
        assert any(at_the_kill) and len(client.nthreads()) == 1
    assert here == [] and max(in_flight) <= 2 * cluster.TILES_PER_THREAD < len(sent)
    assert_same_bits(fp.open_scan("out.h5"), local)


def test_a_scan_waits_for_workers_and_ends_when_the_scheduler_is_lost(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "RECOUNT_SECONDS", 0.1)
    with running_cluster(tmp_path / "elsewhere", 0) as (client, scheduler, _):
        threading.Timer(1, scheduler.kill).start()
        with pytest.raises(fp.InputError, match="connection to the Dask scheduler is lost"):
            fp.run("L-sigma", grid=4, out="out.h5", client=client, progress=True)
    assert capsys.readouterr().err.count("no workers; waiting") == 1
    assert (fp.run("L-sigma", grid=4, out="out.h5").attractor != 0).all()


def test_an_adaptive_cluster_starts_its_first_worker(tmp_path):
    local = {
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=2, processes=False, **local) as adaptive,
        distributed.Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=1, interval="100ms")
        give_up = threading.Timer(120, client.close)
        give_up.start()
        try:
            assert_same_bits(fp.run("L-sigma", grid=6, client=client), fp.run("L-sigma", grid=6))
        finally:
            give_up.cancel()


def test_an_address_without_a_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(
            "run", "L-sigma", "--scheduler", address
        )
    assert os.listdir() == []


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fp.InputError, match=r"\[cluster\]"), cluster.connect("unused"):
        pass
