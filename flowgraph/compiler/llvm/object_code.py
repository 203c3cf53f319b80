"""Compiles LLVM IR to an object file for a processor. Several threads may do so at once."""

from __future__ import annotations

import ctypes
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite.binding import ffi

USING_LLVM = threading.RLock()


class Processor(NamedTuple):
    """A compilation target, as LLVM names it."""

    triple: str
    name: str
    features: str = ""

    def machine(self, effort: int) -> Any:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=effort, jit=True)


@cache
def host() -> Processor:
    with USING_LLVM:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.initialize_native_asmparser()
        features = llvm.get_host_cpu_features().flatten()
        return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def object_code(text: str, processor: Processor, effort: int) -> bytes:
    with USING_LLVM:
        machine = _machine_of(threading.get_ident(), processor, effort)
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        module.triple, module.data_layout = processor.triple, str(machine.target_data)
        module.verify()
        _optimise(module, machine)
    with context, module:
        return _emitted(module, machine)


@lru_cache(maxsize=16)
def _machine_of(thread: int, processor: Processor, effort: int) -> Any:
    return processor.machine(effort)


def _optimise(module: Any, machine: Any) -> None:
    """Runs only a few LLVM passes, as vectorisation and common subexpression elimination are done."""
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_aggressive_dce_pass()
    passes.run(module, builder)


def _emitted(module: Any, machine: Any) -> bytes:
    """As `machine.emit_object`, but outside the one lock that llvmlite takes for all its calls.

    LLVM allows threads that share no context and no machine.
    """
    unlocked = getattr(ffi.lib.LLVMPY_TargetMachineEmitToMemory, "_cfn", None)
    if unlocked is None:
        return bytes(machine.emit_object(module))
    with ffi.OutputString() as error:
        if not (buffer := unlocked(machine, module, 1, error)):
            raise RuntimeError(str(error))
    start, size = ffi.lib.LLVMPY_GetBufferStart(buffer), ffi.lib.LLVMPY_GetBufferSize(buffer)
    code = ctypes.string_at(start, size)
    ffi.lib.LLVMPY_DisposeMemoryBuffer(buffer)
    return code
