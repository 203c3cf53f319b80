"""One time series, or one set of curves, from a HEC-DSS 7 database."""

from __future__ import annotations

import hashlib
import json
import sys
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from flowgraph.data.tables.agency_layouts import dss_unit
from flowgraph.data.tables.dialects import Traits
from flowgraph.data.tables.raw_rows import Layout, NumberedRows
from flowgraph.data.text_files import opened
from flowgraph.diagnostics import Place, fail, listing, short_path, suggest

LARGEST_DSS_FILE = 4_000_000_000
_LONGEST_WAIT = 120  # Seconds
_NO_VALUE = -3e38  # Values at or below this are missing.

Answer = dict[str, Any]


def dss_layout(path: Path, wanted: str | None, place: Place | None) -> tuple[Layout, str]:
    """Reads the one record that matches `wanted`. Returns its layout and the file's SHA-256."""
    shown = short_path(str(path))
    answer, digest = _extract(path, wanted or "", place)
    paths, matches = answer["paths"], answer["matches"]
    if not paths:
        fail("bad-table", f"`{shown}` has no time series and no curves.", place)
    if not matches:
        parts = {part for each in paths for part in each.split("/")}
        hint = f"{suggest(wanted or '', sorted(parts))} Its records are {listing(paths)}."
        fail("unknown-sheet", f"`{shown}` has no record `{wanted}`.", place, hint.strip())
    if len(matches) > 1:
        like = f" that match `{wanted}`" if wanted else ""
        message = f"`{shown}` has {len(matches):,} records{like}: {listing(matches)}."
        hint = f'Add `sheet "{matches[0]}"` after the file\'s name, or enough of its parts.'
        fail("ambiguous-data", message, place, hint, (f'sheet "{own}"' for own in matches))
    record = matches[0]
    rows, units = (_series if "times" in answer else _curves)(answer, record.split("/"))
    traits = Traits(
        units={col: unit for col, text in enumerate(units) if (unit := dss_unit(text))},
        ends_periods=True,
        part=record,
    )
    cells = [cell for row in rows for cell in row]
    return Layout(cells, list(range(len(rows))), NumberedRows(f"{path} ({record})"), traits), digest


def _extract(path: Path, wanted: str, place: Place | None) -> tuple[Answer, str]:
    """Runs `dss_worker.py` on a copy of the file. Returns its answer and the file's SHA-256."""
    import shutil
    import subprocess
    import tempfile

    with opened(path, place, LARGEST_DSS_FILE) as file, tempfile.TemporaryDirectory() as folder:
        _require_readable(file.read(20), short_path(str(path)), place)
        file.seek(0)
        # The library opens a file for writing, so it gets a copy.
        copy, answer = Path(folder, "copy.dss"), Path(folder, "answer.json")
        with copy.open("w+b") as target:
            shutil.copyfileobj(file, target)
            target.seek(0)
            digest = hashlib.file_digest(target, "sha256").hexdigest()
        worker = Path(__file__).with_name("dss_worker.py")
        command = [sys.executable, "-P", str(worker), str(copy), wanted, str(answer)]
        try:
            subprocess.run(command, capture_output=True, timeout=_LONGEST_WAIT, check=True)
        except subprocess.SubprocessError as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
            message = f"The HEC-DSS library could not read `{short_path(str(path))}`."
            hint = "\n".join(
                [*said[-1:], "See if HEC-DSSVue opens it, and export the record as CSV."]
            )
            fail("bad-table", message, place, hint)
        return json.loads(answer.read_text(encoding="utf-8")), digest


def _require_readable(start: bytes, shown: str, place: Place | None) -> None:
    from importlib.util import find_spec

    if not start.startswith(b"ZDSS"):
        fail("bad-table", f"`{shown}` is not a HEC-DSS file.", place)
    if start[16:17] != b"7":
        message = f"`{shown}` is in HEC-DSS version 6 or older, and only version 7 is read."
        hint = "Convert it to version 7 in HEC-DSSVue 3, or tabulate the record there and save it as CSV."
        fail("bad-table", message, place, hint)
    if find_spec("hecdss") is None:
        hint = "Install it with `pip install hecdss`."
        fail("bad-table", f"Reading `{shown}` needs the `hecdss` package.", place, hint)


def _series(answer: Answer, parts: list[str]) -> tuple[list[list[str]], list[str]]:
    """The rows of a time series, header first, and the unit of each column."""
    rows = [["date", parts[2] or "value"]]
    for text, value in zip(answer["times"], answer["values"], strict=False):
        moment = datetime.fromisoformat(text)
        if moment.time() == time():  # In DSS, midnight ends a day.
            text = f"{moment.date() - timedelta(days=1)} 24:00"
        rows.append([text, _text(value)])
    return rows, ["", *answer["units"]]


def _curves(answer: Answer, parts: list[str]) -> tuple[list[list[str]], list[str]]:
    """The rows of a paired-data record, header first, and the unit of each column.

    Part C of the pathname names the axis and then the values, as in Elev-Stor-Area.
    """
    axis, *kinds = parts[3].split("-")
    count = len(answer["values"][0]) if answer["values"] else 1
    numbered = [f"curve {number + 1}" for number in range(count)]
    namings = (kinds, list(filter(None, answer["labels"])), numbered)
    names = next(names for names in namings if len(names) == count)
    points = zip(answer["x"], answer["values"], strict=True)
    rows = [[axis or "x", *names], *([_text(x), *map(_text, row)] for x, row in points)]
    return rows, [answer["units"][0], *[answer["units"][1]] * count]


def _text(value: float) -> str:
    return repr(value) if value > _NO_VALUE else ""
