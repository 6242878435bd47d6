"""Read a scan at any stage: from its file, its journal, or a retry's journal over its file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from filippov.engine.errors import InputError
from filippov.engine.model.spelling import nearest
from filippov.scans.grid.order import GridBox, block_cells, blocks
from filippov.scans.layout import Columns, Extras, Field
from filippov.scans.store.disk import as_path, beside, cause
from filippov.scans.store.hdf5 import SIGNATURE, ResultFile
from filippov.scans.store.journal import GRID, MAGIC, SUFFIX, Journal


class Stored:
    """A snapshot. It takes no lock, and cells that finish later show only after ``catch_up``."""

    def __init__(self, file: ResultFile | None, journal: Journal | None, replaced: bool = False) -> None:
        source = journal or file
        assert source
        self.file = file
        self.journal = journal
        self.layout = source.layout
        self.replaced = replaced  # another scan is on its way to this path

    @classmethod
    def open(cls, given: Any) -> Stored:
        path = as_path(given)
        try:
            if path.name.endswith(SUFFIX) and (journal := Journal.open(path)):
                if not journal.base:
                    return cls(None, journal)
                journal.close()
                return cls.open(str(path).removesuffix(SUFFIX))
            # The journal goes only after the file has come, so in this order one of them is found.
            journal = Journal.open(beside(path, SUFFIX))
            file = ResultFile(path) if path.exists() else None
        except OSError as error:
            raise InputError(f"cannot read {path}: {cause(error)}") from None
        if file and journal and journal.base == file.layout.digest:
            return cls(file, journal)
        if file:
            return cls(file, None, replaced=bool(journal and journal.layout.digest != file.layout.digest))
        if journal and not journal.base:
            return cls(None, journal)
        near = nearest(path.name, (other.name for other in path.parent.glob("*.h5")))
        raise InputError(f"there is no file {path}" + (f"; did you mean '{near}'?" if near else ""))

    def catch_up(self) -> bool:
        """Take in the cells that have finished since, and say whether there were any."""
        return bool(self.journal and self.journal.catch_up())

    def read(self, block: GridBox, fields: Sequence[Field]) -> Columns:
        columns = {
            field.name: self.file.read(field.name, block.box).reshape(-1, *field.shape)
            if self.file and field.name in self.file
            else field.blank(block.size)
            for field in fields
        }
        if self.journal:
            self.journal.fill(GRID, self.layout.fields, block.start, columns)
        return columns

    def parts(self, fields: Sequence[Field] = (), most: int = 0) -> Iterator[tuple[GridBox, Columns]]:
        """The whole grid, in pieces that are small in memory."""
        fields = fields or self.layout.fields
        for block in blocks(self.layout.shape, most or block_cells(sum(field.bytes for field in fields))):
            yield block, self.read(block, fields)

    def select(self, field: Field, key: tuple[int | slice, ...]) -> np.ndarray:
        """``field[key]``, reading little more than that."""
        if self.file and not self.journal:
            return self.file.read(field.name, key)
        shape = self.layout.shape
        wanted = [np.atleast_1d(np.arange(n)[k]) for n, k in zip(shape + field.shape, key, strict=True)]
        found = np.empty([len(indices) for indices in wanted], field.dtype)
        for block in blocks(shape, block_cells(field.bytes)):
            inside = [(w >= part.start) & (w < part.stop) for w, part in zip(wanted, block.box, strict=False)]
            if all(mask.any() for mask in inside):
                values = self.read(block, [field])[field.name].reshape(block.shape + field.shape)
                local = [
                    w[mask] - part.start for w, mask, part in zip(wanted, inside, block.box, strict=False)
                ]
                found[np.ix_(*inside)] = values[np.ix_(*local, *wanted[len(shape) :])]
        return np.asarray(found[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)])

    def extras(self) -> Extras:
        if self.journal or not self.file:
            return []
        return [(field, self.file.read(field.name)) for field in self.file.extra_fields]

    def release(self) -> None:
        """Let go of the files until they are next read."""
        for source in (self.file, self.journal):
            if source:
                source.release()

    def close(self) -> None:
        for source in (self.file, self.journal):
            if source:
                source.close()


def is_result(path: Path) -> bool:
    """Whether this names a stored scan, finished or not, rather than a scan file."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return os.path.isfile(beside(path, SUFFIX))
    with open(path, "rb") as file:
        return file.read(len(MAGIC)).startswith((SIGNATURE, MAGIC))
