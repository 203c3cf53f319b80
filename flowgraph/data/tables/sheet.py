"""A table of text cells that remembers where each was written."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from flowgraph.data.tables.cell_values import loose_title
from flowgraph.data.tables.dialects import Dialect, Traits
from flowgraph.data.tables.packed_columns import PackedColumn
from flowgraph.data.tables.raw_rows import Origin
from flowgraph.data.tables.unit_spellings import (
    split_remark,
    split_unit,
)
from flowgraph.data.text_files import CODE_PAGES
from flowgraph.diagnostics import Place, fail, listing, short_path, suggest
from flowgraph.frozen import frozen

_LONGEST_QUOTE = 40
_REMARKS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_NAME_THE_CODE_PAGE = f'Add `encoding "cp1252"` after the file\'s name.\n{CODE_PAGES}'


@frozen()
class Sheet:
    """A table of text cells under a header, stored by column.

    Rows and columns count from 0. Two sheets are equal when their cells are, and they are read in
    the same way.
    """

    name: str = field(compare=False)
    header: tuple[str, ...]
    columns: tuple[Sequence[str], ...] = field(repr=False)
    digest: str = field(compare=False, repr=False)
    origin: Origin = field(compare=False, repr=False)
    records: Sequence[int] | np.ndarray = field(
        compare=False, repr=False
    )  # The header's, then each row's.
    traits: Traits = field(compare=False, repr=False)
    dialect: Dialect = field(default_factory=Dialect)
    synthetic: bool = False
    is_file: bool = False  # It was not typed in a model, or made in Python.
    filtered: frozenset[int] = frozenset()  # The columns that `where` has used up.
    # The columns before any rows were left out, which may show how numbers and dates are written.
    whole: tuple[Sequence[str], ...] = field(default=(), compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.records) - 1

    @property
    def shown(self) -> str:
        """The name as messages give it."""
        part = f" (`{self.traits.part}`)" if self.traits.part else ""
        return f"`{short_path(self.name)}`{part}"

    @cached_property
    def _split_header(self) -> list[tuple[str, str | None]]:
        return [split_unit(" ".join(text.split())) for text in self.header]

    def title(self, col: int) -> str:
        """A column's header without its unit."""
        return self._split_header[col][0]

    def unit(self, col: int) -> str | None:
        """The unit in a column's header, or else the one that the file's layout gives it."""
        return self._split_header[col][1] or self.traits.units.get(col)

    def spelt(self, col: int) -> str:
        """A column's title as it is written in a clause: in quotes unless it is an identifier."""
        return self.title(col) if self.title(col).isidentifier() else f'"{self.title(col)}"'

    @cached_property
    def _by_spelling(self) -> list[dict[str, list[int]]]:
        """Three indexes of the columns: by header, by title, and by title without its remark."""
        lookups: list[dict[str, list[int]]] = [{}, {}, {}]
        for col, text in enumerate(self.header):
            spellings = text, self.title(col), split_remark(self.title(col))[0]
            for lookup, spelling in zip(lookups, spellings, strict=True):
                lookup.setdefault(loose_title(spelling), []).append(col)
        for col in range(len(self.header)):  # `Temp` also names `Temp, °F (serial 7)`.
            stem = loose_title(re.split("[,(]", self.title(col))[0])
            if stem and stem not in lookups[1] and col not in lookups[2].get(stem, ()):
                lookups[2].setdefault(stem, []).append(col)
        for col, full in self.traits.full_titles.items():
            for spelling in {loose_title(full), loose_title(_REMARKS.sub("", full))}:
                if spelling not in lookups[1]:
                    lookups[2].setdefault(spelling, []).append(col)
        return lookups

    def find(self, column: str) -> int | None:
        """The index of the column with this name, ignoring case and spacing, or None.

        Fails if the name fits two columns.
        """
        by_header, by_title, by_stem = self._by_spelling
        title, unit = split_unit(column)
        cols = by_header.get(loose_title(column)) if unit else None
        cols = cols or by_title.get(loose_title(title)) or by_stem.get(loose_title(column))
        if cols and len(cols) > 1:
            headers = [self.header[col] for col in cols]
            if len({header.casefold() for header in headers}) < len(cols):
                hint = "Rename one of them."
            elif column in headers and column != self.title(cols[0]):
                return cols[headers.index(column)]
            else:
                hint = f'Give its whole header, as in `column "{headers[-1]}"`, or rename one.'
            message = f"{self.shown} has two columns called `{column}`."
            fail("bad-table", message, self.place(-1, cols[1]), hint)
        return cols[0] if cols else None

    def require(self, column: str, place: Place | None) -> int:
        """Like `find`, but fails at `place` if there is no such column."""
        col = self.find(column)
        headed = [  # By one row of a tall header, such as a gauge's name
            at
            for at, full in self.traits.full_titles.items()
            if loose_title(column) in map(loose_title, full.split("\n"))
        ]
        if col is None and len(headed) == 1:
            return headed[0]
        if col is None:
            titles = [title for title, _ in self._split_header if title]
            hint = f"{suggest(column, titles)} Its columns are {listing(titles, most=30)}."
            hint += self.encoding_hint(titles)
            fail("unknown-column", f"{self.shown} has no column `{column}`.", place, hint.strip())
        return col

    def texts(self, col: int) -> list[str]:
        if isinstance(self.columns[col], PackedColumn):  # Equal cells then share one string.
            texts, of_row = self.distinct(col)
            return np.array(texts, object)[of_row].tolist()
        return list(map(str.strip, self.columns[col]))

    def distinct(self, col: int) -> tuple[list[str], np.ndarray]:
        """A column's distinct texts in the order first met, and each row's index among them."""
        if isinstance(column := self.columns[col], PackedColumn):
            return column.distinct
        found: dict[str, int] = {}
        indices = [found.setdefault(text, len(found)) for text in self.texts(col)]
        return list(found), np.array(indices, np.intp)

    def encoding_hint(self, texts: Sequence[str]) -> str:
        """A hint to name the code page, if a guessed one may have garbled `texts`; else empty."""
        is_doubtful = self.traits.is_encoding_guessed and not "".join(texts).isascii()
        return f"\nThe file is not UTF-8. {_NAME_THE_CODE_PAGE}" if is_doubtful else ""

    def require_known_letters(self, row: int, col: int) -> None:
        """Fails if a cell has non-ASCII letters and the file's code page was guessed.

        A guess is good enough to match names in the model, but not to add new names to it.
        """
        text = self.title(col) if row < 0 else self.columns[col][row].strip()
        if self.encoding_hint([text]):
            message = f"{self.shown} is not UTF-8, so the letters of `{text}` are a guess."
            fail("bad-encoding", message, self.place(row, col), _NAME_THE_CODE_PAGE)

    @cached_property
    def header_row(self) -> Sheet:
        """The titles as a sheet of one row, so that numbers among them are read like the rest."""
        cells = tuple((title,) for title, _ in self._split_header)
        whole = tuple((*a, *b) for a, b in zip(cells, self.whole or self.columns, strict=True))
        return replace(self, columns=cells, records=[self.records[0]] * 2, whole=whole)

    def place(self, row: int, col: int) -> Place:
        """Where a cell was written. Row -1 is the header."""
        return self.origin.place(int(self.records[row + 1]), col)

    def describe_cell(self, row: int, col: int) -> str:
        """A phrase that quotes a cell and names its column and file, to begin an error message."""
        text = self.columns[col][row].strip()
        if len(text) > _LONGEST_QUOTE:
            text = text[:_LONGEST_QUOTE] + "..."
        subject = f"`{text}`" if text else "An empty cell"
        return f"{subject} in column `{self.title(col)}` of {self.shown}"

    def take(self, rows: Sequence[int] | np.ndarray) -> Sheet:
        """A sheet of only the given rows."""
        indices = np.asarray(rows, np.intp)
        columns = tuple(
            column[indices]
            if isinstance(column, PackedColumn)
            else tuple([column[row] for row in indices.tolist()])
            for column in self.columns
        )
        records = np.asarray(self.records)[np.r_[0, indices + 1]]
        return replace(self, columns=columns, records=records, whole=self.whole or self.columns)
