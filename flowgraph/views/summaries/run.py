"""What a run prints: its outputs, where the material went, and what to bear in mind."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from flowgraph.compiler.plan.accounts import INWARD
from flowgraph.data.results.disk_tables import loaded, spans
from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import counted, listing
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.runtime.runner import KNOWN_FAULT, Outcome, synthetic_note
from flowgraph.runtime.saved_runs import has_caveats
from flowgraph.views.summaries.risks import risk_tables
from flowgraph.views.summaries.tables import TextTable, figure, filled, list_html, settings_text

_MOST_ROWS_FOR_AN_OUTPUT = 8
_NEGLIGIBLE_SHARE = 0.0005  # A smaller share would print as 0.0%.
_ENTRY_WORDS = {
    "start": "at the start in",
    "entered": "entered by",
    "left": "left by",
    "lost": "lost during",
    "cleared": "at restarts in",
    "remaining": "still in",
}


def summary_text(outcome: Outcome, warnings: Sequence[str] = ()) -> str:
    parts = ["\n".join([outcome.title, *subtitle_lines(outcome)])]
    parts += [
        "\n".join(filter(None, (heading, table.text())))
        for heading, table in summary_tables(outcome)
    ]
    if warnings:
        parts.append("\n".join(["Warnings", *(filled(text, "  - ") for text in warnings)]))
    notes = (
        textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    ")
        for note in notes_of(outcome)
    )
    return "\n\n".join([*parts, "\n".join(["Notes", *notes])])


def summary_html(outcome: Outcome, warnings: Sequence[str] = ()) -> str:
    subtitle = "<br>".join(map(html.escape, subtitle_lines(outcome)))
    parts = [f"<p><b>{html.escape(outcome.title)}</b><br>{subtitle}</p>"]
    if warnings:
        style = "border-left:4px solid #e69f00;padding-left:.9em"
        parts.append(f'<div style="{style}"><b>Warnings</b>{list_html(warnings)}</div>')
    parts += [
        f"<p>{html.escape(heading)}</p>{table.html()}" for heading, table in summary_tables(outcome)
    ]
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in notes_of(outcome))
    return f"<div>{''.join(parts)}<ul>{notes}</ul></div>"


def notes_of(outcome: Outcome) -> list[str]:
    """The notes on a run. They end with one on any synthetic data and one on assumed values."""
    notes = [*outcome.data_notes, *outcome.run_notes]
    if outcome.record["inputs"] and not outcome.data_notes:
        notes.insert(0, "no gaps were filled")
    notes.sort(key=lambda note: not note.startswith(KNOWN_FAULT))
    if outcome.synthetic:
        notes.append(synthetic_note(outcome.synthetic))
    if not has_caveats(outcome):
        return notes
    count = len(outcome.assumed)
    assumed = f"{counted(count, 'value')} {'is' if count == 1 else 'are'} assumed"
    return [
        *notes,
        f"{assumed}; `flowgraph check` lists {'it' if count == 1 else 'them'}"
        if count
        else "no value that this run uses is marked as assumed",
    ]


def subtitle_lines(outcome: Outcome) -> list[str]:
    """A line with the run's period, replicates and seed, and lines for any choices and settings."""
    record, numbers = outcome.record, outcome.replicates
    parts = [outcome.period]
    if record["deterministic"]:
        parts.append("deterministic")
    elif record["random"]:
        parts += [
            f"replicate {numbers[0]}" if len(numbers) == 1 else counted(len(numbers), "replicate"),
            f"seed {record['seed']}",
        ]
    lines = [", ".join(parts)]
    for heading, key in (("Choices", "choose"), ("Set", "set")):
        if text := ", ".join(settings_text(record[key])):
            lines += textwrap.wrap(f"{heading}: {text}", 100, subsequent_indent="  ")
    return lines


def summary_tables(outcome: Outcome) -> Iterator[tuple[str, TextTable]]:
    """The table of outputs and then a table for each ledger, as `(heading, table)` pairs."""
    rows = [row for array in outcome.arrays.values() for row in output_rows(array)]
    has_spread = any(row[3] for row in rows)
    header = ["output", "", "mean" if has_spread else "value", "median", "90% interval", "unit", ""]
    if rows:
        yield "", TextTable(header, rows, "<<>>><<")
    yield from risk_tables(outcome.risks)
    units = [ledger.unit for ledger in outcome.ledgers]
    for ledger in outcome.ledgers:
        heading = f"Ledger of {listing(ledger.holders, most=3)}"
        if ledger.unit and units.count(ledger.unit) == 1:
            heading = f"Where the {ledger.unit} went"
        elif ledger.unit:
            heading += f", in {ledger.unit}"
        varies = any(np.ptp(loaded(entry.values)) > 0 for entry in ledger.entries)
        varies |= len(ledger.entries[0].values) < len(outcome.replicates)  # Saved as means
        # A holder that no flow reaches has nothing to tell.
        if len({entry.name for entry in ledger.entries}) > 1:
            if varies:
                heading += " (mean of the replicates)"
            yield heading, _ledger_table(ledger)


