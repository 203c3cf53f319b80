"""Compiles a step program to machine code with llvmlite, and calls it."""

from __future__ import annotations

import ctypes
import marshal
import os
from collections.abc import Callable, Collection
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from flowgraph.cache import cached
from flowgraph.compiler.llvm.cache_key import compiler_edition, fingerprint
from flowgraph.compiler.llvm.kept_program import KeptProgram
from flowgraph.compiler.llvm.object_code import USING_LLVM, Processor, host, object_code
from flowgraph.ir import program as p
from flowgraph.ir import special_functions
from flowgraph.ir.backend_protocol import Failure, Memory

_SECTION = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3)
_CACHE_LINE = 64
_MOST_THREADS = 8
_FULL_EFFORT = 2


class MachineCode(NamedTuple):
    """Object files to be linked, and the room that their private arrays need."""

    objects: list[bytes]
    private_numbers: int


def machine_code(
    program: p.Program,
    sections: Collection[str],
    width: int,
    explains: bool,
    processor: Processor,
    effort: int = _FULL_EFFORT,
    abandoned: Event | None = None,
) -> MachineCode:
    """Compiles the modules that the cache lacks. With `explains`, the code reports its first failure."""
    from concurrent.futures import CancelledError, ThreadPoolExecutor

    from flowgraph.compiler.llvm.module import modules_of

    def require_wanted() -> None:
        if abandoned and abandoned.is_set():
            raise CancelledError

    has_avx512 = "+avx512f" in processor.features.split(",")
    writers, private_numbers = modules_of(
        program, sections, width, explains, has_avx512, require_wanted
    )

    def module(name: str) -> tuple[bytes, dict[str, str]]:
        def build() -> bytes:
            require_wanted()
            text, helpers = writers[name]()
            return marshal.dumps((object_code(text, processor, effort), helpers))

        return marshal.loads(cached("module", _cache_key(width, processor, effort, name), build))

    def helper(name: str) -> bytes:
        # Every model shares it, so it is worth optimising even for a brief run.
        build = partial(object_code, needed[name], processor, _FULL_EFFORT)
        return cached("module", _cache_key(width, processor, _FULL_EFFORT, name), build)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        modules = list(pool.map(module, writers))
        needed = {name: text for _, helpers in modules for name, text in helpers.items()}
        objects = [*(code for code, _ in modules), *pool.map(helper, needed)]
    return MachineCode(objects, private_numbers)


def _loaded(code: MachineCode, processor: Processor) -> Any:
    with USING_LLVM:
        for op in special_functions.SCIPY_NAMES:
            if any(f"scipy.{op}".encode() in item for item in code.objects):
                llvm.add_symbol(f"scipy.{op}", special_functions.address(op))
        empty = llvm.parse_assembly("")
        empty.triple = processor.triple
        engine = llvm.create_mcjit_compiler(empty, processor.machine(0))
        for item in code.objects:
            engine.add_object_file(llvm.ObjectFileRef.from_data(item))
        engine.finalize_object()
    return engine


def _with_statements(program: p.Program) -> p.Program:
    return program.whole() if isinstance(program, KeptProgram) else program


def _address(values: Any) -> int:
    """Where an array's numbers are. numpy takes three times as long to say."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(values))
    except (TypeError, ValueError):  # It is read-only, strided or empty.
        return int(values.ctypes.data)


def _cache_key(width: int, processor: Processor, effort: int, content: str) -> str:
    return f"{compiler_edition()} {processor} {width} {effort} {content}"


class NativeBackend:
    """A `Backend` that runs machine code, which it compiles or loads from the cache.

    At an `effort` of 0 it compiles in a quarter of the time, and gives the same bits at half the speed.
    Once `abandoned` is set, compiling ends with CancelledError at the next pass or module.
    """

    def __init__(
        self,
        program: p.Program,
        width: int,
        processor: Processor | None = None,
        effort: int = _FULL_EFFORT,
        abandoned: Event | None = None,
    ) -> None:
        self.program, self.width, self.processor = program, width, processor or host()

        def build() -> bytes:
            whole = _with_statements(program)
            code = machine_code(
                whole, whole.sections, width, False, self.processor, effort, abandoned
            )
            return marshal.dumps(tuple(code))

        # Kept whole as well, since finding the modules takes the optimising passes.
        name = program.fingerprint if isinstance(program, KeptProgram) else fingerprint(program)
        kept = cached("code", _cache_key(width, self.processor, effort, name), build)
        self._code = MachineCode(*marshal.loads(kept))
        self._engine = _loaded(self._code, self.processor)
        self._positions = {array: at for at, array in enumerate(program.arrays.values())}

    def bind(self, section: str, memory: Memory) -> Callable[[], int]:
        return self._bound(self._code, self._engine, section, memory, np.zeros(1))

    def explain(self, section: str, memory: Memory) -> Failure:
        longest = max(2 + len(fault.dims) + len(fault.ingredients) for fault in self.program.faults)
        report = np.zeros(2 + longest)
        whole = _with_statements(self.program)
        code = machine_code(whole, [section], self.width, True, self.processor, effort=0)
        status = self._bound(code, _loaded(code, self.processor), section, memory, report)()
        assert status == p.FAILED
        return Failure(int(report[0]), int(report[1]), tuple(report[2:].tolist()))

    def _bound(
        self, code: MachineCode, engine: Any, section: str, memory: Memory, report: np.ndarray
    ) -> Callable[[], int]:
        with USING_LLVM:
            function = _SECTION(engine.get_function_address(section))
        positions, arrays = [self._positions[array] for array in memory], list(memory.values())
        addresses = np.zeros(len(self._positions), np.int64)
        addresses[positions] = list(map(_address, arrays))
        if section == "blocks":
            rows = next(len(array) for array in arrays if array.ndim > 1)
            strides = np.zeros_like(addresses)
            strides[positions] = [array.strides[0] if array.ndim > 1 else 0 for array in arrays]
            addresses = addresses + np.outer(np.arange(rows + 1), strides)
            addresses[-1] = 0
        private = np.empty(code.private_numbers + _CACHE_LINE // 8)
        aligned = private.ctypes.data + -private.ctypes.data % _CACHE_LINE
        pointers = addresses.ctypes.data, aligned, report.ctypes.data

        def call(keep_alive: object = (engine, arrays, addresses, private, report)) -> int:
            return int(function(*pointers))

        return call
