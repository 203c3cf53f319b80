"""Times the bundled models from a cold process, against their targets.

    python -m benchmarks.models [WORD ...]

Each case is a new process with an empty cache, unless it is a rerun. It is set beside a process
that only imports numpy, timed in the same run, so that figures from different machines can be
compared. The median of five is given, or of as many as the variable REPEATS says. The word
`editing` times a rerun after an edit.
"""

import compileall
import os
import shutil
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
    Case("run ios --replicates 1000", 2, 1000, is_rerun=True),
    Case("run wrlcm --replicates 10000", 3),
    Case("run ios_2007 --replicates 100", 10),
    Case("run ios_2007 --replicates 100 --choose years=resampled", 10, 400),
    Case("run salmod --choose run=", 20, 1000, ("winter", "spring", "fall", "late_fall")),
    Case("run benchmarks/dsm_drawn.flow --replicates 1000", 3),
    Case("run benchmarks/dsm_drawn.flow --replicates 1000", 3, is_rerun=True),
    Case("run whale --replicates 100000 --below pod=1", 3),
    Case("run whale --replicates 100000 --below pod=1", 3, is_rerun=True),
    Case("growth benchmarks/hundred_ages.flow", 3),
    Case("growth benchmarks/hundred_ages.flow", 3, is_rerun=True),
]

# The file, its text, and what that becomes. Each turn has a number of its own, which no cache has met.
EDITS = {
    "A number in an equation": ("modules/ios_river.flow", "exp(0.349 *", "exp(0.349{}1 *"),
    "An equation's form": ("ios.flow", "* wells_index", "* min(wells_index, 1.5{}1)"),
}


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
            f"| {busy:.2f} | {seconds / statistics.median(baselines):.1f} | {megabytes:.0f} | {memory} |",
            flush=True,
        )


def editing():
    """The seconds from an edit of `ios` to 100 new replicates, in a process that has run it before."""
    # Not before the cases: a process's peak memory starts from that of its parent.
    import flowgraph

    print("\n| `ios` after an edit of | Seconds | Target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FLOWGRAPH_CACHE"] = str(Path(folder, "cache"))
        models = Path(shutil.copytree(ROOT / "models", Path(folder, "models")))
        flowgraph.load(models / "ios.flow").run(replicates=100)
        for what, (file, old, new) in EDITS.items():
            text, times = (models / file).read_text(), []
            assert old in text
            for turn in range(REPEATS):
                (models / file).write_text(text.replace(old, new.format(turn), 1))
                began = time.perf_counter()
                flowgraph.load(models / "ios.flow").run(replicates=100)
                times.append(time.perf_counter() - began)
            print(f"| {what} | {statistics.median(times):.2f} | 0.7 |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] != ["editing"]:
        main(sys.argv[1:])
    if not sys.argv[1:] or "editing" in sys.argv:
        editing()
