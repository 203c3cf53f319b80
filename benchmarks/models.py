"""Times the bundled models from a cold process, against their targets.

    python -m benchmarks.models [WORD ...]

Each case is a new process with an empty cache, unless it is a rerun. It is set beside a process
that only imports numpy, timed in the same run, so that figures from different machines can be
compared. The median of five is given, or of as many as the variable REPEATS says.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
REPEATS = int(os.environ.get("REPEATS", "5"))


class Case(NamedTuple):
    command: str
    seconds: float
    megabytes: float | None = None
    options: tuple[str, ...] = ("",)  # The command is run with each, and the times are added.
    is_rerun: bool = False  # The cache is as the same command left it.


CASES = [
    Case("check jpe", 1),
    Case("run jpe --replicates 1000", 2, 400),
    Case("run ios --replicates 1", 3),
    Case("run ios --replicates 1000", 10, 1000),
    Case("run ios --replicates 1", 1.2, is_rerun=True),
    Case("run ios --replicates 1000", 4, 1000, is_rerun=True),
    Case("run wrlcm --replicates 10000", 3),
    Case("run ios_2007 --replicates 100", 10),
    Case("run ios_2007 --replicates 100 --choose years=resampled", 10),
    Case("run salmod --choose run=", 20, 1000, ("winter", "spring", "fall", "late_fall")),
    Case("run benchmarks/dsm_drawn.flow --replicates 1000", 3),
    Case("run benchmarks/dsm_drawn.flow --replicates 1000", 3, is_rerun=True),
    Case("run whale --replicates 100000 --below pod=1", 3),
    Case("run whale --replicates 100000 --below pod=1", 3, is_rerun=True),
    Case("growth benchmarks/hundred_ages.flow", 3),
    Case("growth benchmarks/hundred_ages.flow", 3, is_rerun=True),
]


def measure_case(case):
    """The seconds of all its processes, and the peak megabytes of the largest."""
    found = []
    for option in case.options:
        arguments = ["-m", "flowgraph", *(case.command + option).split()]
        with tempfile.TemporaryDirectory() as cache:
            found.append([measure(arguments, cache) for _ in range(1 + case.is_rerun)][-1])
    seconds, busy, megabytes = zip(*found, strict=True)
    return sum(seconds), sum(busy), max(megabytes)


def measure(arguments, cache=""):
    """The seconds, processor seconds and peak megabytes of one process."""
    environment = {**os.environ, "FLOWGRAPH_CACHE": cache}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], cwd=ROOT, env=environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(arguments)} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return seconds, usage.ru_utime + usage.ru_stime, megabytes


def main(words):
    # As an installed package has it.
    compileall.compile_dir(ROOT / "flowgraph", quiet=1)
    print(
        "| `flowgraph ...` | Seconds | Of target | CPU seconds | Times importing numpy | Peak MB | Of target |"
    )
    print("| --- " * 7 + "|")
    for case in CASES:
        if words and not any(word in case.command for word in words):
            continue
        runs, baselines = [], []
        for _ in range(REPEATS):
            baselines.append(measure(["-c", "import numpy"])[0])
            runs.append(measure_case(case))
        seconds, busy, megabytes = (statistics.median(column) for column in zip(*runs, strict=True))
        memory = f"{megabytes / case.megabytes:.2f} of {case.megabytes:g}" if case.megabytes else ""
        name = f"`{case.command}{','.join(case.options)}`" + " again" * case.is_rerun
        print(
            f"| {name} | {seconds:.2f} | {seconds / case.seconds:.2f} of {case.seconds:g} "
            f"| {busy:.2f} | {seconds / statistics.median(baselines):.0f} | {megabytes:.0f} | {memory} |",
            flush=True,
        )


def compiling():
    """The processor's seconds from a checked model to its machine code."""
    # Not before the cases: a process's peak memory starts from that of its parent.
    from benchmarks.river_model import River
    from flowgraph.api.model import open_runner
    from flowgraph.compiler.llvm.jit import host, object_code
    from flowgraph.compiler.lower.pipeline import lower
    from flowgraph.runtime.setup.lanes import lanes_for
    from flowgraph.runtime.setup.options import RunOptions

    with tempfile.TemporaryDirectory() as folder:
        runners = {name: open_runner(name) for name in ("ios", "wrlcm", "ios_2007", "salmod")}
        for reaches in (22, 220, 2200):
            path = Path(folder, f"river_{reaches}.flow")
            path.write_text(River(reaches).as_flow())
            runners[f"river of {reaches} reaches"] = open_runner(path)
        print("\n| Compiling | Seconds | Target |\n| --- | --- | --- |")
        for name, runner in runners.items():
            model, _ = runner.prepare(RunOptions())
            began = time.process_time()
            program = lower(model)
            object_code(program, program.sections, lanes_for(model, 1000), False, host())
            print(f"| {name} | {time.process_time() - began:.2f} | 3 |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
    if not sys.argv[1:] or "compiling" in sys.argv:
        compiling()
