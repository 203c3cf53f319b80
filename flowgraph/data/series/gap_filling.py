"""Filling the times that a series lacks, and telling the user what was filled and what was not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from flowgraph.data.series.row_periods import Periods, model_years
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.to_steps import resample
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import Diagnostic, FlowgraphError, counted
from flowgraph.frozen import frozen

_ROUNDING = 1e-9


@frozen()
class Gap:
    """Consecutive periods without a value. `length` is in days or in units of plain time."""

    first: str
    last: str
    length: float


@frozen(eq=False)
class Coverage:
    """One series resampled to the timeline, and which of its periods had data.

    `given`, `filled` and `used` are `(periods,)` masks.
    """

    source: str
    periods: Periods
    span: range  # From the first period with a value to the last.
    values: np.ndarray  # (steps,)
    given: np.ndarray  # The data have a value.
    filled: np.ndarray  # The value was interpolated.
    used: np.ndarray  # A needed step reads it, directly or as one end of a filled gap.
    steps_before: np.ndarray  # Needed steps that reach back before the span.
    steps_after: np.ndarray

    def gaps(self, filled: bool) -> list[Gap]:
        """The filled (or unfilled) gaps that needed steps touch, each in its whole length."""
        edges = self.periods.edges
        return [
            Gap(
                self.periods.describe_start(start),
                self.periods.describe_end(stop - 1),
                edges[stop] - edges[start],
            )
            for start, stop in zip(*_gap_limits(self.given), strict=True)
            if self.filled[start] == filled and self.used[start:stop].any()
        ]


def fill_and_resample(
    source: str,
    values: np.ndarray,
    periods: Periods,
    rules: SeriesRules,
    timeline: Timeline,
    needed: np.ndarray,
) -> Coverage:
    """Fills the gaps in `(periods,)` values as the rules allow, and resamples them to the steps.

    Short gaps are interpolated linearly, and the rest take the `missing` value if there is one.
    """
    given = ~np.isnan(values)
    known = np.flatnonzero(given)
    span = range(known[0], known[-1] + 1) if len(known) else range(0)
    starts, stops = _gap_limits(given)
    longest = rules.fill * (1 + _ROUNDING) if rules.labels is None else 0
    is_short = periods.edges[stops] - periods.edges[starts] <= longest
    starts, stops = starts[is_short], stops[is_short]
    marks = np.zeros(len(periods), dtype=int)
    marks[starts], marks[stops] = 1, -1
    filled = np.cumsum(marks) > 0
    values = values.copy()
    if filled.any():
        # Totals of unequal periods, such as months, are interpolated as rates.
        sizes = np.diff(periods.edges) if rules.totals else np.ones(len(periods))
        times, rates = periods.anchors, values / sizes
        values[filled] = np.interp(times[filled], times[given], rates[given]) * sizes[filled]
    if rules.missing is not None:
        values[~given & ~filled] = rules.missing

    result = resample(values, periods, span, rules, timeline)
    is_needed = needed[result.steps]
    steps, sources = result.steps[is_needed], result.periods[is_needed]
    used = np.zeros(len(periods), dtype=bool)
    used[sources] = True
    used_so_far = np.cumsum(used)
    is_used = used_so_far[stops - 1] > used_so_far[starts - 1]
    used[starts[is_used] - 1] = used[stops[is_used]] = True
    before, after = steps[sources < span.start], steps[sources >= span.stop]
    return Coverage(source, periods, span, result.values, given, filled, used, before, after)


def check_coverage(
    covers: Sequence[Coverage], rules: SeriesRules, timeline: Timeline, needed: np.ndarray
) -> None:
    """Fails if a needed step is beyond the data or in a gap, and no clause gives it a value."""
    if rules.missing is not None:
        return
    faults = []
    short = [cover for cover in covers if len(cover.steps_before) or len(cover.steps_after)]
    # A file that has nothing of the run is the wrong file, whatever could stand in for it.
    if short and not (rules.may_stop and (not rules.is_given or any(map(_is_used, covers)))):
        faults.append(_too_short(short[0], rules, timeline, needed))
    gaps = [(cover, gap) for cover in covers for gap in cover.gaps(filled=False)]
    if gaps:
        faults.append(_unfilled(gaps, rules, timeline))
    if faults:
        raise FlowgraphError(*faults)


def _is_used(cover: Coverage) -> bool:
    return bool((cover.used & cover.given).any())


def coverage_notes(
    covers: Sequence[Coverage], rules: SeriesRules, timeline: Timeline, needed: np.ndarray
) -> Iterator[str]:
    """A sentence for each way in which needed steps got values that the data do not have."""
    noun = covers[0].periods.period or "row"
    across = f" across {len(covers)} series" if len(covers) > 1 else ""
    gaps = [gap for cover in covers for gap in cover.gaps(filled=True)]
    if gaps:
        count = sum(int((cover.filled & cover.used).sum()) for cover in covers)
        longest = max(gaps, key=lambda gap: gap.length)
        yield (
            f"filled {counted(count, noun)} in {counted(len(gaps), 'gap')}{across} by "
            f"interpolation (longest {_duration(longest.length, timeline)}, from {longest.first})"
        )
    if rules.missing is not None:
        value = rules.labels[int(rules.missing)] if rules.labels else f"{rules.missing:.10g}"
        yield from _missing_notes(covers, value, across, timeline, needed)
        return
    before = np.unique(np.concatenate([cover.steps_before for cover in covers]))
    after = np.unique(np.concatenate([cover.steps_after for cover in covers]))
    for steps, side in ((before, "before the data begin"), (after, "after the data end")):
        if len(steps):
            when = _from_to(timeline.describe(steps[0]), timeline.describe(steps[-1]))
            span = counted(len(steps), timeline.step or "step")
            yield f"used the fallback for {span} {side} ({when})"


def _missing_notes(
    covers: Sequence[Coverage], value: str, across: str, timeline: Timeline, needed: np.ndarray
) -> Iterator[str]:
    """Notes on the times that took the input's `missing` value."""
    absent = [
        (cover.periods, indices)
        for cover in covers
        if len(indices := np.flatnonzero(cover.used & ~cover.given & ~cover.filled))
    ]
    if not absent:
        return
    if not timeline.is_calendar:
        yield f"took {value} for the times without data{across}"
        return
    count = counted(sum(len(indices) for _, indices in absent), str(absent[0][0].period))
    first = min(periods.describe_start(indices[0]) for periods, indices in absent)
    last = max(periods.describe_end(indices[-1]) for periods, indices in absent)
    yield f"took {value} for {count} without data{across} ({_from_to(first, last)})"
    years = _years_touched(timeline.edges, needed, timeline)
    for cover in covers:
        years -= _years_touched(cover.periods.edges, cover.given | cover.filled, timeline)
    if years:
        yield f"there are no rows with data in all of {_year_ranges(sorted(years))}"


