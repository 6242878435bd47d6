import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scanning import interrupted

import filippov as fp
from filippov.scans.store import shared_file
from filippov.scans.store.shared_file import SharedFile

SCAN = {"scan": "L-sigma", "grid": 12, "out": "out.h5"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", ["out.h5", "out.h5.journal"])
def test_reading_does_not_use_the_offset_that_forked_processes_share(name, tmp_path):
    fp.run(**SCAN) if name == "out.h5" else interrupted(4, **SCAN)
    expected = fp.open_scan("out.h5").lyapunov.values
    ds = fp.open_scan("out.h5")
    descriptors = [
        d for d in os.listdir("/proc/self/fd") if Path(f"/proc/self/fd/{d}").resolve() == tmp_path / name
    ]
    assert descriptors and np.isfinite(expected).any()
    for descriptor in descriptors:
        os.lseek(int(descriptor), 7, os.SEEK_SET)

    def all_rows_agree():
        return all(np.array_equal(ds.lyapunov[i % 12], expected[i % 12], equal_nan=True) for i in range(100))

    if not (child := os.fork()):
        status = 1
        try:
            status = int(not all_rows_agree())
        finally:
            os._exit(status)
    assert all_rows_agree() and os.waitpid(child, 0)[1] == 0
    assert {os.lseek(int(descriptor), 0, os.SEEK_CUR) for descriptor in descriptors} == {7}


def test_a_read_in_parts_is_whole_and_stops_at_the_end(monkeypatch):
    monkeypatch.setattr(shared_file, "READ_BYTES", 7)
    Path("file").write_bytes(data := bytes(range(100)))
    with shared_file.SharedFile(Path("file")) as file:
        file.seek(10)
        assert file.read(50) == data[10:60] and file.tell() == 60
        assert file.read(50) == data[60:] and file.read_at(95, 10) == data[95:]


def test_a_released_file_is_opened_again_unless_it_is_another(tmp_path):
    (tmp_path / "a").write_bytes(b"first")
    (tmp_path / "b").write_bytes(b"other")
    with SharedFile(tmp_path / "a") as file:
        file.release()
        assert file.read_at(1, 3) == b"irs"
        file.release()
        os.replace(tmp_path / "b", tmp_path / "a")
        with pytest.raises(fp.InputError, match="was replaced or removed"):
            file.read_at(1, 3)
