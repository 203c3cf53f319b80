"""Where pygraphviz has no wheel, diagrams use the system's `dot` or say what to install."""

import os
import shutil
import subprocess
import sys
import tomllib
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.live.folder import Folder
from flowgraph.live.session import Session
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.diagram import default_layout, layout_content, rendering, system_dot
from tests.support import ROOT

WITHOUT_IT = "import sys; sys.modules['pygraphviz'] = None; from flowgraph.cli import main; main()"
SVG_TEXT = "{http://www.w3.org/2000/svg}text"


@pytest.fixture
def no_graphviz(monkeypatch, tmp_path):
    monkeypatch.setattr(rendering, "_pygraphviz", lambda: None)
    for name in ("PATH", "PROGRAMFILES"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    line = [sys.executable, "-c", WITHOUT_IT, *arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def words(svg):
    return sorted(text.text for text in ElementTree.fromstring(svg).iter(SVG_TEXT))


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("win32", "ARM64", False),
        ("win32", "AMD64", True),
        ("darwin", "arm64", True),
        ("linux", "aarch64", True),
    ],
)
def test_it_is_required_only_where_it_has_a_wheel(system, machine, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (line,) = (line for line in project["dependencies"] if line.startswith("pygraphviz"))
    environment = {"sys_platform": system, "platform_machine": machine}
    assert Requirement(line).marker.evaluate(environment) == has_wheel


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz's dot")
def test_the_systems_dot_draws_the_same_words_in_every_format(monkeypatch):
    model = open_runner("sir").checked({})
    bundled = layout_content(default_layout(model), ".svg")
    monkeypatch.setattr(rendering, "_pygraphviz", lambda: None)
    layout = default_layout(model)
    svg = layout_content(layout, ".svg")
    assert words(svg) == words(bundled)
    assert b"data-names=" in svg
    # The page has grown to take in the legend.
    height = float(ElementTree.fromstring(svg).get("height").removesuffix("pt"))
    assert height >= layout.height - 1
    assert layout_content(layout, ".png").startswith(b"\x89PNG")
    assert layout_content(layout, ".pdf").startswith(b"%PDF")


@pytest.mark.parametrize("line", ["diagram sir --amounts", "diff sir sir"])
def test_without_any_graphviz_a_diagram_says_what_to_install(no_graphviz, tmp_path, line):
    done = command(*line.split(), "--out", "sir.svg")
    assert (done.returncode, done.stdout) == (1, "")
    assert "[no-graphviz]\n  Install it from" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_report_goes_without_its_diagrams(no_graphviz, tmp_path):
    assert command("report", "sir", "--out", "sir.html").returncode == 0
    assert "Diagrams need Graphviz" in (tmp_path / "sir.html").read_text(encoding="utf-8")


def test_the_live_page_and_a_notebook_go_without_theirs(no_graphviz):
    path = open_runner("sir").files.path
    outline = Session(path, Folder(path.parent), RunOptions()).outline({}, None)
    assert outline["statements"]
    for svg in (outline["diagram"], flowgraph.load("sir")._repr_svg_()):
        assert "Diagrams need Graphviz, which is not installed." in words(svg)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for dot is a shell script")
def test_a_dot_that_fails_is_quoted(no_graphviz, tmp_path):
    (tmp_path / "dot").write_text("#!/bin/sh\necho 'No <plugins>' >&2\nexit 1\n")
    (tmp_path / "dot").chmod(0o755)
    with pytest.raises(flowgraph.FlowgraphError, match="could not draw the diagram: No <plugins>"):
        rendering.render("digraph {}", "svg")
    assert "<plugins>" in " ".join(words(flowgraph.load("sir")._repr_svg_()))


def test_on_windows_dot_is_found_where_it_installs_and_not_in_the_working_folder(
    no_graphviz, tmp_path, monkeypatch
):
    monkeypatch.setattr(system_dot, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PATH", ".")
    (tmp_path / "dot.exe").touch(0o755)
    with pytest.raises(flowgraph.FlowgraphError, match="winget install"):
        system_dot.find_dot()
    installed = tmp_path / "Graphviz" / "bin" / "dot.exe"
    installed.parent.mkdir(parents=True)
    installed.touch(0o755)
    assert system_dot.find_dot() == installed
