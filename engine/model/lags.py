"""Delays in formulas. ``x(t - tau)`` is a "lagged" node, whose arguments are the state and the lag."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cache
from typing import Any

from filippov.engine.errors import InputError
from filippov.engine.model.nodes import ARITHMETIC, TABLES, Node, number, operation, reachable


def lag_of(time: Node, call: str) -> Node:
    """The lag of a time such as t - tau. ``call`` is what was typed."""
    terms = list(_terms(time, 1))
    varying = [(sign, term.op) for sign, term in terms if term.varies]
    if varying != [(1, "time")]:
        reads_state = any(node.op == "state" for node in reachable([time]))
        fault = "depends on the state" if reads_state else "changes in time"
        raise InputError(
            f'in "{call}" the lag {fault}, which is not supported; '
            "write t - tau, where tau is a formula in the parameters"
        )
    parts = [operation("negative", term) if sign > 0 else term for sign, term in terms if not term.varies]
    return operation("sum", *parts) if len(parts) > 1 else parts[0] if parts else number(0)


def _terms(node: Node, sign: int) -> Iterator[tuple[int, Node]]:
    if node.op == "negative" or (node.op == "sum" and node.varies):
        for arg in node.args:
            yield from _terms(arg, -sign if node.op == "negative" else sign)
    else:
        yield sign, node


def earlier(node: Node, lag: Node, call: str, relays: Container[str]) -> Node:
    """The formula as it stood one lag ago."""
    if lag.value < 0:
        raise InputError(looks_ahead(call, lag.value))

    @cache
    def shifted(part: Node) -> Node:
        match part.op:
            case _ if not part.varies:
                return part
            case "time":
                return operation("sum", part, operation("negative", lag))
            case "state":
                return operation("lagged", part, lag, text=call if part is node else f"{part.text} in {call}")
            case "lagged":
                whole = operation("sum", part.args[1], lag)
                return operation("lagged", part.args[0], whole, text=f"{part.text} in {call}")
            case "switch" if part.text in relays:
                raise InputError(
                    f"\"{call}\" reads the past of the relay '{part.text}', which is not kept; "
                    "make a second relay, with the lag in its condition"
                )
            case "switch":
                return operation("indicator", shifted(part.args[0]), text=f"{part.text} in {call}")
        text = f"{part.text} in {call}" if part.text and part.op not in TABLES else part.text
        return operation(part.op, *map(shifted, part.args), text=text)

    return node if lag.value == 0 else shifted(node)


def looks_ahead(call: str, lag: float) -> str:
    return f'"{call}" looks into the future, since its lag is {lag:g}; a lag must be 0 or more'


def without(lags: Container[Node]) -> Callable[[Node], Node]:
    """What gives a formula in which these lags are 0."""

    @cache
    def present(node: Node) -> Node:
        if node.op == "lagged" and node.args[1] in lags:
            return node.args[0]
        if not (node.args and node.varies):
            return node
        return operation(node.op, *map(present, node.args), text=node.text)

    return present


def constant_value(
    node: Node, parameters: Mapping[str, float], tables: Mapping[str, Callable[..., Any]]
) -> float:
    """Of a formula in the parameters. NaN where it is not defined."""

    @cache
    def value(part: Node) -> float:
        if not part.args:
            return parameters[part.text] if part.op == "parameter" else part.value
        if part.op == "if":
            return value(part.args[1 if value(part.args[0]) else 2])
        if part.op == "switch":
            return value(part.args[0])
        rule = tables[part.text] if part.op in TABLES else ARITHMETIC[part.op]
        return float(rule(*map(value, part.args)))

    try:
        return value(node)
    except (ValueError, ArithmeticError):
        return math.nan


def at_time(node: Node, t: float) -> Node:
    """A formula in time and the parameters, at one time."""

    @cache
    def fixed(part: Node) -> Node:
        if part.op == "time":
            return number(t)
        if not part.varies:
            return part
        args = tuple(map(fixed, part.args))
        if part.op in TABLES:  # which has no arithmetic to fold it by
            return Node(part.key + args[0].key, part.op, args, part.text, size=part.size)
        return args[0] if part.op == "switch" else operation(part.op, *args, text=part.text)

    return fixed(node)
