"""A model's files, any of which may be XMILE. The translator is loaded only if one is."""

from __future__ import annotations

import copy
from pathlib import Path
from typing import TYPE_CHECKING

from flowgraph.diagnostics import Place, Problems
from flowgraph.language.assembly.files import XMILE_SUFFIXES, ModelFiles
from flowgraph.language.original_names import OriginalNames
from flowgraph.language.statements import Statement

if TYPE_CHECKING:
    from flowgraph.xmile.translating.translation import Translation


def is_xmile(path: Path) -> bool:
    return path.suffix.lower() in XMILE_SUFFIXES


class TranslatingFiles(ModelFiles):
    """`ModelFiles` that reads an XMILE file as the statements of its translation."""

    def __init__(self, path: Path, series: frozenset[str] = frozenset()) -> None:
        super().__init__(path)
        self.series = series  # The main file's constants that are given data
        self._translations: dict[Path, Translation] = {}
        self._translated: dict[Path, tuple[Statement, ...]] = {}

    def with_series(self, series: frozenset[str]) -> TranslatingFiles:
        """The same files, to be read afresh with other constants given data."""
        other = copy.copy(self)
        TranslatingFiles.__init__(other, self.path, series)
        return other

    def translation(self, path: Path) -> Translation:
        from flowgraph.xmile.translating.translation import translate

        if path not in self._translations:
            self._translations[path] = translate(path, self.series if path == self.path else ())
            self.texts[path] = self._translations[path].text
        return self._translations[path]

    def statements(
        self, path: Path, problems: Problems, used_at: Place | None = None
    ) -> tuple[Statement, ...]:
        if not is_xmile(path):
            return super().statements(path, problems, used_at)
        if path not in self._translated:
            from flowgraph.xmile.translating.places import placed_statements

            self._translated[path] = placed_statements(self.translation(path), path)
        return self._translated[path]

    def original_names(self) -> OriginalNames:
        return self.translation(self.path).originals if is_xmile(self.path) else OriginalNames()

    def digest(self, paths: list[Path]) -> str:
        if is_xmile(self.path):
            return self.translation(self.path).digest
        return super().digest(paths)
