"""The layouts in which USGS, CDEC, NOAA and HEC-DSSVue serve their data."""

from __future__ import annotations

import re
from dataclasses import replace

from flowgraph.data.tables.cell_values import YEAR, as_number, is_value, loose_title
from flowgraph.data.tables.dialects import Traits
from flowgraph.data.tables.raw_rows import Layout, Rows, table_layout
from flowgraph.data.tables.unit_spellings import known_unit, usual_spelling
from flowgraph.diagnostics import Place, fail, short_path
from flowgraph.frozen import frozen

_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)
_RDB_SERIES = re.compile(r"#\s+(\d+)\s+(\d{5})\s+(?:\d{5}\s+)?(\S.*)")
_RDB_COLUMN = re.compile(r"\d+_(\d{5})(?:_\d{5})?")
_RDB_UNITS = {"00060": "cfs", "72137": "cfs", "00010": "degC", "00011": "degF", "00065": "ft"}
# What USGS writes in place of a value: ice, equipment fault, out of season and so on.
_RDB_NO_VALUE = frozenset({"Ice", "Eqp", "Ssn", "Bkw", "Dis", "Mnt", "Rat", "Fld", "***"})
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CDEC_KEYS = ("station id", "duration", "sensor number")
_DSS_ROWS = ("A", "B", "C", "D", "E", "F", "Units", "Type")
_SHEF_START = re.compile(r"(?:\s*:.*\n)*+\s*\.[ABE]R? +\w+ +\d{4}")
_SHEF_LINE = re.compile(
    r"\.AR? +(\w+) +(\d{8}) +([A-Z]{1,2}) +DH(\d{4}) */ *(?!D)([A-Z]\w+) +([^\s/]+)[ /]*"
)
_SHEF_NO_VALUE = frozenset({"M", "m", "MM", "+", "-9999", "-9998"})


def agency_layout(rows: Rows, lines: list[str], traits: Traits) -> Layout | None:
    """Reads a USGS RDB file, a NOAA climate index or a HEC-DSSVue export; None for any other."""
    if len(rows) > 1 and _is_climate_index(rows):
        return _climate_index(rows, traits)
    if (
        len(rows) > 1
        and any(rows.row(1))
        and all(map(_RDB_FORMAT.fullmatch, filter(None, rows.row(1))))
    ):
        return _rdb(rows, lines[: rows.records[0]], traits)
    labels = [rows.row(index)[0] for index in range(min(len(rows), len(_DSS_ROWS)))]
    if labels[:3] == ["A", "B", "C"] and "Type" in labels and "Units" in labels:
        return _dssvue(rows, labels[: labels.index("Type") + 1], traits)
    return None


def _is_climate_index(rows: Rows) -> bool:
    """Whether the first line is a span of years, above a row of twelve months for each."""
    span, first = [cell for cell in rows.row(0) if cell], rows.row(1)
    return (
        len(span) == 2
        and all(map(YEAR.fullmatch, span))
        and len(first) == 13
        and first[0] == span[0]
    )


def _climate_index(rows: Rows, traits: Traits) -> Layout:
    """Reads the format of NOAA's Physical Sciences Laboratory. Its code for no value ends the rows."""
    stop = next((i for i in range(1, len(rows)) if not YEAR.fullmatch(rows.row(i)[0])), len(rows))
    code = as_number("".join(rows.row(stop))) if stop < len(rows) else None
    layout = table_layout(rows, ["year", *_MONTHS], 0, range(1, stop), traits)
    cells = ["" if code is not None and as_number(cell) == code else cell for cell in layout.cells]
    return replace(layout, cells=cells)


