"""One saved variable of a run, with its axes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from flowgraph.frozen import frozen

if TYPE_CHECKING:
    import xarray

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")


@frozen(eq=False)
class ResultArray:
    """The values of one saved variable, with the labels of their axes and their unit."""

    name: str
    values: np.ndarray  # (times, *dimensions, replicates). NaN means no value.
    times: np.ndarray | None  # Dates, years or plain times; None for one whole-run value.
    time_name: str
    dimensions: dict[str, tuple[str, ...]]
    replicates: np.ndarray
    unit: str


def to_data_array(result: ResultArray) -> xarray.DataArray:
    """Converts a result to xarray. A whole-run value has no time axis there."""
    import xarray

    axes: dict[str, np.ndarray] = {}
    if result.times is not None:
        is_dates = result.times.dtype.kind == "M"
        axes[result.time_name] = result.times.astype("datetime64[s]") if is_dates else result.times
    for name, heading in headings(result.dimensions, [*axes, "replicate"]).items():
        axes[heading] = np.array(typed_labels(result.dimensions[name]))
    axes["replicate"] = result.replicates
    values = result.values[0] if result.times is None else result.values
    return xarray.DataArray(
        values, coords=axes, dims=list(axes), name=result.name, attrs={"units": result.unit}
    )


def typed_labels(labels: Sequence[str]) -> list[int] | list[str]:
    """The labels as integers if all of them are integers, and otherwise unchanged."""
    return list(map(int, labels)) if all(map(_INTEGER.fullmatch, labels)) else list(labels)


def headings(dimensions: Iterable[str], reserved: Collection[str]) -> dict[str, str]:
    """Maps each dimension to a heading that is not reserved: `unit` becomes `unit_label`."""
    chosen = {name: name for name in dimensions}
    for name in chosen:
        if name in reserved:
            chosen[name] = unused(f"{name}_label", {*reserved, *chosen.values()})
    return chosen


def unused(name: str, taken: Collection[str]) -> str:
    """The first of `name`, `name_2`, `name_3` and so on that is not taken."""
    number, candidate = 1, name
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
