"""The results of a run."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowgraph.api.warnings import ModelWarnings
from flowgraph.data.results.disk_tables import is_on_disk
from flowgraph.data.results.result_array import to_data_array
from flowgraph.diagnostics import listing, suggest
from flowgraph.runtime.runner import Outcome
from flowgraph.runtime.saved_runs import record_with_caveats
from flowgraph.views.run_files import write_run_file
from flowgraph.views.summaries.risks import risk_frame
from flowgraph.views.summaries.run import notes_of, summary_html, summary_text

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


class Results(Mapping[str, "xarray.DataArray"]):
    """Each output by its name, as an array over time, the model's dimensions and replicate."""

    def __init__(self, outcome: Outcome, warnings: ModelWarnings) -> None:
        self._outcome, self._warnings = outcome, warnings

    def _matches(self, name: object) -> list[str]:
        """The full names of the outputs that `name` could mean. A module's prefix may be left off."""
        names, spelling = self._outcome.arrays, self._outcome.spelling
        if isinstance(name, str) and name in names:
            return [name]
        wanted = spelling(str(name))
        return [full for full in names if spelling(full) == wanted] or [
            full for full in names if spelling(full).endswith(f".{wanted}")
        ]

    def _full_name(self, name: str) -> str:
        arrays, matches = self._outcome.arrays, self._matches(name)
        if len(matches) > 1:
            raise KeyError(f"`{name}` could be {listing(matches, 'or')}. Give the name in full.")
        if not matches:
            hint = suggest(str(name), arrays, f"They hold {listing(arrays)}; `save=` adds more.")
            raise KeyError(f"The results have no `{name}`. {hint}")
        return matches[0]

    def __getitem__(self, name: str) -> xarray.DataArray:
        array = self._outcome.arrays[self._full_name(name)]
        return to_data_array(array).copy(deep=not is_on_disk(array.values))

    def __contains__(self, name: object) -> bool:
        return len(self._matches(name)) == 1

    # A Mapping compares its values, and arrays have no single answer to that.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __iter__(self) -> Iterator[str]:
        return iter(self._outcome.arrays)

    def __len__(self) -> int:
        return len(self._outcome.arrays)

    @property
    def ledger(self) -> pandas.DataFrame:
        """A row for each account and replicate: start + entered = left + lost + remaining."""
        import pandas

        replicates = self._outcome.replicates
        tables = [
            pandas.DataFrame(
                {
                    "kind": entry.kind,
                    "name": entry.name,
                    "replicate": replicates if len(entry.values) == len(replicates) else "mean",
                    "value": entry.values,
                    "unit": ledger.unit,
                }
            )
            for ledger in self._outcome.ledgers
            for entry in ledger.entries
        ]
        columns = ["kind", "name", "replicate", "value", "unit"]
        return (
            pandas.concat(tables, ignore_index=True)
            if tables
            else pandas.DataFrame(columns=columns)
        )

    @property
    def risks(self) -> pandas.DataFrame:
        """For `below`, the chance of having fallen below by each time, with its 90% band."""
        return risk_frame(self._outcome.risks)

    @property
    def warnings(self) -> list[str]:
        """What the model does that was probably not meant. The first use makes a short trial run."""
        return self._warnings.texts

    @property
    def notes(self) -> list[str]:
        """Remarks on gaps filled, flows scaled down, broods left out and synthetic data."""
        return notes_of(self._outcome)

    @property
    def record(self) -> dict[str, Any]:
        """What it takes to repeat the run, and under `caveats` what its readers should know."""
        return copy.deepcopy(record_with_caveats(self._warned))

    @property
    def _warned(self) -> Outcome:
        return replace(self._outcome, warnings=self.warnings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the numbers (.csv, .xlsx, .nc) or the plots (.svg, .png, .pdf).

        It never writes over the model or its data.
        """
        write_run_file(self._warned, Path(path))

    def plot(self, name: str | None = None) -> Figure:
        """A matplotlib figure of one output, or of the outputs and the losses by cause."""
        from flowgraph.views.plots.run import output_figure, run_figure

        if name is None:
            return run_figure(self._warned)
        return output_figure(self._warned, self._full_name(name))

    def __repr__(self) -> str:
        return summary_text(self._outcome, self.warnings)

    def _repr_html_(self) -> str:
        from flowgraph.views.plots.run import notebook_picture

        return summary_html(self._outcome, self.warnings) + notebook_picture(self._outcome)
