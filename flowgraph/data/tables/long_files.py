"""Reading a long text file: its two ends as any file is read, and its middle with array operations.

The middle must be plain rows of one width. Any other file is read whole, a line at a time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowgraph.data.tables.packed_columns import PackedColumn
from flowgraph.data.tables.raw_rows import DelimitedLines
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import Place
from flowgraph.frozen import frozen

LONG = 2_000_000  # Characters
_END = 100_000  # Characters at each end
_CHUNK = 4_000_000
_NEWLINE, _QUOTE, _HASH = b'\n"#'


@frozen()
class _WholeText:
    """The origin of a long table. A line is looked for only when a message needs it."""

    file: str
    text: str
    delimiter: str

    def place(self, record: int, column: int) -> Place:
        start, left = 0, int(record)
        while (
            start < len(self.text) and (count := self.text.count("\n", start, start + _END)) < left
        ):
            start, left = start + _END, left - count
        for _ in range(left):
            start = self.text.index("\n", start) + 1
        line = self.text[start : start + _END].partition("\n")[0]
        found = DelimitedLines(self.file, [line], self.delimiter).place(0, column)
        return replace(found, line=int(record) + 1)


@frozen()
class LongText:
    """A text whose middle, from `start` up to `stop`, is whole lines."""

    text: str
    start: int
    stop: int

    @classmethod
    def of(cls, text: str) -> LongText | None:
        start, stop = text.find("\n", _END) + 1, text.rfind("\n", 0, -_END) + 1
        return cls(text, start, stop) if len(text) > LONG and 0 < start < stop else None

    @property
    def ends(self) -> str:
        return self.text[: self.start] + self.text[self.stop :]

    def restored(self, ends: Sheet) -> Sheet | None:
        """The sheet of the two `ends` with the middle put back, or None if that is not plain."""
        origin, seam = ends.origin, self.text.count("\n", 0, self.start)
        records = np.array(ends.records)
        if not (
            isinstance(origin, DelimitedLines) and np.isin([seam - 1, seam], records[1:]).all()
        ):
            return None
        parts: list[list[np.ndarray]] = [[] for _ in ends.header]
        for chunk in self._chunks():
            cells = _split(chunk, ord(origin.delimiter), len(parts))
            if cells is None:
                return None
            for part, column in zip(parts, cells, strict=True):
                part.append(column)
        row, count = int(np.searchsorted(records[1:], seam)), sum(map(len, parts[0]))
        if count * sum(max(item.itemsize for item in part) for part in parts) > 4 * len(self.text):
            return None  # A few long cells would make every one as long.
        columns = []
        for own in ends.columns:
            known = np.array([cell.encode() for cell in own])
            cells_of_all = np.concatenate([known[:row], *parts.pop(0), known[row:]])
            for word in ends.traits.empty_words:
                cells_of_all[cells_of_all == word.encode()] = b""
            columns.append(PackedColumn(cells_of_all))
        records[row + 1 :] += count
        skipped = tuple(
            (first + count, last + count) if first > seam else (first, last)
            for first, last in ends.traits.skipped
        )
        return replace(
            ends,
            columns=tuple(columns),
            records=np.insert(records, row + 1, np.arange(seam, seam + count)),
            origin=_WholeText(origin.file, self.text, origin.delimiter),
            traits=replace(ends.traits, skipped=skipped),
        )

    def _chunks(self) -> Iterator[bytes]:
        start = self.start
        while start < self.stop:
            stop = self.text.index("\n", min(start + _CHUNK, self.stop - 1)) + 1
            yield self.text[start:stop].encode()
            start = stop


def _split(chunk: bytes, delimiter: int, width: int) -> list[np.ndarray] | None:
    """The first `width` columns of some lines, or None unless all are rows with no further cells."""
    letters = np.frombuffer(chunk, np.uint8)
    is_line_end, is_quote = letters == _NEWLINE, letters == _QUOTE
    is_end = is_line_end | (letters == delimiter)
    if quotes := np.count_nonzero(is_quote):
        is_end &= ~np.logical_xor.accumulate(is_quote)
    ends, lines = np.flatnonzero(is_end), np.count_nonzero(is_line_end)
    if len(ends) % lines or len(ends) < lines * width:
        return None
    starts, stops = np.r_[0, ends[:-1] + 1].reshape(lines, -1), ends.reshape(lines, -1)
    is_quoted = is_quote[starts] & is_quote[stops - 1] & (stops - starts > 1)
    if not is_line_end[stops[:, -1]].all() or 2 * np.count_nonzero(is_quoted) != quotes:
        return None
    starts += is_quoted
    lengths = stops - is_quoted - starts
    is_note = (letters[starts[:, 0]] == _HASH) | ~lengths.any(axis=1)
    if is_note.any() or lengths[:, width:].any() or lengths.max() > 500:
        return None
    padded, columns = np.frombuffer(chunk + bytes(500), np.uint8), []
    for col in range(width):
        longest = max(int(lengths[:, col].max()), 1)
        cells = np.lib.stride_tricks.sliding_window_view(padded, longest)[starts[:, col]]
        cells *= np.arange(longest) < lengths[:, col, None]
        columns.append(cells.view(f"S{longest}").ravel())
    return columns
