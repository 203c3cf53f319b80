"""The sheets of a run's workbook that are for people: its summary, notes and ledger."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowgraph.analysis.compare.yearly import saved_by_year
from flowgraph.analysis.param_cells import cell_labels
from flowgraph.data.results.disk_tables import loaded
from flowgraph.data.results.result_array import ResultArray
from flowgraph.runtime.runner import Outcome
from flowgraph.views.summaries.caveats import Caveat, run_caveats
from flowgraph.views.summaries.run import subtitle_lines

_STATISTICS = ["mean", "median", "5%", "95%"]
_MOST_ROWS = 100_000  # Of one output


def workbook_sheets(outcome: Outcome) -> dict[str, list[list[Any]]]:
    said = run_caveats(outcome)
    summary: list[list[Any]] = [
        [outcome.title],
        ["; ".join(line.strip() for line in subtitle_lines(outcome))],
        [_headline(said)],
        [],
        ["output", "period", "time", "label", *_STATISTICS, "unit", "replicates"],
    ]
    for array in outcome.arrays.values():
        summary += _summary_rows(array, outcome)
    ledger = [
        [entry.kind, entry.name, *_statistics(loaded(entry.values)[None])[0], own.unit]
        for own in outcome.ledgers
        for entry in own.entries
    ]
    sheets = {"summary": summary, "notes": [["kind", "note"], *map(list, said)]}
    return sheets | (
        {"ledger": [["kind", "name", *_STATISTICS, "unit"], *ledger]} if ledger else {}
    )


def _headline(said: list[Caveat]) -> str:
    kinds = [kind for kind, _ in said]
    nouns = {
        "known fault": "known fault",
        "warning": "warning",
        "note": "note",
        "assumed": "assumed value",
    }
    counts = [
        f"{n} {noun}{'s' * (n > 1)}" for kind, noun in nouns.items() if (n := kinds.count(kind))
    ]
    lead = "SYNTHETIC DATA: these results only show how the model works. " * ("synthetic" in kinds)
    return lead + (f"See the sheet notes for {', '.join(counts)}." if counts else "")


def _summary_rows(array: ResultArray, outcome: Outcome) -> Iterator[list[Any]]:
    """A row for each year and label. A series of dates is first averaged within each year."""
    period = "whole run" if array.times is None else array.time_name.replace("_", " ")
    values, times, cells = array.values, array.times, cell_labels(array.dimensions)
    if times is not None and times.dtype.kind == "M":
        yearly = saved_by_year(array, outcome.year_start)
        values, times, cells, period = yearly.values, yearly.years, yearly.cells, "mean of the year"
    step = -(-len(values) * len(cells) // _MOST_ROWS) or 1
    for time, block in zip(
        [""] if times is None else times[::step].tolist(), values[::step], strict=True
    ):
        sample = loaded(block).reshape(len(cells), -1)
        counts = np.count_nonzero(~np.isnan(sample), axis=1).tolist()
        for cell, numbers, count in zip(cells, _statistics(sample), counts, strict=True):
            if count:
                yield [array.name, period, time, cell, *numbers, array.unit, count]


def _statistics(sample: np.ndarray) -> list[list[Any]]:
    """For each row of `(rows, replicates)`. With one run, or only their mean, there is no spread."""
    if sample.shape[1] == 1:
        return [[value, "", "", ""] for value in sample[:, 0].tolist()]
    with warnings.catch_warnings(action="ignore"):
        quantile = np.nanquantile if np.isnan(sample).any() else np.quantile
        table = np.vstack([np.nanmean(sample, axis=1), quantile(sample, [0.5, 0.05, 0.95], axis=1)])
    return [["" if value != value else value for value in row] for row in table.T.tolist()]
