"""Runs the examples in the README and the docs, each page in a folder of its own.

A `flow` block is a model, which must run, and give no warning unless the page shows it; a first
line `# name.flow` names its file. A `csv` block is named the same way. In a `console` block each `$
flowgraph ...` is run, and must print the lines below it, where `...` stands for any lines. A
`python` block is run, and so is an `r` block where R is installed.
"""

import re
import shlex
import shutil
import subprocess

import pytest

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.review.warnings import model_warnings
from flowgraph.runtime.setup.options import RunOptions
from tests.support import OBSERVED, ROOT, SHARED

BLOCK = re.compile(r"^```(flow|csv|console|python|r)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def has_r():
    command = ["Rscript", "-e", "library(readxl); library(ncdf4)"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


def name_of(text):
    named = re.match(r"# (\S+\.flow)\n", text)
    return named[1] if named else "example.flow"


def run_flow(text, folder, shows_warnings):
    path = folder / name_of(text)
    path.write_text(text, encoding="utf-8")
    if not re.search(r"^module ", text, re.MULTILINE):
        assert len(flowgraph.load(path).run(replicates=2)) > 0
        assert shows_warnings or model_warnings(open_runner(path), RunOptions()) == []


def run_console(text, run):
    for session in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = session.rstrip("\n").split("\n")
        program, *arguments = shlex.split(command)
        assert program == "flowgraph", f"only flowgraph commands can be checked: {command}"
        status, output, errors = run(*arguments)
        printed = errors + output
        assert (status != 0) == any("error: " in line for line in shown), printed
        pattern = "".join(
            r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line) + r"\n" for line in shown
        )
        assert not shown or re.fullmatch(pattern, printed), f"{command} printed:\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_on_a_page_run(page, tmp_path, monkeypatch, command):
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    needs_data = [block for block in blocks if re.search(r"\.\./shared/|validation/", block[1])]
    if needs_data and OBSERVED.is_dir():
        (tmp_path / "shared").symlink_to(SHARED)
        (folder / "validation").symlink_to(ROOT / "validation")
    names = {}
    for kind, text in blocks:
        if (kind, text) in needs_data and not OBSERVED.is_dir():
            continue
        if kind == "flow":
            run_flow(
                text,
                folder,
                any(re.search(rf"{name_of(text)}:\d+:\d+: warning", other) for _, other in blocks),
            )
        elif kind == "csv":
            (folder / re.match(r"# (\S+\.csv)", text)[1]).write_text(text, encoding="utf-8")
        elif kind == "console":
            run_console(text, command)
        elif kind == "python":
            exec(text, names)
        elif has_r():
            done = subprocess.run(["Rscript", "-"], input=text, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
    if any(kind == "r" for kind, _ in blocks) and not has_r():
        pytest.skip("the other examples ran; some need R, with readxl and ncdf4")
    if needs_data and not OBSERVED.is_dir():
        pytest.skip("the other examples ran; some need the agencies' data (../shared/data)")
