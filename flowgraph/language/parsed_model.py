"""A model whose files are assembled and whose choices are made, ready to be checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import field
from functools import cached_property
from pathlib import Path

from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import Place, fail, listing, suggest
from flowgraph.frozen import frozen
from flowgraph.language.expressions import Word
from flowgraph.language.original_names import OriginalNames
from flowgraph.language.statements import Definition, Restart, Time


@frozen()
class MadeChoice:
    """A choice's options and the one that was taken."""

    options: tuple[str, ...]
    chosen: str
    place: Place
    fallbacks: tuple[tuple[str, str], ...] = ()  # (input, option) for each `fallback` in an option
    # If each replicate draws an option by these, `chosen` is the heaviest.
    weights: tuple[tuple[str, float], ...] = ()
    chosen_in: tuple[str, ...] = ()  # The other files that `choose` one option of it

    @property
    def taken(self) -> str:
        """The option taken, or each one's chance if they are drawn."""
        return ", ".join(f"{option} {share:.0%}" for option, share in self.weights) or self.chosen


@frozen()
class ParsedModel:
    """The statements of a model and of all the files it uses, under their full names."""

    path: Path
    title: str
    time: Time
    year_start: YearStart
    restart: Restart | None
    dashboard: tuple[str, ...]  # The controls and results that come first
    whole: tuple[Word, ...]  # The holders or units whose animals are whole
    faults: tuple[str, ...]  # What its authors know to be wrong with it
    dimensions: Mapping[str, tuple[str, ...]]
    copies: Mapping[str, str]  # Maps a dimension declared `like` another to that other.
    definitions: Mapping[str, Definition]  # In the order written, which is the order of flows.
    gives: Mapping[str, frozenset[str]]  # The names that each module lets its user see.
    modules: Mapping[str, str]  # The title of each module, by its name.
    choices: Mapping[str, MadeChoice]
    files: tuple[Path, ...]
    digest: str
    unreadable: frozenset[str]  # Names in statements that have errors.
    originals: OriginalNames = field(default_factory=OriginalNames)

    def named(self, text: str, known: Iterable[str], kind: str) -> str:
        """The one of `known` that a user means by `text`, in the model's file or its original."""
        known = list(known)
        return full_name(self.originals.translated(text, known), known, kind)

    @cached_property
    def assumed(self) -> tuple[str, ...]:
        """The names of the statements that are marked as assumed."""
        definitions = self.definitions.values()
        return tuple(own.name for own in definitions if own.provenance and own.provenance.assumed)

    @cached_property
    def called(self) -> dict[str, str]:
        """The name for people of each statement that has one, by its full name."""
        return {item.own_name: item.called for item in self.definitions.values() if item.called}

    @property
    def weighted_choices(self) -> dict[str, MadeChoice]:
        return {name: choice for name, choice in self.choices.items() if choice.weights}

    def require_one_structure(self) -> None:
        """Refuses a model whose replicates differ in structure, for what can follow only one."""
        for name, choice in self.weighted_choices.items():
            message = (
                f"Each replicate draws its own option of `{name}`, and this needs one structure."
            )
            fail("bad-choice", message, choice.place, f"Add --choose {name}={choice.chosen}.")

    @property
    def given(self) -> frozenset[str]:
        """The full names of everything that modules list under `gives`."""
        return frozenset(f"{key}.{name}" for key, names in self.gives.items() for name in names)


def full_name(name: str, known: Iterable[str], kind: str, place: Place | None = None) -> str:
    """The known name that `name` stands for; a module's prefix may be left off."""
    known = list(known)
    matches = [name] if name in known else [other for other in known if other.endswith(f".{name}")]
    if len(matches) > 1:
        message = f"`{name}` could be {listing(matches, 'or')}."
        fail("unknown-name", message, place, "Give the name in full.")
    if not matches:
        short = [other.rpartition(".")[2] for other in known]
        hint = suggest(name, [*known, *short], f"It has {listing(known)}.")
        fail("unknown-name", f"The model has no {kind} named `{name}`.", place, hint)
    return matches[0]
