"""Turns a graph of operations into straight-line Python, which ``lanes/generated.py`` compiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

from filippov.engine.compiler.arithmetic import PRODUCT, RECIPROCAL, Operation
from filippov.engine.limits import MAX_CONSTANTS


class Writer:
    """Writes functions, and collects the constants that they read from ``p``."""

    def __init__(self, parameters: int) -> None:
        self.parameters = parameters
        self.constants: dict[Operation, int] = {}
        self.functions: dict[str, str] = {}

    def _is_hoisted(self, operation: Operation) -> bool:
        if (
            operation.constant
            and operation.operands
            and self.parameters + len(self.constants) < MAX_CONSTANTS
        ):
            self.constants.setdefault(operation, self.parameters + len(self.constants))
        return operation in self.constants

    def _schedule(self, results: Iterable[Operation], hoist: bool) -> dict[Operation, tuple[Operation, ...]]:
        """Each operation that is needed, with the operands that it reads, in an order that can be run."""
        schedule: dict[Operation, tuple[Operation, ...]] = {}
        pending = list(results)[::-1]
        while pending:  # depth first, without recursion: a long sum is a deep chain
            operation = pending.pop()
            operands = () if hoist and self._is_hoisted(operation) else operation.operands
            if missing := [operand for operand in operands if operand not in schedule]:
                pending += [operation, *missing]
            else:
                schedule[operation] = operands
        return schedule

    def _statements(self, results: dict[str, Operation], hoist: bool) -> list[str]:
        schedule = self._schedule(results.values(), hoist)
        uses = Counter(chain(results.values(), *schedule.values()))
        divisors = {  # a reciprocal that one product alone reads
            operands[1]
            for operation, operands in schedule.items()
            if operation.template == PRODUCT and operands and operands[1].template == RECIPROCAL
            if schedule[operands[1]] and uses[operands[1]] == 1
        }
        names: dict[Operation, str] = {}
        lines: list[str] = []
        for operation, operands in schedule.items():
            if operation in divisors:
                names[operation] = names[operands[0]]
            elif operation.template.startswith("(") and not operation.operands:  # a number
                names[operation] = operation.template
            else:
                template = "{} / {}" if divisors.intersection(operands) else operation.template
                if operation.operands and not operands:
                    template = f"p[{self.constants[operation]}]"
                names[operation] = f"v{len(lines)}"
                lines.append(f"{names[operation]} = {template.format(*map(names.get, operands))}")
        return lines + [f"{target} = {names[result]}" for target, result in results.items()]

    def function(self, name: str, arguments: str, results: Sequence[Operation | None]) -> int:
        """Write a function that fills ``out``, but where a result is None. Returns its length."""
        targets = {f"out[{i}]": result for i, result in enumerate(results) if result}
        if name == "prepare":
            targets |= {f"p[{slot}]": constant for constant, slot in self.constants.items()}
        lines = self._statements(targets, hoist=name != "prepare")
        body = "".join(f"    {line}\n" for line in lines or ["pass"])
        self.functions[name] = f"def {name}({arguments}, out: Floats) -> None:\n{body}"
        return len(lines)

    def source(self) -> str:
        return "\n\n".join(self.functions.values())
