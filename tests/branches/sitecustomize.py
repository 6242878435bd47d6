"""Marks each way that a branch of the compiled verdict takes. `make coverage` puts this folder on the path.

Every process maps one file at one address, and the compiled code stores a byte there. It needs Linux, and a
compile cache of its own.
"""

import ctypes
import importlib.abc
import importlib.machinery
import mmap
import os
import sys
import zlib
from collections import Counter
from pathlib import Path

FOLDER = Path(os.environ["BRANCHES_FOLDER"])
WATCHED = "/analysis/verdict/"
ADDRESS = 0x2000_0000_0000
BYTES = 2**24  # so many that two of 2,000 branches seldom share a slot
MAP_FIXED_NOREPLACE = 0x100000


def map_marks():
    descriptor = os.open(FOLDER / "marks", os.O_RDWR | os.O_CREAT)
    os.ftruncate(descriptor, BYTES)
    call = ctypes.CDLL(None).mmap
    call.restype = ctypes.c_size_t
    call.argtypes = [ctypes.c_size_t, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long]
    flags = mmap.MAP_SHARED | MAP_FIXED_NOREPLACE
    assert call(ADDRESS, BYTES, mmap.PROT_READ | mmap.PROT_WRITE, flags, descriptor, 0) == ADDRESS
    os.close(descriptor)


def instrument(lowering):
    write_statement = lowering.Lowering._statement

    def marking(self, statement):
        place = statement.loc
        if isinstance(statement, lowering.numba_ir.Branch) and WATCHED in place.filename:
            seen = self.__dict__.setdefault("branches_seen", Counter())
            seen[place.line] += 1
            name = f"{place.filename} {place.line} {seen[place.line]}"
            slot = 2 * (zlib.crc32(name.encode()) % (BYTES // 2))
            with open(FOLDER / "branches", "a") as register:
                print(slot, name, file=register)
            byte = lowering.ir.IntType(8)
            way = self.builder.zext(self._as(statement.cond, lowering.types.boolean), lowering.INT)
            address = self.builder.add(way, lowering.INT(ADDRESS + slot))
            self.builder.store(byte(1), self.builder.inttoptr(address, byte.as_pointer()))
        write_statement(self, statement)

    lowering.Lowering._statement = marking


class Finder(importlib.abc.MetaPathFinder):
    """Waits for the translator's import, which most processes never need."""

    def find_spec(self, name, path, target=None):
        if name != "filippov.engine.lanes.translation.lowering":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), instrument(module))
        return spec


map_marks()
sys.meta_path.insert(0, Finder())