def with_cdec_traits(layout: Layout) -> Layout:
    """If the table is CDEC's CSV, marks which columns give the values, units and series."""
    titles = list(map(loose_title, layout.cells[: len(layout.cells) // len(layout.records)]))
    if not {*_CDEC_KEYS, "date time", "value", "units"} <= set(titles):
        return layout
    read = {titles.index("date time"), titles.index("value")}
    traits = replace(
        layout.traits,
        auxiliary=frozenset(range(len(titles))) - read,
        series_keys=tuple(map(titles.index, _CDEC_KEYS)),
        unit_column=titles.index("units"),
    )
    return replace(layout, traits=traits)


def _rdb(rows: Rows, comments: list[str], traits: Traits) -> Layout:
    """Reads USGS's tab-delimited RDB format, whose comments describe each series and its unit."""
    # A row of words below the formats is its owner's header, which says what the columns now hold.
    at = 2 if len(rows) > 3 and not any(map(is_value, rows.row(2))) else 0
    header = rows.row(at)
    described = {m[2]: m[3] for line in comments if (m := _RDB_SERIES.match(line))}
    units = {
        col: _rdb_unit(series[1], described.get(series[1], ""))
        for col, title in enumerate(header)
        if (series := _RDB_COLUMN.fullmatch(title))
    }
    codes = [col for col, title in enumerate(header) if title.endswith(("_cd", "site_no"))]
    traits = replace(
        traits,
        numbers="plain",
        empty_words=_RDB_NO_VALUE,
        units=units,
        auxiliary=frozenset(codes),
        series_keys=tuple(col for col in codes if header[col] == "site_no"),
        zone_column=header.index("tz_cd") if "tz_cd" in header else None,
    )
    layout = table_layout(rows, header, at, range(max(2, at + 1), len(rows)), traits)
    return replace(layout, cells=["" if cell in _RDB_NO_VALUE else cell for cell in layout.cells])


def _rdb_unit(code: str, description: str) -> str:
    """The unit of a USGS parameter, from its description or else its five-digit code."""
    pieces = re.sub(r"\([^()]*\)", "", description).split(",")
    known = next(filter(None, map(known_unit, reversed(pieces))), None)
    return known or _RDB_UNITS.get(code) or pieces[-1].strip() or f"USGS parameter {code}"


def _dssvue(rows: Rows, labels: list[str], traits: Traits) -> Layout:
    """Reads a HEC-DSSVue export. Columns are named by enough pathname parts to tell them apart."""
    parts = {label: rows.row(index) for index, label in enumerate(labels)}
    for naming in ("B", "BC", "BCF", "ABCEF"):
        pieces = [parts[letter][2:] for letter in naming if letter in parts]
        names = ["/".join(filter(None, column)) for column in zip(*pieces, strict=False)]
        if len(set(names)) == len(names):
            break
    units = {col: dss_unit(unit) for col, unit in enumerate(parts.get("Units", ())) if col > 1}
    traits = replace(
        traits,
        units={col: unit for col, unit in units.items() if unit},
        auxiliary=frozenset({0}),
        ends_periods=True,
    )
    return table_layout(rows, ["row", "date", *names], 1, range(len(labels), len(rows)), traits)


def dss_unit(text: str) -> str | None:
    """The language's spelling of a HEC-DSS unit, or None if the text stands for no unit."""
    if text.strip().lower() in ("", "undef", "none", "n/a", "unitless"):
        return None
    return "m" if text == "M" else usual_spelling(text)


@frozen()
class _WholeLines:
    file: str
    lines: list[str]

    def place(self, record: int, column: int) -> Place:
        return Place(self.file, record + 1, text=self.lines[record])


def shef_layout(text: str, file: str) -> Layout | None:
    """Reads SHEF as CDEC writes it, one `.A` message for each reading. None if it is not SHEF."""
    if not _SHEF_START.match(text):
        return None
    origin = _WholeLines(file, text.split("\n"))
    cells, records, stated = ["station", "date", "zone", "code", "value", "units"], [0], None
    for number, line in enumerate(map(str.strip, origin.lines)):
        if line.startswith(":CDEC data from"):
            stated = _unit_at_end("".join(origin.lines[number + 1 : number + 2]))
        if not (message := line.partition(":")[0]):
            continue
        if not (reading := _SHEF_LINE.fullmatch(message)):
            problem = f"This line of `{short_path(file)}` is not a SHEF message of one reading."
            hint = "Only `.A CCR 20170501 PS DH0000 /TWH 52.9` is read. Download the data as CSV."
            fail("bad-table", problem, origin.place(number, 0), hint)
        station, day, zone, clock, code, value = reading.groups()
        # SHEF's own unit of flow is the kcfs, which not every sender keeps to, so none is assumed.
        unit = stated or {"TW": "degF", "TA": "degF", "HG": "ft"}.get(code[:2], f"SHEF code {code}")
        cells += [
            station,
            f"{day} {clock}",
            zone,
            code,
            "" if value in _SHEF_NO_VALUE else value,
            unit,
        ]
        records.append(number)
    traits = Traits(auxiliary=frozenset({0, 2, 3, 5}), series_keys=(0, 3), unit_column=5)
    return Layout(cells, records, origin, traits)


def _unit_at_end(line: str) -> str | None:
    words = line.split()
    return known_unit(" ".join(words[-2:])) or known_unit("".join(words[-1:]))