def _too_short(
    cover: Coverage, rules: SeriesRules, timeline: Timeline, needed: np.ndarray
) -> Diagnostic:
    """The error for data that begin too late or end too early."""
    first, last = np.flatnonzero(needed)[[0, -1]]
    steps = Periods(timeline.edges, np.empty(0), timeline.step)
    wanted = _from_to(steps.describe_start(first), steps.describe_end(last))
    has = "no values"
    if cover.span:
        limits = (
            cover.periods.describe_start(cover.span[0]),
            cover.periods.describe_end(cover.span[-1]),
        )
        has = f"values only for {_from_to(*limits)}"
    message = f"`{rules.name}` is needed for {wanted}, but {cover.source} has {has}."
    hints = []
    # Plain time also reports the moment at which the run ends.
    final = timeline.stop - 1 if timeline.is_calendar else timeline.stop
    if (cover.steps_before < timeline.start).any():
        start = steps.describe_start(timeline.start)
        hints.append(
            f"The run starts at {start}, but the model looks back to {steps.describe_start(first)}."
        )
    if (cover.steps_after > final).any():
        end = steps.describe_end(final)
        hints.append(
            f"The run ends at {end}, but the model looks ahead to {steps.describe_end(last)}."
        )
    if cover.span and timeline.is_calendar and not _is_used(cover):
        hint = "Give the right file, or move the run with `--year`, or with `--from` and `--to`."
        return Diagnostic("data-too-short", message, rules.place, hint)
    if rules.fallback_flags:
        flags = " or ".join(f"`{flag}`" for flag in rules.fallback_flags)
        hints.append(f"The model has values to use where the data stop: add {flags}.")
    supply = "Or supply" if rules.fallback_flags else "Supply"
    hints.append(f"{supply} more data, or shorten the run with `--from` and `--to`.")
    if rules.totals:
        hints.append("If a time without a row counts as none, add `missing 0`.")
    return Diagnostic("data-too-short", message, rules.place, "\n".join(hints))


