"""Other processors get the same bits, and compiled code is found again in the cache."""

import struct
import subprocess
import sys
from functools import partial
from pathlib import Path

import llvmlite.binding as llvm
import pytest

from flowgraph.cache import source_files
from flowgraph.compiler import program_cache
from flowgraph.compiler.llvm import jit
from flowgraph.compiler.llvm.cache_key import SOURCE_PACKAGES
from flowgraph.compiler.llvm.jit import NativeBackend, machine_code
from flowgraph.compiler.llvm.object_code import Processor, host, object_code
from flowgraph.compiler.lower.pipeline import lower
from flowgraph.language.parsing import parser
from flowgraph.runtime.setup.options import RunOptions
from tests.compiler.running import assert_same_bits, numbers, runner
from tests.support import ROOT

MODEL = """
time 2020-01-01 to 2020-03-31 step day
dimension reach = 1 to 3
table wait(size) beyond hold  assumed "A test"
    | size | wait |
    | 0    | 1    |
    | 2    | 9.5  |
noise luck by reach ~ lognormal(0, 0.5)  assumed "A test"
delay eggs by reach  for wait(luck)
stock fry by reach
flow laying: -> eggs  amount 10 * luck
flow hatching: eggs -> fry  surviving inverse_logit(ln(luck))
flow drifting: fry -> fry at next reach  share 0.1
output fry
"""
SMALL = "time 0 to 3 step 1\nstock fish starts 8\nflow dying: fish ->  share 0.5\n"
_ELF_AARCH64 = 183


@pytest.mark.parametrize(("name", "needs"), [("x86-64", "+sse2"), ("x86-64-v3", "+avx2")])
def test_narrower_vectors_give_the_same_bits(bench, name, needs):
    if needs not in host().features.split(","):
        pytest.skip(f"this processor cannot run {name}")
    narrower = partial(NativeBackend, processor=Processor(host().triple, name))
    options = RunOptions(replicates=11)
    expected, model = numbers(runner(bench, MODEL).run(options)), runner(bench, MODEL, narrower)
    for lanes in (8, 16):
        assert_same_bits(numbers(model.run(options, lanes=lanes)), expected)


def test_a_large_ensemble_has_more_lanes_and_the_same_bits(bench):
    model = runner(bench, MODEL)
    assert [model.lanes(RunOptions(), count) for count in (1, 11, 300)] == [1, 8, 32]
    many = numbers(model.run(RunOptions(replicates=300)))
    assert_same_bits(numbers(model.run(RunOptions(replicates=11))), many, slice(11))


@pytest.mark.parametrize("lanes", [1, 8, 16])
def test_it_compiles_for_arm(bench, lanes):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    program = lower(runner(bench, MODEL).prepare(RunOptions())[0])
    arm = Processor("aarch64-unknown-linux-gnu", "generic", "+neon")
    for code in machine_code(program, program.sections, lanes, False, arm).objects:
        assert struct.unpack_from("<4s14xH", code) == (b"\x7fELF", _ELF_AARCH64)


def test_code_is_compiled_again_only_if_changed_or_damaged(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(tmp_path / "cache"))
    compiled = []
    monkeypatch.setattr(
        jit, "object_code", lambda *given: compiled.append(1) or object_code(*given)
    )

    def run(text):
        compiled.clear()
        return numbers(runner(bench, text).run(RunOptions()))["fish"][-1].item(), any(compiled)

    assert run(SMALL) == (1, True)
    assert run("# Only a comment\n" + SMALL) == (1, False)
    assert run(SMALL.replace("0.5", "0.75")) == (0.125, True)
    for entry in (tmp_path / "cache").glob("[cm]od*"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert run(SMALL) == (1, True)


@pytest.mark.parametrize(
    ("maker", "packages"),
    [
        ("compiler.llvm.jit, flowgraph.compiler.llvm.module", SOURCE_PACKAGES),
        ("compiler.program_cache", program_cache.SOURCE_PACKAGES),
        ("language.parsing.grammar", parser.SOURCE_PACKAGES),
    ],
)
def test_a_cache_key_covers_all_the_source_that_its_entry_is_made_by(maker, packages):
    script = f"import sys, flowgraph.{maker}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    no_bearing = (
        "flowgraph.cache",
        "flowgraph.diagnostics",
        "flowgraph.resources",
        "flowgraph.version",
    )
    used = {
        ROOT.joinpath(*name.split(".")).with_suffix(".py")
        for name in loaded.stdout.split()
        if name.startswith("flowgraph.") and not name.startswith(no_bearing)
    }
    modules = {path for path in used if path.exists()}
    assert modules and modules <= set(map(Path, source_files(*packages)))
