"""A rerun takes its program from the cache, and never one that was made for something else."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

import flowgraph
from flowgraph import cache
from flowgraph.compiler import program_cache
from flowgraph.compiler.lower.pipeline import lower
from flowgraph.runtime.setup.options import RunOptions
from tests.compiler.running import runner
from tests.support import ROOT

FILES = {
    "model.flow": """
        time 0 to 1 step 1
        use "part" as part
        dimension site from "sites.csv"
        param luck ~ uniform(0, 2000)  assumed "A test"
        choice form
            plain = 0
            raised = 500
        hidden = 7
        output y = sum(size over site) + part.x + form
        output z = luck
        """,
    "part.flow": 'module "Part"\ngives x\nx = 10\n',
    "sites.csv": "site,size\na,1\nb,2\n",
}


@pytest.fixture
def lowered(monkeypatch):
    calls = []
    monkeypatch.setattr(program_cache, "lower", lambda *given: calls.append(1) or lower(*given))
    return calls


@pytest.fixture
def run(bench):
    for name, text in FILES.items():
        bench.write(name, text)

    def run(**options):
        results = flowgraph.load(bench.folder / "model.flow").run(replicates=1, **options)
        return {name: array.values.flat[0] for name, array in results._outcome.arrays.items()}

    assert run()["y"] == 13
    return run


def test_a_rerun_lowers_nothing(run, lowered):
    assert run()["y"] == 13 and not lowered


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("model.flow", "+ part.x", "- part.x", -7),
        ("part.flow", "10", "20", 23),
        ("sites.csv", "b,2", "b,5", 16),
        ("sites.csv", "b,2", "b,2\nc,4", 17),
    ],
)
def test_an_edit_is_noticed(run, bench, file, old, new, expected):
    bench.write(file, FILES[file].replace(old, new))
    assert run()["y"] == expected


def test_the_options_are_noticed(run):
    assert run(choose={"form": "raised"})["y"] == 513
    assert run(set={"size at a": 101})["y"] == 113
    assert run(set={"luck": 4})["z"] == 4
    assert run(save="hidden")["hidden"] == 7
    assert run(deterministic=True)["z"] == 1000 != run()["z"]


def test_an_edit_to_the_compiler_is_noticed(run, lowered, monkeypatch):
    digest = cache._package_digest
    monkeypatch.setattr(
        cache, "_package_digest", lambda name: digest(name) + "!" * (name == "compiler/lower")
    )
    assert run()["y"] == 13 and lowered


def test_a_model_that_an_analysis_has_altered_is_noticed(bench):
    text = "time 0 to 1 step 1\noutput a = 1\noutput b = 2"
    runner(bench, text).run(RunOptions())
    altered = runner(bench, text)
    outputs = altered.prepare(RunOptions())[0].outputs
    outputs["a"] = replace(outputs["a"], term=outputs["b"].term)
    assert altered.run(RunOptions()).arrays["a"].values.flat[0] == 2


def test_a_failure_is_explained_at_its_present_line(bench):
    text = "time 0 to 3 step 1\noutput y = 1 / (2 - time)"
    for blank_lines in (0, 0, 1):
        error = bench.error("#\n" * blank_lines + text)
        assert "at time 2" in error.message and error.place.line == 2 + blank_lines


def test_code_that_was_evicted_is_compiled_again(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("FLOWGRAPH_CACHE", str(tmp_path / "cache"))
    for _ in range(2):
        assert bench.run("time 0 to 1 step 1\noutput y = 3 + time")["y"][-1] == 4
        (entry,) = (tmp_path / "cache").glob("code-*")
        entry.unlink()


def test_another_process_finds_the_program_and_loads_no_parser(bench, tmp_path):
    script = (
        "import sys; from flowgraph.cli import main; main(); "
        "print({'lark', 'pydantic', 'flowgraph.compiler.passes.dead_code'} & set(sys.modules))"
    )
    programs = []
    for seed in "12":
        given = {"FLOWGRAPH_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": seed}
        command = [sys.executable, "-c", script, "run", "jpe", "--replicates", "1"]
        printed = subprocess.check_output(command, env=os.environ | given, cwd=ROOT)
        programs.append(set((tmp_path / "cache").glob("program-*")))
    assert programs[0] and programs[0] == programs[1]
    assert printed.split()[-1] == b"set()"
