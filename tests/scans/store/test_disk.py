"""The rules of Windows and macOS, imitated here."""

import errno
import gc
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from scanning import assert_same_bits, command, interrupted, succeeds

import filippov as fp
from filippov.scans.store import disk
from filippov.scans.store.reader import Stored

SCAN = {"scan": "xc-h", "grid": 12, "out": "out.h5"}
RUN = ("run", "xc-h", "--grid", 12, "-o", "out.h5")


def open_files():
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            yield os.readlink(f"/proc/self/fd/{descriptor}")


@pytest.fixture
def windows(monkeypatch):
    """As if other programs held them, open files can be neither removed, renamed nor replaced."""
    if sys.platform != "linux":
        pytest.skip("needs /proc")

    def unless_open(change):
        def checked(*paths, **keywords):
            names = {os.path.realpath(path) for path in paths}
            if any(".h5" in name and not name.endswith(".lock") for name in names & set(open_files())):
                raise PermissionError(errno.EACCES, "in use by another process")
            return change(*paths, **keywords)

        return checked

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, unless_open(getattr(os, name)))
    monkeypatch.delattr(os, "pread")
    monkeypatch.setattr(disk, "READER_SECONDS", 0.1)
    gc.disable()  # it would close some
    yield
    gc.enable()


@pytest.mark.parametrize("before", [{}, {"overwrite": True}, {"overwrite": True, "rtol": 1e-6}])
def test_an_interrupted_scan_is_overwritten(windows, before):
    if before:
        succeeds(*RUN)
    interrupted(2, **SCAN, **before)
    succeeds(*RUN, "--overwrite")
    assert os.listdir() == ["out.h5"]
    assert_same_bits(fp.open_scan("out.h5"), fp.run("xc-h", grid=12))


def test_a_result_is_shown_retried_and_repeated_in_place(windows):
    succeeds(*RUN, "--t-max", 10)
    succeeds("show", "out.h5")
    succeeds("export", "out.h5")
    interrupted(1, **SCAN, t_max=60, retry_undecided=True)
    succeeds("run", "out.h5", "--retry-undecided", "--t-max", 60)
    succeeds("run", "out.h5", "--overwrite")
    assert sorted(os.listdir()) == ["out.csv", "out.h5"]


def test_a_file_that_is_no_result_is_not_left_open(windows):
    Path("out.h5").write_text("text")
    Path("out.h5.journal").write_text("more text")
    with pytest.raises(fp.InputError, match="not a filippov") as kept:  # as an interactive session keeps it
        fp.run(**SCAN)
    succeeds(*RUN, "--overwrite")
    assert kept.traceback and os.listdir() == ["out.h5"]


def test_a_journal_that_a_reader_holds_is_removed_by_a_later_run(windows):
    interrupted(2, **SCAN)
    reader = Stored.open("out.h5")
    assert "Wrote out.h5" in succeeds(*RUN).out
    assert "nothing was computed" in succeeds(*RUN).out
    assert Path("out.h5.journal").exists() and fp.open_scan("out.h5").attractor.all()
    reader.close()
    succeeds(*RUN)
    assert os.listdir() == ["out.h5"]


def test_a_result_that_a_reader_holds_is_waited_for_and_then_named(windows, monkeypatch):
    succeeds(*RUN)
    reader = Stored.open("out.h5")
    status, _, err = command(*RUN, "--overwrite")
    assert status == 2 and "close any program that has it open" in err
    monkeypatch.setattr(disk, "READER_SECONDS", 60)
    threading.Timer(0.5, reader.close).start()
    assert "0 cells computed" in succeeds(*RUN, "--overwrite").out


@pytest.mark.parametrize("supported", [True, False])
def test_macos_is_asked_to_empty_the_drives_cache(monkeypatch, supported):
    fcntl, calls = pytest.importorskip("fcntl"), []

    def full_sync(_, request):
        calls.append(request)
        if not supported:
            raise OSError(errno.ENOTSUP, "")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    with disk.replacing(Path("file")) as draft:
        draft.write_text("whole")
    assert calls == 2 * ([51] if supported else [51, "fsync"])  # the file, then its folder