def _unfilled(
    gaps: Sequence[tuple[Coverage, Gap]], rules: SeriesRules, timeline: Timeline
) -> Diagnostic:
    """The error for gaps that were not filled."""
    cover, gap = gaps[0]
    longest = max((gap for _, gap in gaps), key=lambda gap: gap.length)
    message = (
        f"`{rules.name}` has no value for {_from_to(gap.first, gap.last)} "
        f"({_duration(gap.length, timeline)}) in {cover.source}"
    )
    if len(gaps) > 1:
        message += (
            f", one of {len(gaps):,} gaps (longest {_duration(longest.length, timeline)}, "
            f"from {longest.first})"
        )
    length = f"{longest.length:.12g}"
    hint = (
        f"To fill by interpolation, add `fill {length}{' [day]' if timeline.is_calendar else ''}` "
        f"to the input or run with `--fill-gaps {length}`."
    )
    # Zero is no temperature's "none", and rows a year apart are likely to be of whole years.
    days_apart = np.diff(cover.periods.edges[:-1][cover.given])
    is_annual = cover.periods.period in ("day", "week", "month") and (days_apart >= 364).all()
    is_annual &= not (rules.totals and cover.periods.period == "day")  # Such as yearly releases.
    if rules.low <= 0 <= rules.high and rules.unit not in ("degC", "degF", "K") and not is_annual:
        hint += "\nIf a time without a value counts as none, add `missing 0`."
    if rules.labels is not None:
        hint = "Categories cannot be interpolated: add what is missing to the data."
    is_sparse = not (cover.given[1:] & cover.given[:-1]).any()
    if is_sparse and rules.period is None and cover.periods.period in ("day", "week", "month"):
        hint += (
            f"\nEach row was taken to cover one {cover.periods.period}. If it covers more, say so "
            "with `each month` or `each year`."
        )
    return Diagnostic("data-gap", message + ".", rules.place, hint)


def _gap_limits(given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first period of each gap between values, and the period after its last."""
    known = np.flatnonzero(given)
    jumps = np.flatnonzero(np.diff(known) > 1)
    return known[jumps] + 1, known[jumps + 1]


def _years_touched(edges: np.ndarray, chosen: np.ndarray, timeline: Timeline) -> set[int]:
    """The model years in which the `chosen` intervals between `edges` begin or end."""
    first_and_last_days = np.r_[edges[:-1][chosen], edges[1:][chosen] - 1]
    return set(model_years(first_and_last_days, timeline).tolist())


def _year_ranges(years: Sequence[int]) -> str:
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(_from_to(str(run[0]), str(run[-1])) for run in runs)


def _from_to(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _duration(length: float, timeline: Timeline) -> str:
    return counted(int(length), "day") if timeline.is_calendar else f"{length:.12g} in time"
