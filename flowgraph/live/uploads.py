"""Takes a data file that is dropped on the page into the folder."""

from __future__ import annotations

import os
import re
import tempfile
from itertools import count
from pathlib import Path

from flowgraph.data.atomic_write import create
from flowgraph.data.tables.loading import read_sheet
from flowgraph.data.text_files import reason
from flowgraph.diagnostics import FlowgraphError, fail, listing, short_path
from flowgraph.live.answers import clauses_for
from flowgraph.live.folder import DATA_SUFFIXES, Folder
from flowgraph.resources import MODELS


def keep_upload(folder: Folder, name: str, content: bytes) -> Path:
    """Saves it in `data`, beside any other file of its name. One that holds no table is refused."""
    stem, _, ending = re.split(r"[/\\]", name)[-1].rpartition(".")
    stem, suffix = re.sub(r"[^\w-]+", "_", stem).strip("_")[:80] or "data", f".{ending.lower()}"
    if suffix not in DATA_SUFFIXES:
        hint = f"Save it as CSV or as a workbook. A name can end in {listing(DATA_SUFFIXES, 'or', 20)}."
        fail("bad-table", f"`{name[:100]}` is not a data file.", None, hint)
    _require_table(stem + suffix, content)
    home = folder.root / "data"
    folder.require(home / (stem + suffix), DATA_SUFFIXES)
    if home.is_relative_to(MODELS):
        fail("cannot-write", "Data cannot be saved here.", None, "Serve a folder of your own.")
    try:
        home.mkdir(exist_ok=True)
    except OSError as error:
        fail("cannot-write", f"The folder `data` cannot be made: {reason(error)}.")
    for number in count(1):
        path = home / (stem + f"_{number}" * (number > 1) + suffix)
        if not os.path.lexists(path):
            create(path, content)
        elif path.is_symlink() or not path.is_file() or path.read_bytes() != content:
            continue
        return path
    raise AssertionError("unreachable")


def _require_table(name: str, content: bytes) -> None:
    """Fails if the file cannot be read, unless the user can answer what stands in the way."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, name)).write_bytes(content)
        try:
            read_sheet(path)
        except FlowgraphError as error:
            if not clauses_for(first := error.diagnostics[0]):
                where = f"Line {first.place.line}: " if first.place and first.place.line else ""
                message = first.message.replace(short_path(str(path)), name)
                fail(first.code, f"`{name}` was not taken. {where}{message}", None, first.hint)
