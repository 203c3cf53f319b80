"""Writes an XMILE file's translation to a new model file."""

from __future__ import annotations

import os
from pathlib import Path

from flowgraph.data.atomic_write import check_writable, replacing
from flowgraph.data.text_files import reason
from flowgraph.diagnostics import fail, listing
from flowgraph.language.assembly.files import XMILE_SUFFIXES
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.xmile.files import TranslatingFiles, is_xmile
from flowgraph.xmile.running import XmileRunner


def import_xmile(source: Path, out: Path | None = None) -> tuple[Path, list[str]]:
    """Checks the translation and writes it. Returns the path written and the translator's notes."""
    if not is_xmile(source):
        hint = f"Its name must end in {listing(XMILE_SUFFIXES, 'or')}."
        fail("bad-option", f"`{source}` is not an XMILE file.", None, hint)
    runner = XmileRunner(TranslatingFiles(source.absolute()))
    out = out or source.with_suffix(".flow")
    if os.path.lexists(out):
        fail("cannot-write", f"`{out}` already exists.", hint="Choose another name with --out.")
    check_writable(out, [".flow"])
    runner.dry_run(RunOptions())
    try:
        out.touch(exist_ok=False)  # So that a file made meanwhile is not replaced either.
    except OSError as error:
        fail("cannot-write", f"`{out}` cannot be written: {reason(error)}.")
    try:
        with replacing(out) as temporary:
            temporary.write_text(runner.translation.text, encoding="utf-8")
    except BaseException:
        out.unlink(missing_ok=True)
        raise
    return out, runner.translation.notes
