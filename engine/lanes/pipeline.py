"""Numba's passes, as we run them."""

from __future__ import annotations

import enum
from types import ModuleType
from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing


@register_pass(mutates_CFG=False, analysis_only=False)
class _EnumsToIntegers(FunctionPass):
    """A member of an IntEnum or IntFlag is its number, so it mixes with fields, floats and lanes."""

    _name = "filippov_enums"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        known: dict[str, Any] = {}
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                source, value = assignment.value, None
                if isinstance(source, ir.Global | ir.FreeVar):
                    value = source.value
                elif isinstance(source, ir.Expr) and source.op == "getattr" and source.value.name in known:
                    value = getattr(known[source.value.name], source.attr, None)
                    if isinstance(known[source.value.name], enum.Enum) and value is not None:
                        assignment.value = ir.Const(value, source.loc)
                if isinstance(value, enum.Enum) and isinstance(value, int):
                    assignment.value = ir.Const(int(value), source.loc)
                elif isinstance(value, enum.EnumType):
                    assignment.value = ir.Const(None, source.loc)
                if isinstance(value, enum.Enum | enum.EnumType | ModuleType) and assignment.target.is_temp:
                    known[assignment.target.name] = value
        return True


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_EnumsToIntegers, IRProcessing)
        passes.finalize()
        return [passes]
