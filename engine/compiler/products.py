"""Finds the factors that products share.

SymPy flattens products, so a response that a model defines once and uses thrice is spread over three
unrelated products. Here the commonest pairs of factors are joined again, to be multiplied once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import TypeVar

Key = TypeVar("Key")
Factor = Hashable  # a tuple is the product of its items

_MOST_FACTORS = 12  # of a product whose pairs are counted


def share_factors(products: Mapping[Key, Sequence[Factor]]) -> dict[Key, list[Factor]]:
    """The same products, with each group of factors that several of them have as one tuple."""
    rows = [list(factors) for factors in products.values()]
    number: dict[Factor, int] = {}  # a fixed order, so that equal input gives equal code
    uses: dict[Factor, int] = {}
    while pairs := _shared_pairs(rows, number):
        for pair, places in pairs:
            holders = [rows[place] for place in places if pair[0] in rows[place] and pair[1] in rows[place]]
            if len(holders) < len(places):  # another pair took a factor, so count again
                continue
            uses[pair] = len(holders)
            for factor in pair:
                uses[factor] = uses.get(factor, 0) - len(holders) + 1
            for row in holders:
                row[:] = [*(factor for factor in row if factor not in pair), pair]

    def opened(factors: Sequence[Factor]) -> list[Factor]:
        """A group with one use only is no saving, and would fix the order of multiplication."""
        flat: list[Factor] = []
        for factor in factors:
            if not isinstance(factor, tuple):
                flat.append(factor)
            elif uses[factor] > 1:
                flat.append(tuple(opened(factor)))
            else:
                flat += opened(factor)
        return flat

    return dict(zip(products, map(opened, rows), strict=True))


def _shared_pairs(
    rows: list[list[Factor]], number: dict[Factor, int]
) -> list[tuple[tuple[Factor, Factor], list[int]]]:
    """Pairs that stand in two rows or more, commonest first, with those rows."""
    places = defaultdict(list)
    for place, row in enumerate(rows):
        row.sort(key=lambda factor: number.setdefault(factor, len(number)))
        for pair in combinations(row[:_MOST_FACTORS], 2):
            places[pair].append(place)
    return sorted((item for item in places.items() if len(item[1]) > 1), key=lambda item: -len(item[1]))
