import errno
import os
import random
from pathlib import Path

import numpy as np
import pytest
from scanning import assert_same_bits, command, counting_cells, interrupted, stopping_after, succeeds

import filippov as fp

JOURNAL = Path("out.h5.journal")
SCAN = {"scan": "L-sigma", "grid": (13, 11), "out": "out.h5"}


@pytest.fixture(scope="module")
def unbroken():
    return fp.run("L-sigma", grid=(13, 11))


def cells_to_finish(unbroken):
    with counting_cells() as counts:
        assert_same_bits(fp.run(**SCAN), unbroken)
    assert os.listdir() == ["out.h5"]
    return sum(counts)


def cut(data, at):
    return data[:at]


def zeroed(data, at):
    return data[:at].ljust(len(data), b"\0")


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]


@pytest.mark.parametrize("damage", [cut, zeroed, flipped])
@pytest.mark.parametrize("seed", range(8))
def test_damage_anywhere_costs_only_time(unbroken, damage, seed):
    interrupted(5, **SCAN)
    data = JOURNAL.read_bytes()
    JOURNAL.write_bytes(damage(data, random.Random(seed).randrange(20, len(data))))
    assert cells_to_finish(unbroken) > 0


def test_a_torn_last_write_costs_only_its_own_cells(unbroken):
    interrupted(4, **SCAN)
    saved, whole = np.count_nonzero(fp.open_scan("out.h5").attractor), JOURNAL.stat().st_size
    interrupted(1, **SCAN)
    os.truncate(JOURNAL, (whole + JOURNAL.stat().st_size) // 2)
    assert 0 < saved == unbroken.attractor.size - cells_to_finish(unbroken)


@pytest.mark.parametrize("length", [0, 5, 40])
def test_a_journal_too_short_to_name_its_scan_is_begun_again(unbroken, length):
    interrupted(2, **SCAN)
    os.truncate(JOURNAL, length)
    assert cells_to_finish(unbroken) == unbroken.attractor.size


def test_a_full_disk_is_named_and_loses_nothing(unbroken):
    with stopping_after(3, OSError(errno.ENOSPC, "")):
        status, _, err = command("run", "L-sigma", "--grid", "13x11", "-o", "out.h5")
    assert status == 2 and "cannot write out.h5: no space left on device" in err
    assert 0 < cells_to_finish(unbroken) < unbroken.attractor.size


def test_a_journal_that_outlived_its_publishing_is_dropped(unbroken):
    interrupted(2, **SCAN)
    stale = JOURNAL.read_bytes()
    fp.run(**SCAN)
    JOURNAL.write_bytes(stale)
    assert "not_run" not in succeeds("show", "out.h5").out
    assert cells_to_finish(unbroken) == 0
