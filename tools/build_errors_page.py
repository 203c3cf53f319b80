"""Writes docs/reference/errors.md from the catalogue: `python -m tools.build_errors_page`."""

import contextlib
import tempfile
import textwrap
from pathlib import Path

import flowgraph
from flowgraph.api.model import Model
from flowgraph.compiler.interpreter import ReferenceBackend
from flowgraph.data.atomic_write import replacing
from flowgraph.diagnostics.catalogue import SECTIONS, entries
from flowgraph.review.check import review
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.xmile.files import TranslatingFiles
from flowgraph.xmile.running import XmileRunner
from tools.folders import ROOT

PAGE = ROOT / "docs" / "reference" / "errors.md"
INTRODUCTION = """\
# Errors and warnings

<!-- Written by `python -m tools.build_errors_page` from flowgraph/diagnostics/catalogue/. -->

Each message gives the file, line and column, a sentence, a code in square brackets, the line with a
caret under the fault and, where there is one, a suggestion. A mistake inside a module also gives the
`use` line. Every example below is followed by what flowgraph prints for it.
"""


def outcome(entry):
    """The example's codes, and its messages as they read from its own folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        is_xmile = entry.example.startswith("<")
        model = Path("model.xmile" if is_xmile else "model.flow").resolve()
        for name, text in {model.name: entry.example, **entry.files}.items():
            Path(name).write_text(text, encoding="utf-8")
        runner = (XmileRunner if is_xmile else Runner)(TranslatingFiles(model), ReferenceBackend)
        try:
            Model(runner).run(replicates=1)
            found = review(runner, RunOptions()).warnings
        except flowgraph.FlowgraphError as error:
            found = error.diagnostics
        return [item.code for item in found], "\n\n".join(map(str, found))


def _block(text):
    return f"```text\n{text.rstrip()}\n```\n"


def _entry(entry):
    yield f"### {entry.code}\n"
    yield (
        textwrap.fill(f"**{entry.title}.** {entry.explanation}", 100, break_on_hyphens=False) + "\n"
    )
    for name, text in entry.files.items():
        yield f"With `{name}` beside it:\n"
        yield _block(text)
        yield "This model:\n"
    if entry.example:
        yield _block(entry.example)
        yield _block(outcome(entry)[1])


def page():
    sections = {
        title: [entry for entry in entries().values() if entry.section == section]
        for section, title in SECTIONS.items()
    }
    index = "| Topic | Codes |\n| --- | --- |\n" + "".join(
        f"| {title} | {', '.join(f'[{entry.code}](#{entry.code})' for entry in members)} |\n"
        for title, members in sections.items()
    )
    parts = [INTRODUCTION, index]
    for title, members in sections.items():
        parts += [f"## {title}\n", *(part for entry in members for part in _entry(entry))]
    return "\n".join(parts)


if __name__ == "__main__":
    with replacing(PAGE) as temporary:
        temporary.write_text(page(), encoding="utf-8")
