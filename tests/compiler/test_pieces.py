"""Code that is compiled in pieces gives the bits of the whole, and an edit compiles only its piece."""

from functools import partial

import pytest

from flowgraph.compiler.interpreter import ReferenceBackend
from flowgraph.compiler.llvm import jit
from flowgraph.compiler.llvm.object_code import object_code
from flowgraph.compiler.passes import outlining
from flowgraph.runtime.runner import native_backend
from flowgraph.runtime.setup.options import RunOptions
from tests.compiler.running import assert_same_bits, failure, numbers, runner
from tests.compiler.test_processors import MODEL

OUTGROWS_ITS_RING = MODEL.replace("9.5 ", "70  ")
CHAIN = "time 0 to 5 step 1 using euler\nstock s0 starts 100\n" + "".join(
    f"stock s{at + 1}\nflow f{at}: s{at} -> s{at + 1}  rate s{at} * 0.{at + 11}\n"
    for at in range(12)
)
OPTIMISED = partial(native_backend, effort=2)


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The modules that have been compiled, with pieces cut small."""
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(outlining, "LONGEST_WHOLE", 0)
    monkeypatch.setattr(outlining, "LONGEST_PIECE", 50)
    texts = []
    monkeypatch.setattr(
        jit, "object_code", lambda *given: texts.append(given[0]) or object_code(*given)
    )
    return texts


@pytest.mark.parametrize(("lanes", "effort"), [(1, 0), (1, 2), (32, 2)])
def test_pieces_give_the_bits_of_the_whole(bench, monkeypatch, request, lanes, effort):
    options = RunOptions(replicates=3)
    whole = numbers(runner(bench, OUTGROWS_ITS_RING).run(options))
    compiled = request.getfixturevalue("compiled")
    model = runner(bench, OUTGROWS_ITS_RING, partial(native_backend, effort=effort))
    assert_same_bits(numbers(model.run(options, lanes=lanes)), whole)
    assert len(compiled) > 6


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.17", "0.5"),
        ("s6 * 0.17", "s2 * 0.17"),
        ("s6 -> s7", "s6 -> s9"),
        ("stock s3\n", "stock more starts 5\nstock s3 starts more\n"),
    ],
)
def test_an_edit_compiles_few_pieces_and_meets_no_stale_one(bench, compiled, old, new):
    runner(bench, CHAIN, OPTIMISED).run(RunOptions())
    at_first, edited = len(compiled), CHAIN.replace(old, new)
    found = numbers(runner(bench, edited, OPTIMISED).run(RunOptions()))
    assert_same_bits(found, numbers(runner(bench, edited, ReferenceBackend).run(RunOptions())))
    assert 0 < len(compiled) - at_first < at_first
    assert new != "0.5" or len(compiled) - at_first <= 3


@pytest.mark.parametrize("broken", ["1 / (time - 3)", "0 / (time - 3)", "0 - 1 / (time - 3)"])
def test_a_failure_in_a_piece_stops_the_run(bench, compiled, broken):
    text = f"{CHAIN}odd = s4 * 0 + {broken}\noutput odd\n"
    assert failure(bench, text).code == "not-a-number"


def test_a_lone_run_is_optimised_once_it_has_run_long_enough(bench, monkeypatch):
    efforts, machine_code = [], jit.machine_code
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(bench.folder / "cache"))
    monkeypatch.setattr(
        jit, "machine_code", lambda *given: efforts.append(given[5]) or machine_code(*given)
    )
    model = runner(bench, CHAIN.replace("0 to 5", "0 to 20000"))
    first, _, third, _ = (numbers(model.run(RunOptions())) for _ in range(4))
    assert efforts == [0, 2]
    assert_same_bits(third, first)
