"""Names as a figure shows them: what the model says each is `called`, or else its own words."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from flowgraph.language.statements import own_name
from flowgraph.views.typography import in_words, unit_symbols

_NAME = r"[^\W\d][\w.]*"


@dataclass(frozen=True)
class Names:
    """Turns a model's names into names for people."""

    called: Mapping[str, str] = field(default_factory=dict)  # By full name
    reword: Callable[[str], str] = str  # Gives the names that a translated model had at first

    def given(self, name: str) -> str:
        """What a name is `called`, or "". A module's prefix may be left off."""
        matches = [full for full in self.called if f".{full}".endswith(f".{name}")]
        if name not in self.called and len(matches) != 1:
            return ""
        full = name if name in self.called else matches[0]
        text, module = self.called[full], full.rpartition(".")[0]
        # A module that is used twice gives the same text to two things.
        is_shared = sum(other == text for other in self.called.values()) > 1
        return f"{text} ({_modules(module)})" if is_shared and module else text

    def of(self, name: str, label: str = "") -> str:
        """A statement's name, followed by the labels of one of its cells."""
        name = own_name(name)
        text = self.given(name) or self._plain(name)
        return f"{text}, {in_words(label)}" if label else text

    def brief(self, name: str) -> str:
        """A name for a list in small print, without its modules."""
        name = own_name(name)
        return self.given(name) or self._plain(name.rpartition(".")[2])

    def _plain(self, name: str) -> str:
        if (original := self.reword(name)) != name:
            return original
        module, _, last = name.rpartition(".")
        is_clear = module in ("", last)
        return in_words(last) if is_clear else f"{in_words(last)} ({_modules(module)})"

    def leading(self, text: str) -> str:
        """A phrase that begins with a name, such as `survival at age 2`."""
        found = re.match(_NAME, text)
        return self.of(found[0]) + text[found.end() :].replace("_", " ") if found else text

    def alternative(self, text: str) -> str:
        """An alternative such as `room=200, flow plus 1: ricker`, whose options are not names."""
        parts = re.split(rf"({_NAME})(?==| at | plus | times )", text)
        return "".join(
            self.of(part) if index % 2 else part.replace("_", " ").replace("=", " = ")
            for index, part in enumerate(parts)
        )

    def prose(self, text: str) -> str:
        """A sentence without its backticks. A name with no `called` stays as it is typed."""
        text = re.sub(rf"^{_NAME}(?=: )", lambda found: self.given(found[0]) or found[0], text)
        return re.sub(r"`([^`]*)`", lambda found: self.given(found[1]) or found[1], text)


def with_unit(text: str, unit: str) -> str:
    """An axis label such as `flow (m³/s)`. A bare number has no brackets."""
    return f"{text} ({unit_symbols(unit)})" if unit else text


def _modules(path: str) -> str:
    return ", ".join(map(in_words, path.split(".")))
