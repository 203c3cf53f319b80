"""Times one river model in flowgraph, Simlin, C and JAX, side by side, once they agree.

    python -m benchmarks.river [PART ...] [--reaches 22] [--days 29950] [--replicates 256]

The parts are xmile, ensemble, threads and scaling. They need gcc with glibc, pysimlin and jax; a
package that is absent is left out.
"""

import argparse
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import flowgraph
from benchmarks import peers
from benchmarks.river_model import RATES, STAGES, River
from flowgraph.api.model import Model
from flowgraph.compiler.llvm.jit import NativeBackend
from flowgraph.compiler.llvm.object_code import Processor, host
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.runtime.runner import Runner

REPEATS = int(os.environ.get("REPEATS", "9"))
AVX2 = "x86-64-v3"  # As both gcc and LLVM name it
C_LANES, JAX_BATCHES = (16, 32), (32, 64, 256)  # Each engine is timed at its best.

# For a new process. Imports are left out, and so are the grammar's tables, which are made once.
_LOADING = """
import sys, time, flowgraph, flowgraph.xmile.running
flowgraph.load("logistic_harvest").run()
began = time.perf_counter()
flowgraph.load(sys.argv[1]).run()
print(time.perf_counter() - began)
"""


def fastest(runs, repeats=REPEATS, clock=time.process_time):
    """The least seconds of each, taken in turns so that all meet the same machine."""
    seconds = {name: [] for name in runs}
    for _ in range(repeats):
        for name, run in runs.items():
            began = clock()
            run()
            seconds[name].append(clock() - began)
    return {name: min(times) for name, times in seconds.items()}


def load_flowgraph(river, folder, text=None, processor=None):
    path = Path(tempfile.mkdtemp(dir=folder), "river.flow")
    path.write_text(text or river.as_flow())
    if processor is None:
        return flowgraph.load(path)
    backend = partial(NativeBackend, processor=Processor(host().triple, processor))
    return Model(Runner(ModelFiles(path), backend))


def rates_and_stocks(results):
    """What a run drew and what it ended with, in a row for each replicate."""

    def rows(names):
        count = results[next(iter(RATES))].size
        return np.vstack([results[name].values.reshape(-1, count) for name in names]).T.copy()

    return rows(RATES), rows([f"last_{name}" for name in (*STAGES, "sea")])


def require_agreement(engine, found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=f"{engine} disagrees")


def row(measure, figure, target, detail):
    print(f"| {measure} | {figure:,.2f} | {target} | {detail} |", flush=True)


def _milliseconds(seconds):
    return ", ".join(f"{name} {1000 * value:,.1f} ms" for name, value in seconds.items())


@contextmanager
def one_core():
    """JAX sizes its pool of threads by the cores that it finds."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def xmile_file(river, folder):
    path = folder / f"river_{river.reaches}.xmile"
    path.write_text(river.as_xmile(RATES))
    return path


def beside_simlin(river, folder):
    path = xmile_file(river, folder)
    model, in_simlin = flowgraph.load(path), peers.in_simlin(path)
    stocks = [f"{stage}{reach}" for stage in STAGES for reach in range(river.reaches)] + ["sea"]
    results, simulation = model.run(), in_simlin()
    for name in stocks:
        require_agreement("Simlin", simulation.get_series(name), results[name].values.ravel())
    runs = {"Simlin": in_simlin, "stock": model.run, "variable": partial(model.run, save="all")}
    seconds = fastest(runs, 2 * REPEATS)
    for kept, target in (("stock", 15), ("variable", "")):
        measure = f"XMILE, {river.reaches} reaches, every {kept} kept: times Simlin's speed"
        detail = _milliseconds({"flowgraph": seconds[kept], "Simlin": seconds["Simlin"]})
        row(measure, seconds["Simlin"] / seconds[kept], target, detail)


def loading(river, folder):
    path, first, again = xmile_file(river, folder), [], []
    for _ in range(3):
        environment = {**os.environ, "FLOWGRAPH_CACHE": tempfile.mkdtemp(dir=folder)}
        for seconds in (first, again):
            command = [sys.executable, "-c", _LOADING, path]
            seconds.append(float(subprocess.check_output(command, env=environment)))
    seconds = {"with its cache": statistics.median(again)}
    if importlib.util.find_spec("simlin"):
        seconds |= fastest({"Simlin": lambda: peers.in_simlin(path)()}, 3, time.perf_counter)
    measure = "XMILE: seconds to load, compile and run once"
    row(measure, statistics.median(first), "1 or less", _milliseconds(seconds))


def xmile(river, folder, _):
    if importlib.util.find_spec("simlin"):
        for reaches in (river.reaches, 10 * river.reaches, max(river.reaches // 4, 1)):
            beside_simlin(river._replace(reaches=reaches), folder)
    loading(river, folder)


def compared(measure, target, model, others, replicates):
    """Sets flowgraph beside the fastest of `others`, which are one engine's ways of running."""
    rates, expected = rates_and_stocks(model.run(replicates=replicates))
    for name, run in others.items():
        require_agreement(name, run(rates), expected)
    trials = fastest({name: partial(run, rates) for name, run in others.items()}, repeats=2)
    best = min(trials, key=trials.get)
    ours = partial(model.run, replicates=replicates, threads=1)
    seconds = fastest({"flowgraph": ours, best: partial(others[best], rates)})
    row(measure, seconds[best] / seconds["flowgraph"], target, _milliseconds(seconds))


