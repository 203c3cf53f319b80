"""Turns an ensemble's raw arrays into labelled outputs, with notes on any missing values."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from flowgraph.compiler.lower.outputs import YEARS_IN_A_WORD
from flowgraph.data.results.disk_tables import is_on_disk, loaded, new_table, spans
from flowgraph.data.results.result_array import ResultArray, unused
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import counted, listing
from flowgraph.model.checked_model import CheckedModel, Output
from flowgraph.runtime.execute.ensemble import Gathered
from flowgraph.runtime.setup.clocks import whole_years


class OutputCollector:
    """Builds the labelled array of each output, and the notes that go with them."""

    def __init__(
        self, model: CheckedModel, timeline: Timeline, gathered: Gathered, replicates: np.ndarray
    ) -> None:
        self.model, self.timeline, self.gathered, self.replicates = (
            model,
            timeline,
            gathered,
            replicates,
        )
        self._gap_notes: dict[str, list[str]] = {}
        self._left_out: dict[tuple[str, tuple[int, ...]], list[Output]] = {}  # By reason and years
        self.arrays = {name: self._array(output) for name, output in model.outputs.items()}

    @property
    def notes(self) -> list[str]:
        gaps = [text.format(listing(names, most=5)) for text, names in self._gap_notes.items()]
        return [*self._shortfalls(), *self._omissions(), *gaps]

    def _array(self, output: Output) -> ResultArray:
        dimensions = {name: self.model.dimensions[name] for name in output.dims}
        if group := output.group_dimension:
            dimensions = {unused(group, dimensions): self.model.dimensions[group], **dimensions}
        shape = (-1, *map(len, dimensions.values()), len(self.replicates))
        values = self.gathered["output", output.name].reshape(shape)
        time_name, times = ("time", None) if group else self._times(output, len(values))
        if output.is_summary and loaded(self.gathered["has_gaps", output.name]).any():
            self._note_gap(output, "{} would be 0/0 in places, which are left empty")
        if output.is_summary and output.period != "run":
            kept = self._finished_years(output)
            if times is not None:
                values, times = _rows(values, kept), times[kept]
        return ResultArray(
            output.name, values, times, time_name, dimensions, self.replicates, str(output.unit)
        )

    def _times(self, output: Output, count: int) -> tuple[str, np.ndarray | None]:
        """The name and the values of an output's time axis. A whole-run output has no values."""
        timeline = self.timeline
        steps = slice(timeline.start, timeline.start + count)
        if output.period == "run":
            return "time", None
        if output.period != "step" or timeline.step == "year":
            return "brood_year" if output.period == "brood" else "year", timeline.years[
                timeline.start
            ] + np.arange(count)
        if timeline.is_calendar:
            return "time", timeline.dates[steps]
        return "time", timeline.plain_times[steps]

    def _finished_years(self, output: Output) -> np.ndarray:
        """The indices of the years that some replicate finished. The others get a note."""
        whole, words = whole_years(self.timeline), self.gathered["finished", output.name]
        in_any, in_all = np.zeros(len(whole), bool), np.ones(len(whole), bool)
        for span in spans(len(self.replicates), len(words)):
            bits = loaded(words[:, span]).astype(np.int64)
            in_any |= _unpack_bits(np.bitwise_or.reduce(bits, axis=1))[: len(whole)]
            in_all &= _unpack_bits(np.bitwise_and.reduce(bits, axis=1))[: len(whole)]
        years = self.timeline.years[self.timeline.start] + np.arange(len(whole))
        is_wanted = years >= output.first_year
        reasons = {"partial": ~whole & is_wanted, "unfinished": whole & ~in_any & is_wanted}
        for reason, which in {**reasons, "early": ~is_wanted & ~is_wanted.any()}.items():
            if which.any():
                self._left_out.setdefault((reason, tuple(years[which])), []).append(output)
        in_any &= is_wanted
        if len(uneven := years[in_any & ~in_all]):
            subject = f"{_named({output.period}, uneven)} {'have' if len(uneven) > 1 else 'has'}"
            self._note_gap(
                output, f"{subject} not finished in every replicate, so {{}} is empty in some"
            )
        return np.flatnonzero(in_any)

    def _note_gap(self, output: Output, text: str) -> None:
        """Adds an output to a note, in whose text `{}` stands for the outputs' names."""
        self._gap_notes.setdefault(text, []).append(output.name)

    def _omissions(self) -> Iterable[str]:
        """Notes on the years left out. They name outputs only if others do report those years."""
        for (reason, years), outputs in self._left_out.items():
            periods, many = {output.period for output in outputs}, len(years) > 1
            alike = sum(output.period in periods for output in self.model.outputs.values())
            names = listing((output.name for output in outputs), most=5)
            if reason == "partial":
                why = f"the run covers only part of {'each' if many else 'that'} year"
            elif reason == "early":
                why = "the run ends before the year that `since` gives"
            else:
                why = f"{'they have' if many else 'it has'} not finished when the run ends"
            subject = (
                f"{_named(periods, np.array(years))} {'are' if many or len(periods) > 1 else 'is'}"
            )
            which = f" for {names}" if len(outputs) < alike else ""
            yield f"{subject} not reported{which}: {why}"

    def _shortfalls(self) -> Iterable[str]:
        """Notes on the flows that were scaled down because their source held too little."""
        for key, values in self.gathered.items():
            if key[0] != "shortfall":
                continue
            name, since = key[1], self.gathered["short_since", key[1]][0]
            is_short = (values[0] > 0) & (since < self.timeline.stop)
            if not is_short.any():
                continue
            flow = self.model.flows.get(name)
            what = (
                f"`{name}` asked for more than `{flow.source.holder}` held and was"
                if flow and flow.source
                else (f"the rates out of `{name}` would have overdrawn it and were")
            )
            first = self.timeline.when(int(since[is_short].min()))
            among = ""
            if len(is_short) > 1:
                among = f", in {is_short.sum():,} of {counted(len(is_short), 'replicate')}"
            yield f"{what} scaled down, first {first}{among}"


def _unpack_bits(words: np.ndarray) -> np.ndarray:
    """Unpacks bitmasks into one boolean for each year."""
    return (words[:, None] >> np.arange(YEARS_IN_A_WORD) & 1).ravel() > 0


def _rows(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """`values[kept]`, as a view if the rows are contiguous, and kept on disk if `values` is."""
    if len(kept) and kept[-1] - kept[0] == len(kept) - 1:
        return values[kept[0] : kept[-1] + 1]
    if not is_on_disk(values):
        return values[kept]
    flat = values.reshape(len(values), -1)
    with new_table(len(kept), flat.shape[1], on_disk=True) as table:
        for row, source in enumerate(kept):
            for span in spans(flat.shape[1]):
                table.put(row, span.start, loaded(flat[source : source + 1, span]))
        return table.values().reshape(len(kept), *values.shape[1:])


def _named(periods: set[str], years: np.ndarray) -> str:
    """Names years or broods for a note, such as "broods 2019 and 2020"."""
    many = len(years) > 1
    text = f"{'brood' if periods == {'brood'} else 'year'}{'s' if many else ''} {_years(years)}"
    if len(periods) > 1:
        text += " and their broods" if many else " and its brood"
    return text


def _years(years: np.ndarray) -> str:
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]} to {years[-1]}"
    return (
        " and ".join(map(str, years))
        if len(years) <= 2
        else f"{years[0]} (and {len(years) - 1} more)"
    )
