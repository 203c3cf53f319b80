"""The options of one run."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from flowgraph.data.timeline import add_months
from flowgraph.diagnostics import fail
from flowgraph.frozen import frozen

if TYPE_CHECKING:
    from flowgraph.model.timing import Timing
    from flowgraph.runtime.common.cluster_connection import Cluster

DEFAULT_REPLICATES = 100
MOST_REPLICATES = 100_000_000


@frozen()
class RunOptions:
    """The options of a run, validated when they are made."""

    replicates: int | tuple[int, ...] | None = None
    seed: int = 1
    set: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    choose: Mapping[str, str] = field(default_factory=dict)
    save: tuple[str, ...] = ()
    threads: int | None = None
    deterministic: bool = False
    start: Any = None
    end: Any = None
    fill_gaps: float | None = None
    cluster: Cluster | None = None
    year: int | None = None

    def __post_init__(self) -> None:
        _require_whole("seed", self.seed, 0, 2**63 - 1)
        if self.year is not None:
            _require_whole("year", self.year, 2, 9000)
            if self.start is not None or self.end is not None:
                message = "--year moves the whole run, so it takes no --from or --to."
                fail("bad-option", message, None, "Keep one or the other.")
        if self.threads is not None:
            _require_whole("number of threads", self.threads, 1, 4096)
        if self.fill_gaps is not None and not (
            isinstance(self.fill_gaps, numbers.Real) and 0 <= float(self.fill_gaps) < math.inf
        ):
            message = (
                f"The longest gap to fill must be a number, 0 or more, not {self.fill_gaps!r}."
            )
            fail("bad-option", message)
        if self.deterministic not in (True, False):
            fail("bad-option", f"`deterministic` is True or False, not {self.deterministic!r}.")
        for name in ("set", "inputs", "choose"):
            given = getattr(self, name)
            if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
                fail("bad-option", f"`{name}` takes a dictionary of names and values.")
        if not all(isinstance(option, str) for option in self.choose.values()):
            fail("bad-option", "`choose` takes the name of one option for each choice.")
        if not all(isinstance(name, str) for name in self.save):
            fail("bad-option", "`save` takes a name, a list of names, or `all`.")
        if isinstance(self.replicates, tuple):
            for number in self.replicates:
                _require_whole("number of a replicate", number, 1, 2**53)
            if not 0 < len(self.replicates) == len(set(self.replicates)):
                fail("bad-option", "A list of replicates must name at least one, and none twice.")
        elif self.replicates is not None:
            _require_whole("number of replicates", self.replicates, 1, MOST_REPLICATES)

    @property
    def has_dates(self) -> bool:
        return any(given is not None for given in (self.start, self.end, self.year))

    def span(self, timing: Timing) -> tuple[date | float, date | float]:
        """The run's first and last times."""
        first, last = timing.statement.first, timing.statement.last
        if self.year is None:
            return moment(self.start, first), moment(self.end, last)
        timing.require_calendar("--year", timing.statement.place)
        years = self.year - (timing.year_start.year_of(first) if isinstance(first, date) else first)
        first, last = (
            add_months(end, 12 * int(years)) if isinstance(end, date) else end + years
            for end in (first, last)
        )
        return first, last

    def replicate_numbers(self, is_random: bool) -> np.ndarray:
        """The numbers of the replicates to run: 1 to N, or those that a tuple lists."""
        wanted = self.replicates or (DEFAULT_REPLICATES if is_random else 1)
        if isinstance(wanted, tuple):
            return np.array(wanted[:1] if self.deterministic else wanted, np.int64)
        return np.arange(1, (1 if self.deterministic else wanted) + 1, dtype=np.int64)

    def closing_cluster(self) -> AbstractContextManager[object]:
        """A context manager that closes any cluster, to wrap all the runs with these options."""
        return closing(self.cluster) if self.cluster else nullcontext()

    @property
    def thread_count(self) -> int:
        if self.threads:
            return self.threads
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )


def cluster_of(given: Any) -> Cluster | None:
    """The cluster for an address, "local" or a `distributed.Client`, or None for None."""
    if given is None:
        return None
    from flowgraph.runtime.common.cluster_connection import Cluster

    return Cluster(given)


def _require_whole(what: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Integral) and low <= int(value) <= high
    ):
        span = f"from {low} to {high:,}"
        if high > MOST_REPLICATES and not (isinstance(value, int) and value > high):
            span = f"from {low} up"
        fail("bad-option", f"The {what} must be a whole number {span}, not {value!r}.")


def moment(value: Any, otherwise: date | float) -> date | float:
    """Parses text or an object as a date, a year or a plain time. None gives `otherwise`."""
    if value is None:
        return otherwise
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[D]"))
    if isinstance(value, date) and value == value:  # pandas.NaT is not equal to itself.
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    try:
        if np.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    try:
        return date.fromisoformat(text)
    except ValueError:
        fail("bad-time", f"`{text}` is not a date or a number.", None, "Write dates as 2020-04-01.")
