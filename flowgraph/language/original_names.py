"""The names that a translated model had in its own file, by which users see it and ask about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import field

from flowgraph.frozen import frozen

_WORD = re.compile(r"(?<![\w./-])\w+(?![\w/]|\.\w)")  # Not a part of a file's name


def key(name: str) -> str:
    """The canonical form in which XMILE compares names: case is ignored, and any run of spaces and
    underscores is one underscore."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", name).casefold()).strip("_")


@frozen()
class OriginalNames:
    """Both maps are by the name in the translation. They are empty for a `.flow` file."""

    shown: Mapping[str, str] = field(default_factory=dict)  # Such as `Young Fish (start)`
    owners: Mapping[str, str] = field(default_factory=dict)  # The variable that it is or serves

    def reworded(self, text: str) -> str:
        """The text with each of the translation's names as the original file has it."""
        if not self.shown:
            return text
        return _WORD.sub(lambda found: self.shown.get(found[0], found[0]), text)

    def translated(self, text: str, known: Iterable[str]) -> str:
        """The one of `known` that an original name stands for, or else the text itself."""
        known = list(known)
        if text in known:
            return text
        for names in (self.shown, self.owners):
            matches = [name for name in known if key(names.get(name, "")) == key(text) != ""]
            if len(matches) == 1:
                return matches[0]
        return text
