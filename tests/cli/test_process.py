"""The command as a process: signals, pipes and the terminal."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")

FLOWGRAPH = [sys.executable, "-m", "flowgraph"]
PATIENCE_SECONDS = 60  # Each of these would take an hour or more if left alone.
ENDLESS = {
    "steps": "time 0 to 1000000 step 1\nnoise x ~ normal(0, 1)\noutput y = total(x)",
    "tables": "time 0 to 3000000 step 1\noutput y = total(sum(sin(time) over next 1000000))",
    "random tables": (
        "time 0 to 1000000 step 1\nnoise x ~ normal(0, 1)\n"
        "output y = total(sum(x over next 1000000))"
    ),
}


@contextmanager
def started(arguments, **streams):
    # A shell ignores Ctrl-C in its background jobs, and their children inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(arguments, env={**os.environ, "TERM": "xterm"}, **streams)
    finally:
        signal.signal(signal.SIGINT, previous)
    with process:
        try:
            yield process
        finally:
            process.kill()


def read_until(terminal, text):
    import select

    shown, deadline = b"", time.monotonic() + PATIENCE_SECONDS
    while text not in shown:
        assert select.select([terminal], [], [], max(0, deadline - time.monotonic()))[0], shown
        shown += os.read(terminal, 4096)
    return shown


@pytest.mark.parametrize("phase", ENDLESS)
def test_a_long_run_shows_a_bar_and_ctrl_c_stops_it(bench, phase):
    model = bench.write("model.flow", ENDLESS[phase])
    terminal, its_end = os.openpty()
    options = ["--replicates", "1000000", "--threads", "1", "--out", bench.folder / "out.csv"]
    with started([*FLOWGRAPH, "run", model, *options], stderr=its_end) as process:
        read_until(terminal, b"Running")
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in read_until(terminal, b"Stopped.")
        assert process.wait(PATIENCE_SECONDS) == 130
    os.close(terminal)
    os.close(its_end)
    assert list(bench.folder.iterdir()) == [model]


@pytest.mark.parametrize(("name", "how"), [("out.csv", "SIGINT"), ("out.xlsx", "SIGTERM")])
def test_stopping_during_a_write_keeps_the_older_file(bench, name, how):
    model = bench.write("model.flow", "time 0 to 999 step 1\nnoise x ~ normal(0, 1)\noutput x")
    out = bench.write(name, "older")
    arguments = [*FLOWGRAPH, "run", model, "--replicates", "1000", "--out", out]
    with started(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while not list(bench.folder.glob(f".out.flowgraph-*{out.suffix}")):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
        assert process.communicate(timeout=PATIENCE_SECONDS)[1] == b"Stopped.\n"
    assert sorted(bench.folder.iterdir()) == [model, out]
    assert out.read_text() == "older"


# The command, with a writer that is signalled as it starts and mishandles the interrupt.
MISHANDLED = """
import signal, sys, time
from contextlib import suppress
import xlsxwriter
from flowgraph.cli import main
from flowgraph.diagnostics import fail

def stop():
    signal.raise_signal(signal.{how})

def swallow():
    with suppress(KeyboardInterrupt):
        stop()

class Finalized:
    def __del__(self):
        stop()

def clean_up_slowly():
    try:
        stop()
    finally:
        time.sleep(0.5)
        print("cleaned up")

def workbook(*arguments, make=xlsxwriter.Workbook):
    {mishandling}
    return make(*arguments)

xlsxwriter.Workbook = workbook
main()
"""
MISHANDLINGS = {
    "swallowed": "swallow()",
    "swallowed before long work": "swallow(); time.sleep(3600)",
    "dropped by a finalizer": "Finalized()",
    "turned into another exception": "swallow(); raise ImportError",
    "turned into a refusal": "swallow(); fail('cannot-write', 'A misleading cause.')",
}


def run_signalled(pond, mishandling, how):
    script = MISHANDLED.format(mishandling=mishandling, how=how)
    (pond / "out.xlsx").write_text("older")
    before = sorted(pond.iterdir())
    arguments = [sys.executable, "-c", script, "run", "pond", "--out", "out.xlsx"]
    with started(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        printed, errors = process.communicate(timeout=PATIENCE_SECONDS)
    assert (process.returncode, errors) == (130, b"Stopped.\n")
    assert sorted(pond.iterdir()) == before
    assert (pond / "out.xlsx").read_text() == "older"
    return printed


@pytest.mark.parametrize(
    ("fate", "how"), [("swallowed", "SIGINT"), *((fate, "SIGTERM") for fate in MISHANDLINGS)]
)
def test_a_stop_holds_when_a_library_loses_the_interrupt(pond, fate, how):
    run_signalled(pond, MISHANDLINGS[fate], how)


def test_a_stop_lets_slow_cleaning_up_finish(pond):
    assert b"cleaned up" in run_signalled(pond, "clean_up_slowly()", "SIGTERM")


def test_ctrl_c_stays_ignored_in_a_background_job(pond):
    script = MISHANDLED.format(mishandling="stop()", how="SIGINT")
    ignoring = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
    arguments = [sys.executable, "-c", ignoring + script, "run", "pond", "--out", "out.xlsx"]
    subprocess.run(arguments, capture_output=True, check=True)
    assert (pond / "out.xlsx").exists()


@pytest.mark.parametrize("arguments", [["models"], ["run", "pond", "--out", "out.csv"]])
def test_a_closed_pipe_is_no_error_and_loses_no_file(pond, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*FLOWGRAPH, *arguments], stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")
    assert (pond / "out.csv").exists() == ("--out" in arguments)


def test_a_run_to_csv_imports_no_heavy_library(pond):
    arguments = [sys.executable, "-X", "importtime", "-m", "flowgraph", "run", "pond"]
    done = subprocess.run(
        [*arguments, "--out", "a.csv"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "llvmlite" in imported
    assert not imported & {"pandas", "xarray", "xlsxwriter", "rich.progress"}