def output_rows(array: ResultArray) -> list[list[str]]:
    """An output's rows: name, time and labels, mean, median, 90% interval, unit and remark."""
    if not len(array.values):
        return [[array.name, "none finished", "", "", "", "", ""]]
    cells = math.prod(map(len, array.dimensions.values()))
    periods = _periods_shown(array, cells)
    values = array.values.reshape(len(array.values), cells, -1)
    samples = (
        (", ".join(filter(None, (when, *labels))), _mean_over_time(values[times, cell]))
        for when, times in periods
        for cell, labels in enumerate(product(*map(_labels, array.dimensions.items())))
    )
    count = len(periods) * cells
    is_cut = count > 2 * _MOST_ROWS_FOR_AN_OUTPUT
    shown = islice(samples, _MOST_ROWS_FOR_AN_OUTPUT if is_cut else count)
    rows = [["", where, *_statistics(sample, array.unit)] for where, sample in shown]
    rows[0][0] = array.name
    if is_cut:
        rows.append(["", f"and {count - len(rows):,} more", "", "", "", "", ""])
    return rows


def _mean_over_time(values: np.ndarray) -> np.ndarray:
    """Each replicate's mean of `(times, replicates)` values, read in chunks and ignoring NaN."""
    if len(values) == 1:
        return loaded(values[0])
    total, count = np.zeros((2, values.shape[1]))
    for span in spans(*values.shape):
        part = loaded(values[span])
        total += np.nansum(part, axis=0)
        count += np.sum(~np.isnan(part), axis=0)
    with np.errstate(invalid="ignore"):
        return total / count


def _labels(dimension: tuple[str, tuple[str, ...]]) -> list[str]:
    """A dimension's labels for display. A number is preceded by the name: `age 3`, but `north`."""
    name, labels = dimension
    return [f"{name} {label}" if label.isdigit() else label for label in labels]


def _statistics(sample: np.ndarray, unit: str) -> list[str]:
    known = sample[~np.isnan(sample)]
    if not len(known):
        return ["-", "", "", unit, ""]
    among = f"in {len(known):,} of {len(sample):,} replicates" if len(known) < len(sample) else ""
    # Replicates that differ only by rounding do not vary.
    if np.ptp(known) <= 1e-12 * abs(known[0]):
        return [figure(known[0]), "", "", unit, among]
    low, median, high = map(figure, np.quantile(known, [0.05, 0.5, 0.95]))
    return [figure(known.mean()), median, f"{low} to {high}", unit, among]


def _periods_shown(array: ResultArray, cells: int) -> list[tuple[str, slice]]:
    """The periods that get a row in the summary, each as a caption and a slice of the times.

    A series by step shows its last value. A yearly output shows every year if there are few, and
    otherwise their mean and, if there is room, the last.
    """
    times, every, last = array.times, slice(None), slice(-1, None)
    if times is None:
        return [("", every)]
    if array.time_name == "time":
        return [(str(times[-1]) if times.dtype.kind == "M" else f"time {times[-1]:g}", last)]
    prefix = "brood " if array.time_name == "brood_year" else ""
    if len(times) == 1 or len(times) * cells <= _MOST_ROWS_FOR_AN_OUTPUT:
        return [(f"{prefix}{year}", slice(row, row + 1)) for row, year in enumerate(times)]
    periods = [(f"mean of {times[0]}-{times[-1]}", every)]
    if 2 * cells <= _MOST_ROWS_FOR_AN_OUTPUT:
        periods.append((f"{prefix}{times[-1]}", last))
    return periods


def _ledger_table(ledger: Ledger) -> TextTable:
    means = [(entry, float(loaded(entry.values).mean())) for entry in ledger.entries]
    whole = sum(mean for entry, mean in means if entry.kind in INWARD)
    shown = [
        (entry.kind, entry.name, mean)
        for entry, mean in means
        if entry.kind not in ("start", "cleared", "remaining") or abs(mean) > 1e-9 * abs(whole)
    ]
    traces = [
        row for row in shown if row[0] == "remaining" and abs(row[2]) < _NEGLIGIBLE_SHARE * whole
    ]
    if len(traces) > 2:
        together = ("remaining", f"{len(traces)} other holders", sum(row[2] for row in traces))
        shown = [*(row for row in shown if row not in traces), together]
    rows = [
        [_ENTRY_WORDS[kind], name, figure(mean), f"{mean / whole:.1%}" if whole > 0 else ""]
        for kind, name, mean in shown
    ]
    return TextTable([""] * 4, rows, "<<>>")
