"""A pack: one zip file with a model, its modules and data, and a run's options and results."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from flowgraph.analysis.risks import run_with_risks
from flowgraph.api.model import open_runner
from flowgraph.api.warnings import ModelWarnings
from flowgraph.data.atomic_write import check_spares, check_writable, replacing
from flowgraph.data.results.result_array import unused
from flowgraph.data.text_files import LARGEST_DATA_FILE, opened
from flowgraph.diagnostics import fail, short_path
from flowgraph.diagnostics.shell_quoting import command_line
from flowgraph.language.assembly.copying import copy_model
from flowgraph.language.parsing.input_option import given_file
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Outcome, Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.version import __version__
from flowgraph.views.command_flags import every_flag
from flowgraph.views.run_files import write_run_file
from flowgraph.views.summaries.run import summary_text
from flowgraph.xmile.files import is_xmile

PACKED_RESULTS = "results.nc"
_LARGEST_PACK = 25 * LARGEST_DATA_FILE


def write_pack(
    path: Path,
    runner: Runner,
    options: RunOptions,
    below: Mapping[str, float],
    progress: Progress | None,
) -> Outcome:
    """Packs a run. It is made from the packed files, so the pack is known to be whole."""
    runner.prepare(options)
    check_writable(path, (".zip",))
    check_spares(path, origins(runner.files, options))
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch).resolve() / path.stem).mkdir()
        model, inputs = _copy_model(runner, folder), _copy_inputs(options.inputs, folder)
        packed = open_runner(model)
        here = replace(options, inputs={name: f"{folder}/{text}" for name, text in inputs.items()})
        outcome = run_with_risks(packed, here, below, progress)
        outcome.record["repeat"] = {"model": model.name, "inputs": inputs}
        for used in outcome.record["inputs"].values():
            used["file"] = Path(used["file"]).as_posix().rpartition(f"{folder.as_posix()}/")[2]
        outcome = replace(outcome, warnings=ModelWarnings.of(runner, options).texts)
        write_run_file(outcome, folder / PACKED_RESULTS, is_download=True)
        flags = [*every_flag(replace(options, inputs=inputs), packed.prepare(here)[1])]
        flags += [word for name, level in below.items() for word in ("--below", f"{name}={level}")]
        (folder / "README.txt").write_text(
            _instructions(outcome, [model.name, *flags]), encoding="utf-8"
        )
        with (
            replacing(path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as pack,
        ):
            for file in sorted(own for own in folder.rglob("*") if own.is_file()):
                pack.write(file, file.relative_to(folder.parent))
    return outcome


def _copy_model(runner: Runner, folder: Path) -> Path:
    source = runner.files.path
    if not is_xmile(source):
        return copy_model(runner.files, folder / f"{source.stem}.flow")[0]
    for file in (own.resolve() for own in origins(runner.files, RunOptions())):
        if not file.is_relative_to(source.parent):
            message = f"`{source.name}` links to `{file.name}`, which is outside its folder."
            fail(
                "cannot-write",
                message,
                None,
                "Translate it with `flowgraph import`, and pack that.",
            )
        (copy := folder / file.relative_to(source.parent)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return folder / source.name


def _copy_inputs(inputs: Mapping[str, str], folder: Path) -> dict[str, str]:
    """Copies the files of `--input`, and returns the option as it names the copies."""
    copies: dict[Path, str] = {}
    named = {}
    for name, text in inputs.items():
        file = given_file(text)
        if (source := file.path.resolve()) not in copies:
            taken = [Path(own).stem.casefold() for own in copies.values()]
            stem = (
                source.stem
                if source.stem.casefold() not in taken
                else unused(source.stem.casefold(), taken)
            )
            copies[source] = f"inputs/{stem}{source.suffix}"
            (folder / "inputs").mkdir(exist_ok=True)
            with opened(source, None, LARGEST_DATA_FILE) as data:
                (folder / copies[source]).write_bytes(data.read())
        has_own = file.data.column is not None  # Its clauses name the column.
        column = f":{file.column}" if file.column and not has_own else ""
        unit = f" [{file.unit}]" if file.unit and not file.data.column_unit else ""
        named[name] = f"{copies[source]}{column}{unit} {file.clauses}".strip()
    return named


def _instructions(outcome: Outcome, arguments: list[str]) -> str:
    return f"""\
A run of a model, packed by flowgraph {__version__}. In a terminal in this folder:

To see the results, or write them for a spreadsheet:
    flowgraph show {PACKED_RESULTS} --out results.xlsx --out results.html
To run it again, and check that the numbers are the same:
    flowgraph rerun {PACKED_RESULTS}
The command that made them, to change as you like:
    {command_line(["run", *arguments])}

{summary_text(outcome, outcome.warnings)}
"""


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The path itself or, for a pack, that of the results in a passing copy of it."""
    if path.suffix.lower() != ".zip":
        yield path
        return
    with tempfile.TemporaryDirectory() as folder, opened(path, None, _LARGEST_PACK) as file:
        try:
            with zipfile.ZipFile(file) as pack:
                if sum(item.file_size for item in pack.infolist()) <= _LARGEST_PACK:
                    pack.extractall(folder)  # It keeps every name inside the folder.
        except Exception:  # Each way of compressing has errors of its own.
            fail(
                "bad-results", f"`{short_path(str(path))}` is damaged.", None, "Get the file again."
            )
        if not (found := sorted(Path(folder).glob(f"*/{PACKED_RESULTS}"))):
            fail(
                "bad-results", f"`{short_path(str(path))}` is not a pack made by `flowgraph pack`."
            )
        yield found[0]
