"""File systems without flock, as some network ones are."""

import errno
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from scanning import assert_same_bits, refusal, succeeds

import filippov as fp
from filippov.scans.store import locking
from filippov.scans.store.journal import Journal

fcntl = pytest.importorskip("fcntl")
RUN = ("run", "L-sigma", "--grid", 3, "-o", "out.h5")
LEASE = Path("out.h5.lease")
SECONDS = 1.0
DIES_HOLDING = f"""
import os, filelock
lease = filelock.SoftFileLease("{LEASE}", lease_duration={SECONDS})
lease.acquire()
os._exit(0)
"""


@pytest.fixture
def without_flock(monkeypatch, tmp_path):
    flock = fcntl.flock

    def fail_with(number):
        def refuse(file, operation):
            descriptor = file if isinstance(file, int) else file.fileno()
            if os.readlink(f"/proc/self/fd/{descriptor}").startswith(str(tmp_path)):
                raise OSError(number, os.strerror(number))
            flock(file, operation)

        monkeypatch.setattr(fcntl, "flock", refuse)

    if sys.platform != "linux":
        pytest.skip("needs /proc")
    monkeypatch.setattr(locking, "LEASE_SECONDS", SECONDS)
    fail_with(errno.ENOSYS)
    return fail_with


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_scan_runs_and_a_second_writer_is_refused(without_flock, number):
    without_flock(number)
    with locking.sole_writer(Path("out.h5"), print):
        assert LEASE.exists()
        assert "another scan is writing out.h5" in refusal_after_waiting()
    assert_same_bits(fp.run("L-sigma", grid=3, out="out.h5"), fp.run("L-sigma", grid=3))
    assert os.listdir() == ["out.h5"]


def refusal_after_waiting():
    with pytest.raises(fp.InputError) as caught:
        fp.run("L-sigma", grid=3, out="out.h5")
    return str(caught.value)


@pytest.mark.parametrize("has_flock", [False, True])
def test_a_dead_process_on_another_host_blocks_nobody_for_long(without_flock, monkeypatch, has_flock):
    if has_flock:
        monkeypatch.setattr(locking, "_has_locks", lambda _: True)
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    subprocess.run([sys.executable, "-c", DIES_HOLDING], check=True, timeout=60)
    record, changes = re.subn(re.escape(socket.gethostname()), "another-host", LEASE.read_text(), count=1)
    assert changes
    LEASE.write_text(record)
    assert "waiting up to 1 s" in succeeds(*RUN).err
    assert os.listdir() == ["out.h5"]


def test_a_run_that_lost_its_lease_writes_no_more(without_flock, monkeypatch):
    create = Journal.create

    def then_lose_the_lease(*arguments):
        journal = create(*arguments)
        LEASE.unlink()
        LEASE.write_text("of another run")
        return journal

    monkeypatch.setattr(Journal, "create", then_lose_the_lease)
    with pytest.raises(fp.InputError, match="another scan has taken over out.h5"):
        fp.run("L-sigma", grid=3, out="out.h5")
    assert not fp.open_scan("out.h5").attractor.any() and LEASE.read_text() == "of another run"


def test_with_flock_a_second_writer_is_refused_at_once():
    with locking.sole_writer(Path("out.h5"), print):
        assert "another scan is writing out.h5" in refusal(*RUN) and not LEASE.exists()
