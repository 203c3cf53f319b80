"""What is too large is refused before the work, not after it."""

import pytest

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.language import statements
from flowgraph.language.parsing import grammar
from flowgraph.runtime.experiment import Experiment
from flowgraph.runtime.setup.options import RunOptions

NOISY = "time 2001-01-01 to 2003-06-30 step day\nnoise n ~ normal(0, 1)\n"


@pytest.fixture
def replicates_run(monkeypatch):
    counts, run = [], Experiment.run

    def counting(self, design, *args, **kwargs):
        counts.append(len(design.replicates))
        return run(self, design, *args, **kwargs)

    monkeypatch.setattr(Experiment, "run", counting)
    return counts


@pytest.mark.parametrize(
    ("output", "replicates", "file", "says"),
    [
        ("n", 2000, "out.xlsx", "1,822,001 rows"),  # 911 days
        ("y = mean(n) by year", 600_000, "out.xlsx", "1,200,001 rows"),  # 2003 is not reported.
        ("n", 300_000, "out.nc", "2 GB"),
    ],
)
def test_results_too_large_for_their_format(bench, replicates_run, output, replicates, file, says):
    path = bench.write("model.flow", f"{NOISY}output {output}")
    with pytest.raises(flowgraph.FlowgraphError, match=says):
        open_runner(path).run(RunOptions(replicates=replicates), destinations=[path.parent / file])
    assert sum(replicates_run) <= 1


@pytest.fixture
def statements_parsed(monkeypatch):
    blocks, parse = [], grammar._statement
    monkeypatch.setattr(grammar, "_statement", lambda *args: blocks.append(1) or parse(*args))
    return blocks


def test_too_many_statements_in_a_file(bench, statements_parsed, monkeypatch):
    for module in (grammar, statements):
        monkeypatch.setattr(module, "MOST_STATEMENTS", 1000)
    with pytest.raises(flowgraph.FlowgraphError, match="over 1,000 statements") as caught:
        bench.load("time 0 to 1 step 1\n" + "".join(f"x{n} = 1\n" for n in range(1000)))
    assert len(caught.value.diagnostics) == 1
    assert not statements_parsed


def test_too_many_statements_in_modules(bench, statements_parsed):
    bench.write("part.flow", 'module "Part"\n' + "".join(f"x{n} = 1\n" for n in range(400)))
    uses = "".join(f'use "part" as p{n}\n' for n in range(300))
    with pytest.raises(flowgraph.FlowgraphError, match="over 100,000 statements") as caught:
        bench.load(f"time 0 to 1 step 1\n{uses}")
    assert len(caught.value.diagnostics) == 1
    assert len(statements_parsed) == 702
