"""From LLVM's intermediate code to machine code that this process can call."""

from __future__ import annotations

import ctypes
import functools
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from llvmlite import binding, ir

from filippov.engine.lanes import cpu
from filippov.engine.lanes.cache import Entry

Module: TypeAlias = binding.ModuleRef


binding.initialize_native_target()
binding.initialize_native_asmprinter()

# A constant near its code is an operand of the instruction that reads it. A far one takes up a register.
_HAS_NEAR_CONSTANTS = binding.get_process_triple().startswith("x86_64") and sys.platform == "linux"
# Other objects may be anywhere, so they are then called through a table of addresses, the C library too.
# LLVM's loader has no room for the slots of any other kind of call, and would end the process.
_CALLS_THROUGH_TABLE = '!llvm.module.flags = !{!0}\n!0 = !{i32 7, !"RtLibUseGOT", i32 1}'
_DECLARATION = re.compile(r'^(declare [^@\n]*@(?!"?llvm\.).*\).*?)((?: #[0-9]+)?)$', re.MULTILINE)


def _new_target() -> binding.TargetMachine:
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    relocation, model = ("pic", "small") if _HAS_NEAR_CONSTANTS else (relocation, "jitdefault")
    return target.create_target_machine(
        cpu=cpu.NAME, features=cpu.FEATURE_FLAGS, opt=3, reloc=relocation, codemodel=model, jit=True
    )


_target = functools.cache(_new_target)


@functools.cache
def _engine() -> binding.ExecutionEngine:
    """It owns its target. llvmlite's own memory manager keeps each object's sections together."""
    together = _HAS_NEAR_CONSTANTS or None
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _new_target(), use_lmm=together)


def parse(module: ir.Module | str) -> Module:
    parsed = binding.parse_assembly(str(module))
    parsed.triple = _target().triple
    parsed.data_layout = str(_target().target_data)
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


def _unlocked(name: str) -> Any:
    """A function of LLVM's without llvmlite's lock, which only threads that share a context need."""
    function = getattr(binding.ffi.lib, f"LLVMPY_{name}")
    return getattr(function, "_cfn", function)


def _run(module: Module, target: binding.TargetMachine, *names: str) -> None:
    """These passes. With none named, the usual ones at their most thorough."""
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = False
    passes = binding.create_pass_builder(target, options)
    manager = binding.create_new_module_pass_manager() if names else passes.getModulePassManager()
    for name in names:
        getattr(manager, f"add_{name}_pass")()
    _unlocked("RunNewModulePassManager")(manager, module, passes)
    # llvmlite never frees a pass manager, and its passes keep about a megabyte of working room.
    binding.ffi.lib.LLVMPY_DisposeNewModulePassManger(manager)
    manager.detach()


def _optimise(module: Module, target: binding.TargetMachine) -> None:
    _run(module, target, "ipsccp", "simplify_cfg", "global_dead_code_eliminate")  # what traits rule out
    _run(module, target)


@contextmanager
def _apart(bitcode: bytes) -> Iterator[tuple[Module, binding.TargetMachine]]:
    """A module and a target that share nothing with any other thread's."""
    with binding.create_context() as context, binding.parse_bitcode(bitcode, context) as module:
        yield module, _new_target()


def tidied(module: Module) -> bytes:
    """Bitcode in which each function is simplified by itself, and nothing is inlined."""
    with _apart(module.as_bitcode()) as (own, target):
        _run(own, target, "sroa", "simplify_cfg", "instruction_combine", "simplify_cfg", "constant_merge")
        return own.as_bitcode()


def optimised(module: Module) -> bytes:
    with _apart(module.as_bitcode()) as (own, target):
        _optimise(own, target)
        return own.as_bitcode()


def undefined(module: Module) -> list[str]:
    symbols = (*module.functions, *module.global_variables)
    return [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]


def _calling_through_table(module: Module, context: binding.context.ContextRef) -> Module:
    """By way of its text, since llvmlite before 0.48 ignores this attribute on a parsed function."""
    marked = binding.parse_assembly(_DECLARATION.sub(r"\1 nonlazybind\2", str(module)), context)
    flags = binding.parse_assembly(_CALLS_THROUGH_TABLE, context)
    flags.triple = marked.triple
    flags.data_layout = marked.data_layout
    marked.link_in(flags)
    return marked


def object_code(bitcode: bytes) -> Entry:
    """Threads may call this side by side."""
    library = binding.ffi.lib
    with _apart(bitcode) as (own, target), ExitStack() as stack:
        _optimise(own, target)
        if _HAS_NEAR_CONSTANTS:
            own = stack.enter_context(_calling_through_table(own, own._context))
        message = stack.enter_context(binding.ffi.OutputString())
        if not (buffer := _unlocked("TargetMachineEmitToMemory")(target, own, 1, message)):
            raise RuntimeError(str(message))
        code = ctypes.string_at(library.LLVMPY_GetBufferStart(buffer), library.LLVMPY_GetBufferSize(buffer))
        library.LLVMPY_DisposeMemoryBuffer(buffer)
        return Entry(code, {"needs": undefined(own)})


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

    capsule = cython_lapack.__pyx_capi__[name]
    python = ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", python))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(pointer(("PyCapsule_GetPointer", python))(capsule, name_of(capsule)))


def address(symbol: str) -> int:
    _engine().finalize_object()
    if not (found := _engine().get_function_address(symbol)):
        raise RuntimeError(f"{symbol} is not in the compiled code")
    return int(found)
