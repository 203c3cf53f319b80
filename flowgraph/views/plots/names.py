"""Names as a figure shows them: what the model says each is `called`, or else its own words."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from flowgraph.language.statements import own_name
from flowgraph.views.typography import in_words, unit_symbols

_NAME = r"[^\W\d][\w.]*"


@dataclass(frozen=True)
class Names:
    """Turns a model's names into names for people."""

    called: Mapping[str, str] = field(default_factory=dict)  # By full name
    reword: Callable[[str], str] = str  # Gives the names that a translated model had at first
    known: Collection[str] = ()  # Full names, by which one typed without its module is found

    def given(self, name: str) -> str:
        """What a name is `called`, or ""."""
        if name not in self.known:
            matches = {full for full in self.known if full.endswith(f".{name}")}
            name = matches.pop() if len(matches) == 1 else name
        text, module = self.called.get(name, ""), name.rpartition(".")[0]
        # A module that is used twice gives the same text to two things.
        is_shared = sum(other == text for other in self.called.values()) > 1
        return f"{text} ({_modules(module)})" if is_shared and module else text

    def of(self, name: str, label: str = "") -> str:
        """A statement's name, followed by the labels of one of its cells."""
        text = self.given(name) or self._plain(name)
        return f"{text}, {in_words(label)}" if label else text

    def brief(self, name: str) -> str:
        """A name for a list in small print, without its modules."""
        if re.fullmatch(rf"(\w+\()*{_NAME}\)*", name):
            name = own_name(name)
            return self.given(name) or self._plain(name.rpartition(".")[2])
        return name

    def _plain(self, name: str) -> str:
        if (original := self.reword(name)) != name:
            return original
        module, _, last = name.rpartition(".")
        if not (module and re.fullmatch(_NAME, name)):  # An imported name may hold a full stop.
            return in_words(name)
        return in_words(last) if module == last else f"{in_words(last)} ({_modules(module)})"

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