def ensemble(river, folder, replicates):
    model = load_flowgraph(river, folder)
    single = {"C": peers.in_c(river, folder, lanes=1)}
    compared("One replicate: times C's speed", "", model, single, 1)
    processors = {widest_vectors(): (model, "native")}
    if "AVX-512" in processors:
        processors["AVX2"] = load_flowgraph(river, folder, processor=AVX2), AVX2
    for vectors, (ours, name) in processors.items():
        in_c = {f"C by {size}": peers.in_c(river, folder, name, size) for size in C_LANES}
        compared(f"Ensemble, per core, {vectors}: times C's speed", 0.9, ours, in_c, replicates)
    if importlib.util.find_spec("jax"):
        with one_core():
            batches = [size for size in JAX_BATCHES if replicates % size == 0]
            in_jax = {f"JAX by {size}": peers.in_jax(river, size) for size in batches}
            compared("Ensemble, per core: times JAX's speed", 1.5, model, in_jax, replicates)


def threads(river, folder, replicates):
    model = load_flowgraph(river, folder)
    runs = {
        name: partial(model.run, replicates=replicates, threads=count)
        for name, count in (("one thread", 1), ("two threads", 2))
    }
    seconds = fastest(runs, clock=time.perf_counter)
    speed = seconds["one thread"] / seconds["two threads"]
    row("Two threads: times one's speed", speed, 1.8, _milliseconds(seconds))


def widest_vectors():
    features = host().features.split(",")
    names = {"+avx512f": "AVX-512", "+avx2": "AVX2"}
    return next((name for feature, name in names.items() if feature in features), host().name)


def scaling(river, folder, _):
    """One large run against ten small ones, since a short run alone would find a quieter moment."""

    def run(model, replicates=8, times=1):
        model.run(replicates=replicates, end=1)  # Compiles it
        return lambda: [model.run(replicates=replicates, threads=1) for _ in range(times)]

    runs = {
        "as it is": run(model := load_flowgraph(river, folder), times=10),
        "reaches": run(load_flowgraph(river._replace(reaches=10 * river.reaches), folder)),
        "days": run(load_flowgraph(river._replace(days=10 * river.days), folder)),
        "replicates": run(model, 80),
    }
    seconds = fastest(runs, repeats=3)
    base = seconds.pop("as it is") / 10
    for name, taken in seconds.items():
        detail = _milliseconds({"before": base, "after": taken})
        row(f"Ten times the {name}: times the time", taken / base, "11 or less", detail)
    memory(folder)


def peak_and_results(model, replicates):
    """The most bytes that a run holds at once, and those of its outputs and its ledger."""
    model.run(replicates=replicates)
    tracemalloc.start()
    results = model.run(replicates=replicates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    outputs = sum(array.nbytes for array in results.values())
    return np.array([peak, outputs + results.ledger["value"].nbytes])


def memory(folder):
    def river_by_year(years):
        text = River(days=365).as_flow().replace("final(fry)", "final(fry) by year")
        text = text.replace("0 to 365 [day] step 1", f"2001 to {2000 + years} step day")
        return load_flowgraph(None, folder, text)

    decade, ios = river_by_year(10), flowgraph.load("ios")
    for case, before, after in (
        ("the river from 250 to 2,500 replicates", (decade, 250), (decade, 2500)),
        ("1,000 rivers from 10 to 100 years", (decade, 1000), (river_by_year(100), 1000)),
        ("`ios` from 200 to 2,000 replicates", (ios, 200), (ios, 2000)),
    ):
        grown, needed = peak_and_results(*after) - peak_and_results(*before)
        detail = f"peak {grown / 1e6:.1f} MB more, results {needed / 1e6:.1f} MB"
        row(f"Memory's growth over the results', {case}", grown / needed, "about 1", detail)


def main(arguments=None):
    parts = {part.__name__: part for part in (xmile, ensemble, threads, scaling)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    for name, default in {**River()._asdict(), "replicates": 256}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args(arguments)
    river = River(given.reaches, given.days)
    print("| Measure | Figure | Target | From |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts:
            parts[name](river, Path(scratch), given.replicates)


if __name__ == "__main__":
    main()
