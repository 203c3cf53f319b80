"""Reads a run's numbers and record back from CSV, a workbook or netCDF."""

from __future__ import annotations

import io
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from flowgraph.data.results.result_array import ResultArray, headings
from flowgraph.data.results.run_writers import FIXED_COLUMNS, RESULT_SUFFIXES, WHOLE_RECORD
from flowgraph.data.text_files import decode, opened, read_bytes
from flowgraph.diagnostics import FlowgraphError, fail, listing, short_path

if TYPE_CHECKING:
    import pandas

FORMAT = 1
_LARGEST = 2**40
_MOST_VALUES = 500_000_000
_TEXTS = ("flowgraph", "from", "to")  # The entries of a workbook's record that are not JSON
_AS_WRITTEN = "Open the file as flowgraph wrote it. Saving it from a spreadsheet can change it."


def read_results(path: Path) -> tuple[list[ResultArray], dict[str, Any], list[str]]:
    """The arrays, the record, and warnings of anything amiss in the file."""
    suffix = path.suffix.lower()
    if suffix not in RESULT_SUFFIXES:
        _refuse(
            path, "is not a saved run", f"Name a {listing((*RESULT_SUFFIXES, '.zip'), 'or')} file."
        )
    read = {".csv": _from_csv, ".xlsx": _from_workbook, ".nc": _from_netcdf}[suffix]
    with opened(path, None, _LARGEST):
        pass
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays, record = read(path)
        counts = record.get("layout", {}).get("counts", {})
    except (FlowgraphError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        _refuse(path, f"cannot be read as a saved run ({str(error)[:80].strip()})", _AS_WRITTEN)
    if not arrays:
        _refuse(path, "holds no values", "")
    found = {array.name: int(np.count_nonzero(~np.isnan(array.values))) for array in arrays}
    changed = [name for name, count in counts.items() if found.get(name, 0) != count]
    remark = (
        f"The file has been edited or cut short: values of {listing(changed)} are missing or new."
    )
    return arrays, record, [remark] if changed else []


def _refuse(path: Path, what: str, hint: str) -> NoReturn:
    fail("bad-results", f"`{short_path(str(path))}` {what}.", None, hint)


def _checked(record: dict[str, Any], path: Path) -> dict[str, Any]:
    if record["format"] > FORMAT:
        _refuse(path, f"was saved by a later flowgraph, {record['flowgraph']}", "Update flowgraph.")
    if "analysis" in record:
        hint = "Open it in a spreadsheet. To get its report, give that command --out FILE.html."
        _refuse(path, f"holds the tables of `{record['analysis']}`, not a run", hint)
    return record


def _from_csv(path: Path) -> tuple[list[ResultArray], dict[str, Any]]:
    import pandas

    if not (beside := Path(f"{path}.json")).is_file():
        _refuse(path, "has no record beside it", f"Keep it together with `{beside.name}`.")
    record = _checked(json.loads(decode(read_bytes(beside), beside).text), path)
    kinds = pandas.read_csv(path, nrows=0, encoding="utf-8-sig").columns
    table = pandas.read_csv(
        path,
        dtype=dict.fromkeys(kinds, str) | {"replicate": np.int64, "value": float},
        keep_default_na=False,
        float_precision="round_trip",
        encoding="utf-8-sig",
    ).rename(columns=_unguarded)
    for column in table.columns.difference(["replicate", "value"]):
        table[column] = table[column].map(
            {text: _unguarded(text) for text in table[column].unique()}
        )
    return _arrays(table, record), record


def _unguarded(text: str) -> str:
    """A cell without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?= *[-=+@\t\r])", "", text)


def _from_workbook(path: Path) -> tuple[list[ResultArray], dict[str, Any]]:
    import pandas
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path)))
    if "record" not in book.sheet_names:
        _refuse(path, "has no sheet `record`, so it is not a saved run", "")
    rows = book.get_sheet_by_name("record").to_python()
    entries = {str(key): "".join(map(str, parts)) for key, *parts in rows}
    record = _checked(
        json.loads(entries[WHOLE_RECORD]) if WHOLE_RECORD in entries else _nested(entries), path
    )
    header, *cells = book.get_sheet_by_name("results").to_python()
    table = pandas.DataFrame(cells, columns=header, dtype=object)
    for column in table.columns.difference(["replicate", "value"]):
        table[column] = table[column].map({cell: _text(cell) for cell in table[column].unique()})
    return _arrays(table.astype({"replicate": np.int64, "value": float}), record), record


def _text(cell: object) -> str:
    return (
        repr(cell).removesuffix(".0")
        if isinstance(cell, float)
        else str(cell).removesuffix(" 00:00:00")
    )


def _nested(entries: Mapping[str, str]) -> dict[str, Any]:
    """A record from its dotted keys, which is all that the first release's workbooks have."""
    record: dict[str, Any] = {}
    for key, text in entries.items():
        part, _, rest = key.partition(".")
        if not rest:
            record[part] = text if part in (*_TEXTS, "analysis") else json.loads(text)
        elif part == "inputs":
            name, _, field = rest.rpartition(".")
            record.setdefault(part, {}).setdefault(name, {})[field] = text
        else:
            is_number = part in ("set", "below") and re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", text)
            record.setdefault(part, {})[rest] = float(text) if is_number else text
    return record


def _arrays(table: pandas.DataFrame, record: Mapping[str, Any]) -> list[ResultArray]:
    """The long table as arrays. Where the record does not give their axes, the rows do."""
    layout, count = record.get("layout", {}).get("outputs", {}), record["replicates"]
    replicates = (
        np.array(count) if isinstance(count, list) else np.arange(1, min(count, _MOST_VALUES) + 1)
    )
    between = list(table.columns[2 : table.columns.get_loc("replicate")])
    columns = headings(
        (axis for own in layout.values() for axis in own["dimensions"]), FIXED_COLUMNS
    )
    groups = dict(iter(table.groupby("variable", sort=False)))
    is_calendar, arrays = bool(re.match(r"\d{4}-", str(record["from"]))), []
    for name in layout or groups:
        rows = groups.get(name, table[:0])
        own = layout.get(name) or {
            "dimensions": {
                axis: rows[axis].unique() for axis in between if (rows[axis] != "").any()
            },
            "unit": rows["unit"].iloc[0],
            "time": _time_name(rows["time"].iloc[0], is_calendar),
        }
        dimensions = {axis: tuple(labels) for axis, labels in own["dimensions"].items()}
        codes, texts = rows["time"].factorize()
        times, order = np.unique(_times(list(texts), own["time"], is_calendar), return_inverse=True)
        at = [
            order[codes],
            *(
                _positions(rows[columns.get(axis, axis)], labels)
                for axis, labels in dimensions.items()
            ),
            _positions(rows["replicate"], replicates),
        ]
        shape = (len(times) if own["time"] else 1, *map(len, dimensions.values()), len(replicates))
        if (
            np.prod(shape, dtype=float) > _MOST_VALUES
            or rows.duplicated([*table.columns[: len(between) + 3]]).any()
        ):
            raise ValueError(f"the rows of {name} do not fit together")
        values = np.full(shape, np.nan)
        values[tuple(at)] = rows["value"].to_numpy()
        kept = times if own["time"] else None
        arrays.append(
            ResultArray(
                name, values, kept, own["time"] or "time", dimensions, replicates, own["unit"]
            )
        )
    return arrays


def _time_name(text: str, is_calendar: bool) -> str | None:
    return None if not text else "year" if is_calendar and text.isdigit() else "time"


def _times(texts: list[str], name: str | None, is_calendar: bool) -> np.ndarray:
    if name is None:
        return np.zeros(len(texts))
    return np.array(
        texts, np.int64 if name != "time" else "datetime64[D]" if is_calendar else float
    )


def _positions(column: pandas.Series, labels: Any) -> np.ndarray:
    import pandas

    found = pandas.Index(labels).get_indexer(column)
    if (found < 0).any():
        raise ValueError(f"{column.name} {column.iloc[found.argmin()]} is not in its record")
    return np.asarray(found)


def _from_netcdf(path: Path) -> tuple[list[ResultArray], dict[str, Any]]:
    import xarray

    data = xarray.load_dataset(path, engine="scipy", decode_times=False, decode_timedelta=False)
    record, arrays = _checked(json.loads(data.attrs["record"]), path), {}
    layout = record.get("layout", {}).get("outputs", {})
    for variable in data.data_vars.values():
        name, (*axes, last) = variable.attrs["long_name"], (data[axis] for axis in variable.dims)
        titles = [axis.attrs["long_name"] for axis in axes]
        is_timed = titles[:1] in (["time"], ["year"], ["brood_year"]) and axes[0].dtype.kind in "if"
        values, times = variable.to_numpy().astype(float), None
        if is_timed := bool(layout[name]["time"]) if name in layout else is_timed:
            times = axes.pop(0).to_numpy()
            is_dates = "calendar" in data[variable.dims[0]].attrs
            times = times.astype(
                "datetime64[D]" if is_dates else np.int64 if titles[0] != "time" else float
            )
            is_own = ~np.isnan(values).reshape(len(values), -1).all(
                axis=1
            )  # Arrays share their times.
            values, times = values[is_own], times[is_own]
        names = layout[name]["dimensions"] if name in layout else titles[is_timed:]
        dimensions = {
            own: tuple(map(str, axis.to_numpy())) for own, axis in zip(names, axes, strict=True)
        }
        arrays[name] = ResultArray(
            name,
            values if is_timed else values[None],
            times,
            titles[0] if is_timed else "time",
            dimensions,
            last.to_numpy().astype(np.int64),
            variable.attrs.get("units", ""),
        )
    return [arrays[name] for name in layout or arrays if name in arrays], record
