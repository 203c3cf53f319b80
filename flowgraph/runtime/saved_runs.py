"""The record that is saved with a run's numbers, and the run that the two give back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph.data.results.disk_tables import loaded
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.results.run_readers import read_results
from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import fail, short_path
from flowgraph.language.statements import own_name
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.runtime.runner import Outcome
from flowgraph.runtime.setup.observed import Observed

_MOST_OBSERVED = 10_000
_BARE = "this file holds only the run's numbers and options, so its warnings and notes are unknown"


def record_with_caveats(outcome: Outcome) -> dict[str, Any]:
    caveats = {
        "synthetic": list(dict.fromkeys(outcome.synthetic)),
        "warnings": list(outcome.warnings),
        "data_notes": outcome.data_notes,
        "notes": outcome.run_notes,
        "assumed": {own_name(name): why for name, why in outcome.assumed.items()},
    }
    said = {key: value for key, value in caveats.items() if value or key == "warnings"}
    return outcome.record | {"caveats": said}


def full_record(outcome: Outcome) -> dict[str, Any]:
    """The run's record, with its caveats and, under `layout`, what it takes to open it again."""
    layout = {
        "period": outcome.period,
        "time_unit": outcome.time_unit,
        "year_start": list(vars(outcome.year_start).values()),
        "called": dict(outcome.called),
        "survivors": sorted(outcome.survivors),
        "outputs": {
            name: {
                "time": None if array.times is None else array.time_name,
                "dimensions": {axis: list(labels) for axis, labels in array.dimensions.items()},
                "unit": array.unit,
            }
            for name, array in outcome.arrays.items()
        },
        "ledgers": [
            {
                "holders": list(ledger.holders),
                "unit": ledger.unit,
                "means": [
                    [own.kind, own.name, float(loaded(own.values).mean())] for own in ledger.entries
                ],
            }
            for ledger in outcome.ledgers
        ],
        "observed": {
            name: {"error": own.error, "points": _points(own.values, outcome.arrays[name])}
            for name, own in outcome.observed.items()
            if name in outcome.arrays
        },
    }
    return record_with_caveats(outcome) | {"layout": layout}


def _points(values: np.ndarray, array: ResultArray) -> list[list[Any]]:
    table = values.reshape(len(values), -1 if len(values) else 0)
    rows, cells = (own[:_MOST_OBSERVED] for own in np.nonzero(np.isfinite(table)))
    times = _time_texts(array)
    return [
        [times[row], int(cell), float(table[row, cell])]
        for row, cell in zip(rows, cells, strict=True)
    ]


def _time_texts(array: ResultArray) -> list[str]:
    return [""] if array.times is None else [str(time) for time in array.times.tolist()]


def open_run(path: Path) -> Outcome:
    """A saved run. Its ledger has the means of the replicates."""
    arrays, record, remarks = read_results(path)
    try:
        return _outcome(path, arrays, dict(record), remarks)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        message = f"The record of `{short_path(str(path))}` is damaged."
        fail("bad-results", message, None, "Get the file again as flowgraph wrote it.")


def _outcome(
    path: Path, arrays: Sequence[ResultArray], record: dict[str, Any], remarks: list[str]
) -> Outcome:
    is_bare = "caveats" not in record
    caveats, layout = record.pop("caveats", {}), record.pop("layout", {})
    by_name, span = {array.name: array for array in arrays}, f"{record['from']} to {record['to']}"
    if missing := {"seed", "random", "deterministic", "set", "choose", "inputs"} - record.keys():
        raise KeyError(missing)
    return Outcome(
        title=str(record["model"]["title"]),
        replicates=arrays[0].replicates,
        arrays=by_name,
        observed={
            name: _observed(own, by_name[name])
            for name, own in layout.get("observed", {}).items()
            if name in by_name
        },
        ledgers=[
            Ledger(
                tuple(own["holders"]),
                own["unit"],
                tuple((kind, name) for kind, name, _ in own["means"]),
                np.array([[mean] for _, _, mean in own["means"]], float),
            )
            for own in layout.get("ledgers", ())
        ],
        data_notes=[_BARE] if is_bare else list(map(str, caveats.get("data_notes", ()))),
        run_notes=list(map(str, caveats.get("notes", ()))),
        synthetic=list(caveats.get("synthetic", ())),
        assumed=dict(caveats.get("assumed", {})),
        record=record,
        period=layout.get("period", span),
        origins=frozenset([path.absolute(), Path(f"{path}.json").absolute()]),
        time_unit=layout.get("time_unit", ""),
        year_start=YearStart(*layout.get("year_start", ())),
        called=layout.get("called", {}),
        survivors=layout.get("survivors", ()),
        warnings=[*remarks, *map(str, caveats.get("warnings", ()))],
    )


def has_caveats(outcome: Outcome) -> bool:
    """Whether the run's caveats are known, which those of a file of the first release are not."""
    return _BARE not in outcome.data_notes


def _observed(saved: Mapping[str, Any], array: ResultArray) -> Observed:
    values = np.full(array.values.shape[:-1], np.nan)
    rows = {text: row for row, text in enumerate(_time_texts(array))}
    for time, cell, value in saved["points"]:
        if time in rows:
            values.reshape(len(values), -1)[rows[time], cell] = value
    return Observed(values, saved["error"], None)
