"""Repeats a saved run, and says what has changed since."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph.analysis.risks import run_with_risks
from flowgraph.api.model import open_runner
from flowgraph.api.packs import unpacked
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import FlowgraphError, fail, listing, short_path
from flowgraph.language import statements as st
from flowgraph.language.parsing.input_option import given_file
from flowgraph.resources import bundled_models
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome, Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.version import __version__


def rerun(
    path: Path, saved: Outcome, model: str | os.PathLike[str] | None, progress: Progress | None
) -> Outcome:
    """The run repeated, with what has changed among its warnings, and a note on its numbers."""
    with unpacked(path) as file:
        runner, options = as_it_was_run(file, saved, model)
        try:
            outcome = run_with_risks(runner, options, saved.record.get("below", {}), progress)
        except FlowgraphError as error:
            files = runner.files.fingerprints(runner.files.texts)
            known = {
                name: own for name, own in saved.record.get("files", {}).items() if name in files
            }
            *first, last = error.diagnostics
            hint = "\n".join([last.hint, *_changed_files(known, files)]).strip()
            raise FlowgraphError(*first, replace(last, hint=hint)) from None
        changes = list(_changes(saved.record, outcome.record))
        warnings = ModelWarnings.of(runner, options).texts
    if differing := differences(saved, outcome, path.name):
        changes.append(differing)
    notes = [] if differing else [f"the numbers are the same as in `{path.name}`"]
    return replace(
        outcome,
        warnings=[*changes, *warnings],
        run_notes=[*notes, *outcome.run_notes],
        origins=outcome.origins | saved.origins,
    )


def as_it_was_run(
    path: Path, saved: Outcome, model: str | os.PathLike[str] | None
) -> tuple[Runner, RunOptions]:
    record = saved.record
    repeat = record.get("repeat") or {"model": record["model"]["file"]}
    folders = [path.parent / repeat.get("folder", "."), path.parent, Path()]
    runner = open_runner(model or _model_named(repeat["model"], folders, "repeat" not in record))
    count = record["replicates"]
    options = RunOptions(
        replicates=tuple(count) if isinstance(count, list) else count,
        seed=record["seed"],
        set=record["set"],
        choose=record["choose"],
        save=tuple(record["save"]),
        deterministic=record["deterministic"],
        start=record["from"],
        end=record["to"],
        fill_gaps=record["fill_gaps"],
    )
    given = (
        repeat["inputs"]
        if "inputs" in repeat
        else dict(_inputs_that_were_given(record, runner, options))
    )
    folders.append(runner.files.path.parent)
    return runner, replace(
        options, inputs={name: _found(name, text, folders) for name, text in given.items()}
    )


def _model_named(name: str, folders: list[Path], may_be_bundled: bool) -> str | Path:
    """The model where the record says, or else under its own name near the results."""
    if name in bundled_models():
        return bundled_models()[name]
    places = [folder / own for own in (name, Path(name).name) for folder in folders]
    places += (
        [bundled_models()[Path(name).stem]]
        if may_be_bundled and Path(name).stem in bundled_models()
        else []
    )
    if found := next((own for own in places if os.path.isfile(own)), None):  # noqa: PTH113
        return found
    hint = "Put it beside the results, or say where it is with --model FILE."
    fail("missing-file", f"The run's model, `{name}`, is no longer there.", None, hint)


def _found(name: str, text: str | None, folders: list[Path]) -> str:
    """An `--input` as it was given, with its file where it now is."""
    if text is None:
        message = f"`{name}` was given data from Python, which the results do not hold."
        fail("no-data", message, None, "Run the script again, or save those data as a file.")
    for own in (text, text.removeprefix(f"{given_file(text).path.parent}{os.sep}")):
        for folder in folders:
            moved = short_path(os.path.join(folder.resolve(), own))  # noqa: PTH118 (it is more than a path)
            if os.path.isfile(given_file(moved).path):  # noqa: PTH113
                return moved
    message = f"The data of `{name}`, `{given_file(text).path}`, are no longer there."
    fail("missing-file", message, None, "Put the file beside the results.")


def _inputs_that_were_given(
    record: Mapping[str, Any], runner: Runner, options: RunOptions
) -> Iterator[tuple[str, str]]:
    """The first release's records list every file read. Those that the model does not name were given."""
    definitions = runner.prepare(options)[0].parsed.definitions.values()
    readers = {
        item.own_name: item
        for item in definitions
        if isinstance(item, st.Input | st.Table | st.Observe)
    }
    for name, used in record["inputs"].items():
        if (item := readers.get(name)) is None or item.data.shared_with:
            continue
        file, column = item.data.file, used.get("column", "")
        is_own = (
            Path(used["file"]).name == Path(file.text).name
            if file
            else bool(item.data.rows) and ".flow:" in used["file"]
        )
        if not is_own or (
            item.data.column
            and not item.by
            and item.data.column.text.casefold() != column.casefold()
        ):
            column = f":{column}" if column and ", " not in column else ""
            unit = f" [{used['unit']}]" if "unit" in used else ""
            yield name, f"{used['file']}{column}{unit} {used.get('clauses', '')}".strip()


def _changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    if "files" in then:
        yield from _changed_files(then["files"], now["files"])
    elif then["model"]["sha256"] != now["model"]["sha256"]:
        yield f"`{now['model']['file']}`, or a module or table of it, has changed since that run."
    changed: dict[str, list[str]] = {}
    for name, used in now["inputs"].items():
        was = then["inputs"].get(name, {})
        if was.get("sha256") != used["sha256"] and ".flow:" not in used["file"]:
            changed.setdefault(Path(used["file"]).name, []).append(name)
    for file, names in changed.items():
        yield f"`{file}`, which holds {listing(names)}, has changed since that run."


def _changed_files(then: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    """A file that has only moved has its old fingerprint."""
    for name, fingerprint in now.items():
        if then and fingerprint not in then.values():
            yield f"`{name}` {'has changed since' if name in then else 'was not part of'} that run."


def differences(saved: Outcome, now: Outcome, file: str) -> str:
    """A sentence on the outputs whose numbers are not the saved ones; empty if all are."""
    if not (names := [name for name in saved.arrays if not _is_same(saved, now, name)]):
        return ""
    version = saved.record["flowgraph"]
    older = f" It was saved by flowgraph {version}; this is {__version__}." * (
        version != __version__
    )
    return f"The numbers of {listing(names)} are not those of `{file}`.{older}"


def _is_same(saved: Outcome, now: Outcome, name: str) -> bool:
    """To within what a workbook rounds away. Empty values are not saved."""
    if name not in now.arrays:
        return False
    was, present = (
        own[~np.isnan(own)] for own in (saved.arrays[name].values, now.arrays[name].values)
    )
    return was.shape == present.shape and np.allclose(was, present, rtol=1e-12, atol=0)
