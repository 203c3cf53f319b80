"""Parses a translation, and points the places in its statements at the XMILE file."""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from flowgraph.diagnostics import Place, Problems
from flowgraph.language.parsing.parser import parse_saved
from flowgraph.language.statements import Statement
from flowgraph.xmile.translating.translation import Translation


@dataclass(frozen=True)
class TranslatedPlace(Place):
    """A place in the XMILE file, with the words and line that it became in the translation."""

    words: str = ""
    translated_line: int = 0

    @property
    def stretch(self) -> str:
        return self.words


def placed_statements(translation: Translation, path: Path) -> tuple[Statement, ...]:
    """The translation's statements, with their places in the XMILE file."""

    def relocated(item: Any) -> Any:
        if isinstance(item, Place):
            if item.text.lstrip().startswith("|"):
                return item  # A table's rows are read from their places.
            origin = translation.places[item.line - 1] or Place(item.file)
            return TranslatedPlace(**vars(origin), words=item.stretch, translated_line=item.line)
        if isinstance(item, tuple):
            parts = [relocated(part) for part in item]
            return type(item)(*parts) if hasattr(item, "_fields") else tuple(parts)
        if is_dataclass(item) and not isinstance(item, type):
            names = [field.name for field in fields(item) if field.init]
            return replace(item, **{name: relocated(getattr(item, name)) for name in names})
        return item

    faults = Problems()
    statements = parse_saved(translation.text, str(path), faults)
    faults.found = [relocated(found) for found in faults.found]
    faults.raise_any()
    return relocated(statements)
