"""The Jacobian's product with a vector, written out so that its zeros cost nothing."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from filippov.engine.compiler.arithmetic import PRODUCT, Graph, Operation

Matrix = Sequence[Sequence[sp.Expr]]

_MOST_TERMS = 1024  # beyond which the product takes longer to compile than a loop takes to run it
_SPARSE = 0.4  # share of a large matrix's entries, up to which leaving out the others pays
_SMALL = 4  # rows


def is_sparse(matrix: Matrix) -> bool:
    count = sum(entry != 0 for row in matrix for entry in row)
    return len(matrix) <= _SMALL or count <= min(_SPARSE * len(matrix) ** 2, _MOST_TERMS)


def needed_entries(matrix: Matrix, entries: Sequence[Operation]) -> list[Operation | None]:
    """Those that the product and the trace read."""
    n = len(matrix)
    return [
        entry if k % (n + 1) == 0 or matrix[k // n][k % n] != 0 else None for k, entry in enumerate(entries)
    ]


def product(graph: Graph, matrix: Matrix) -> list[Operation]:
    """Of the arrays ``m`` and ``v``. It adds in the order of the dense product, and so has the same bits."""
    results = []
    for i, row in enumerate(matrix):
        terms = [
            (graph.variable(f"m[{i * len(row) + j}]"), graph.variable(f"v[{j}]"))
            for j, entry in enumerate(row)
            if entry != 0
        ]
        total = graph.apply(PRODUCT, *terms[0]) if terms else graph.number(0.0)
        for term in terms[1:]:
            total = graph.apply("fma({}, {}, {})", *term, total)
        results.append(total)
    return results
