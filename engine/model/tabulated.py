"""Tables in SymPy expressions. An expression refers to a table, and holds none of its numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from filippov.engine.model.tables import Table


class TableAtom(sp.AtomicExpr):
    """A model's table number ``index``."""

    is_commutative = True
    is_number = False
    index: int
    table: Table

    def __new__(cls, index: int, table: Table) -> TableAtom:
        atom = super().__new__(cls)
        atom.index = index
        atom.table = table
        return atom

    def __getnewargs__(self) -> tuple[int, Table]:
        return self.index, self.table

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.index, self.table.digest, self.table.degree, self.table.period

    def _sympystr(self, printer: object) -> str:
        return f"table{self.index}"


class TableFunction(sp.Function):
    """Its arguments are a TableAtom, the order of a derivative, the table's argument, and maybe more."""

    is_commutative = True

    @property
    def table(self) -> Table:
        return self.args[0].table

    @property
    def order(self) -> int:
        return int(self.args[1])

    @property
    def argument(self) -> sp.Expr:
        return self.args[2]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        atom, order, *rest = self.args
        return self.func(atom, order + 1, *rest) if argindex == 3 else sp.S.Zero

    def on_arrays(self, *operands: Any) -> np.ndarray:
        """The value, given those of the arguments after the order."""
        raise NotImplementedError


class Tabulated(TableFunction):
    """The table's value in the piece that a side names: the last argument, which may be ON_THE_SPOT."""

    @classmethod
    def eval(cls, atom: TableAtom, order: sp.Integer, argument: sp.Expr, side: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if order > atom.table.degree else None

    def on_arrays(self, *operands: Any) -> np.ndarray:
        argument, side = operands
        return self.table(argument, side, self.order)


class KnotLevel(TableFunction):
    """The level of the surface that stands for all of a table's knots."""

    @classmethod
    def eval(cls, atom: TableAtom, order: sp.Integer, argument: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if order > 1 else None

    def on_arrays(self, *operands: Any) -> np.ndarray:
        return self.table.level(operands[0], self.order)


class LastKnot(TableFunction):
    """The last knot that an argument passes, if it has this slope."""

    def on_arrays(self, *operands: Any) -> np.ndarray:
        return np.where(operands[0] > 0, self.table.x[-1], self.table.x[0])
