"""What a user says about a file, and what the file shows about itself."""

from __future__ import annotations

from dataclasses import field
from typing import Literal

from flowgraph.data.tables.cell_values import as_number
from flowgraph.frozen import frozen


@frozen()
class Dialect:
    """The user's clauses on how to read a file. None means that the reader must infer it."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    date_order: str | None = None  # "day", "month" or "year": the part written first
    first_year: int | None = None  # Two-digit years stand for this one or later.
    date_column: str | None = None
    codes: tuple[str, ...] | None = None  # What stands for no value; empty if no number does.

    def clause_with_code(self, code: str) -> str:
        """The `missing codes` clause that adds one more to these."""
        codes = (*(self.codes or ()), code)
        spelt = (f'"{text}"' if as_number(text) is None else text for text in codes)
        return f"missing codes {', '.join(spelt)}"

    def over(self, other: Dialect) -> Dialect:
        """Merges two dialects: these clauses win, and `other` supplies those that are not set."""
        said = {key: value for key, value in vars(self).items() if value is not None}
        return Dialect(**{**vars(other), **said})


@frozen()
class Traits:
    """What a file's format and layout tell, beyond its cells. Columns count from 0."""

    # Which decimal marks are possible. "plain": a point, and no commas at all. "pointed": a point
    # unless the cells show otherwise. "open": a point or a comma, as the cells show.
    numbers: Literal["plain", "pointed", "open"] = "plain"
    units: dict[int, str] = field(default_factory=dict)
    full_titles: dict[int, str] = field(default_factory=dict)  # From a header of several rows
    # A column without a name, whose digits may be the end of a number cut at its comma
    overflow_column: int | None = None
    auxiliary: frozenset[int] = frozenset()  # Flags, codes and margins: read only when named.
    series_keys: tuple[int, ...] = ()  # Rows that differ in these belong to different series.
    empty_words: frozenset[str] = frozenset()  # What the format writes for no value
    unit_column: int | None = None
    zone_column: int | None = None
    ends_periods: bool = False  # A date is the last day of its week or month.
    part: str = ""  # The sheet of a workbook, or the record of a database.
    skipped: tuple[tuple[int, int], ...] = ()  # First and last line of the titles and footers.
    is_encoding_guessed: bool = False
    assumptions: tuple[str, ...] = ()  # What was taken on trust, as phrases for a run's notes.
