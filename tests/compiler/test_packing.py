"""Like equations, worked out as vectors for a lone replicate, get the bits that they get apart."""

import random
from functools import partial

import numpy as np
import pytest

from flowgraph.compiler.interpreter import ReferenceBackend
from flowgraph.compiler.llvm import module
from flowgraph.compiler.llvm.jit import NativeBackend
from flowgraph.compiler.llvm.object_code import Processor, host
from flowgraph.compiler.passes import outlining, packing
from flowgraph.compiler.passes.packing.if_conversion import without_branches
from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.runtime.setup.options import RunOptions
from tests.compiler.running import assert_same_bits, failure, numbers, runner

RATES = [
    "0.0{k} * {own}",
    "{own} * 0.1 / (1 + exp({k} * season - 9))",
    "max({own} - {k}, 0) * 0.3",
    "2.{k} * {own}",  # More than there is
    "if {other} > {own} then 0.{k} else 0.01 * {other}",
]


@pytest.fixture
def packed(tmp_path, monkeypatch):
    """For each section that has been compiled for a lone replicate, whether it was packed."""
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(tmp_path / "cache"))
    found = []

    def watched(body):
        found.append((result := packing.pack_like_operations(body)) is not body)
        return result

    monkeypatch.setattr(module, "pack_like_operations", watched)
    return found


def ponds(count, steps):
    """Pond k starts with k + 1 fish, and loses the part 1 / (k + 2) of them at each step."""
    return f"time 0 to {steps} step 1\n" + "".join(
        f"stock pond{k} starts {k + 1}\nflow loss{k}: pond{k} ->  share 1 / {k + 2}\noutput pond{k}\n"
        for k in range(count)
    )


def chain(seed):
    """Stocks in a row, most of them alike, with odd ones, a delay and a table among them."""
    luck = random.Random(seed)
    count, usual = luck.randint(13, 21), luck.sample(RATES, 2)
    lines = ["time 0 to 9 step 1 using euler", "season = 2 + time / 7", "stock s0 starts 50"]
    for k in range(1, count):
        rates = usual if luck.random() < 0.85 else luck.sample(RATES, 2)
        names = {"k": k, "own": f"s{k - 1}", "other": f"s{luck.randrange(count)}"}
        onward, away = (rate.format(**names) for rate in rates)
        lines += [
            f"stock s{k} starts {luck.randint(0, 40)}",
            f"flow on{k}: s{k - 1} -> s{k}  rate {onward}  surviving 0.9",
            f"flow off{k}: s{k - 1} ->  rate {away}",
            f"output s{k}\noutput off{k}",
        ]
    if seed % 2:
        lines += [
            "delay away for 2.5",
            "flow leaving: s3 -> away  share 0.2",
            "flow back: away -> s8",
        ]
    return "\n".join(lines)


@pytest.mark.parametrize("steps", [5, 127, 128, 300])
def test_every_step_of_every_result_is_written(bench, packed, steps):
    results = runner(bench, ponds(43, steps)).run(RunOptions()).arrays
    assert any(packed)
    for k in range(43):
        expected = (k + 1) * (1 - 1 / (k + 2)) ** np.arange(steps + 1)
        np.testing.assert_allclose(results[f"pond{k}"].values.ravel(), expected, rtol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_chains_give_the_bits_and_notes_of_scalar_code(bench, packed, monkeypatch, seed):
    monkeypatch.setattr(packing, "MOST_WORK_LEFT", np.inf)
    monkeypatch.setattr(outlining, "LONGEST_WHOLE", 10_000 * (seed % 3))
    found = runner(bench, chain(seed)).run(RunOptions())
    assert any(packed)
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(bench.folder / "another"))
    monkeypatch.setattr(packing, "FEWEST_STATEMENTS", np.inf)
    expected = runner(bench, chain(seed)).run(RunOptions())
    assert_same_bits(numbers(found), numbers(expected))
    assert found.run_notes == expected.run_notes


def test_optimised_code_for_narrow_vectors_agrees_with_the_reference(bench, packed):
    plainest = "x86-64" if host().triple.startswith("x86_64") else host().name
    backend = partial(NativeBackend, processor=Processor(host().triple, plainest))
    found = numbers(runner(bench, ponds(43, 5), backend).run(RunOptions()))
    assert any(packed)
    assert_same_bits(
        found, numbers(runner(bench, ponds(43, 5), ReferenceBackend).run(RunOptions()))
    )


@pytest.mark.parametrize("pond", [0, 20, 42])
def test_a_failure_in_any_lane_is_reported(bench, packed, pond):
    gaps = (2 if k == pond else 100 for k in range(43))
    odds = "".join(f"output odds{k} = pond{k} / (time - {gap})\n" for k, gap in enumerate(gaps))
    assert f"`odds{pond}`" in failure(bench, ponds(43, 5) + odds).message
    assert any(packed)


def test_unlike_equations_are_left_as_they_are(bench, packed):
    lines = [f"x{k + 1} = sqrt(x{k} + {k})" for k in range(90)]
    runner(bench, "\n".join(["time 0 to 3 step 1", "x0 = time", *lines, "output x90"])).run(
        RunOptions()
    )
    assert packed and not any(packed)


@pytest.mark.parametrize(("op", "is_made_straight"), [("abs", True), ("sin", False)])
def test_a_branch_that_calls_a_function_stays_a_branch(op, is_made_straight):
    code = Code()
    code.begin("block")
    kept = code.scratch()
    with code.when(code.let(kept.value > 1)):
        code.set(kept, code.let(p.operation(op, code.let(kept.value))))
    assert (without_branches(code.program.sections["block"]) is not None) == is_made_straight
