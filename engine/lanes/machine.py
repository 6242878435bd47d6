"""From LLVM's intermediate code to machine code that this process can call."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Collection, Iterable
from typing import TypeAlias

from llvmlite import binding, ir

from filippov.engine.lanes import cpu
from filippov.engine.lanes.cache import Entry

Module: TypeAlias = binding.ModuleRef


def _new_target() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    return target.create_target_machine(
        cpu=cpu.NAME, features=cpu.FEATURE_FLAGS, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


_target = functools.cache(_new_target)


@functools.cache
def _engine() -> binding.ExecutionEngine:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _new_target())  # which it then owns


def parse(module: ir.Module | str) -> Module:
    parsed = binding.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = _target().triple, str(_target().target_data)
    return parsed


def joined(modules: Iterable[Module], exported: Collection[str]) -> Module:
    """One module, in which all but the ``exported`` functions may be dropped once they are inlined."""
    whole = parse("")
    for module in modules:
        whole.link_in(module, preserve=True)
    for symbol in (*whole.functions, *whole.global_variables):
        if not symbol.is_declaration and symbol.name not in exported:
            symbol.linkage = "internal"
    whole.verify()
    return whole


def _passes(level: int) -> binding.PassBuilder:
    options = binding.create_pipeline_tuning_options(speed_level=level)
    options.slp_vectorization = False
    return binding.create_pass_builder(_target(), options)


def _run(module: Module, *names: str) -> None:
    manager = binding.create_new_module_pass_manager()
    for name in names:
        getattr(manager, f"add_{name}_pass")()
    manager.run(module, _passes(2))


def tidy(module: Module) -> None:
    """Simplify each function by itself, and inline nothing."""
    _run(module, "sroa", "simplify_cfg", "instruction_combine", "simplify_cfg", "constant_merge")


def optimise(module: Module) -> None:
    _run(module, "ipsccp", "simplify_cfg", "global_dead_code_eliminate")
    passes = _passes(3)
    passes.getModulePassManager().run(module, passes)


def undefined(module: Module) -> list[str]:
    symbols = (*module.functions, *module.global_variables)
    return [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]


def object_code(module: Module) -> Entry:
    optimise(module)
    return Entry(_target().emit_object(module), {"needs": undefined(module)})


def load(code: Entry) -> None:
    """Nothing is linked before an address is asked for, so objects may call one another."""
    _engine().add_object_file(binding.ObjectFileRef.from_data(code.content))


def is_in_process(symbol: str) -> bool:
    """As the C library's functions are."""
    _engine()
    return bool(binding.address_of_symbol(symbol))


def lapack_address(name: str) -> int:
    """Of a routine in SciPy's LAPACK, for a field of a structure."""
    from scipy.linalg import cython_lapack

    capsule, python = cython_lapack.__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", python))(capsule, name_of(capsule)))


def address(symbol: str) -> int:
    _engine().finalize_object()
    if not (found := _engine().get_function_address(symbol)):
        raise RuntimeError(f"{symbol} is not in the compiled code")
    return int(found)
