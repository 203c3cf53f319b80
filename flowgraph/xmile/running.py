"""Runs an XMILE file through its translation, and reports in the file's own names and lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from flowgraph.data.results.result_array import ResultArray, unused
from flowgraph.diagnostics import Diagnostic, FlowgraphError, fail, listing, suggest
from flowgraph.language.assembly.picked_labels import unambiguous
from flowgraph.language.original_names import key
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.results.ledger import Ledger
from flowgraph.runtime.runner import Outcome, Runner
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides
from flowgraph.xmile.files import TranslatingFiles
from flowgraph.xmile.names import shown
from flowgraph.xmile.translating.translation import Translation

# The language's own hints tell how to edit a .flow file.
_HINTS = {
    "unsound-method": "Choose Euler or RK45 as the method, or else a shorter DT.",
    "negative-amount": "A non-negative stock or a conveyor cannot start below zero.",
    "cycle": "Give one of them an initial value that does not need the others.",
    "bad-window": "The time of a DELAY must be at least half of DT.",
    "dimension-mismatch": "",
}


class XmileRunner(Runner):
    """A `Runner` whose options, results and errors use the XMILE file's names."""

    files: TranslatingFiles

    @property
    def translation(self) -> Translation:
        return self.files.translation(self.files.path)

    def checked(self, *arguments: Any, **keywords: Any) -> CheckedModel:
        with self._with_xmile_names():
            return super().checked(*arguments, **keywords)

    def prepare(
        self, options: RunOptions, *arguments: Any, **keywords: Any
    ) -> tuple[CheckedModel, Overrides]:
        with self._with_xmile_names():
            translated = self._translated(options)
            series = frozenset(self._constants_given_data(options))
            if series == self.files.series:
                return super().prepare(translated, *arguments, **keywords)
        if series not in self._with_series:
            files = self.files.with_series(series)
            self._with_series[series] = XmileRunner(files, self.make_backend)
        return self._with_series[series].prepare(options, *arguments, **keywords)

    @cached_property
    def _with_series(self) -> dict[frozenset[str], XmileRunner]:
        """The file translated again, for each set of constants that has been given data."""
        return {}

    def _constants_given_data(self, options: RunOptions) -> Iterator[str]:
        for ident in map(self._required, options.inputs):
            if ident not in self.translation.settings or ident in self.translation.stocks:
                message = f"`{ident}` is a stock or is computed, so it cannot be given a series."
                fail("bad-option", message, None, "Give one to a constant converter or flow.")
            yield ident

    def dry_run(self, options: RunOptions) -> Binding:
        with self._with_xmile_names():
            return super().dry_run(options)

    def run(self, *arguments: Any, **keywords: Any) -> Outcome:
        with self._with_xmile_names():
            return _restored(super().run(*arguments, **keywords), self.translation)

    @contextmanager
    def _with_xmile_names(self) -> Iterator[None]:
        """Rewrites the errors raised inside it to use XMILE names and hints."""
        try:
            yield
        except FlowgraphError as error:
            translation = self.translation
            found = [
                replace(
                    item,
                    message=_reworded(item.message, translation),
                    hint=_hint(item, translation),
                )
                for item in error.diagnostics
            ]
            raise FlowgraphError(*dict.fromkeys(found)) from None

    def _translated(self, options: RunOptions) -> RunOptions:
        """The options, with each XMILE name replaced by its name in the translation."""
        translation = self.translation
        save: list[str] = []
        for name in options.save:
            if name == "all":
                definitions = self.checked(options.choose).variables
                save += [ident for ident in translation.variables if ident in definitions]
            else:
                save.append(self._required(name))
        settings = {self._setting(text): value for text, value in options.set.items()}
        if len(settings) < len(options.set):
            fail("bad-option", "One variable is set twice, under two spellings of its name.")
        params = translation.settings
        inputs = {
            params.get(self._required(name), name): data for name, data in options.inputs.items()
        }
        return replace(options, save=tuple(save), set=settings, inputs=inputs)

    def _found(self, text: str) -> str | None:
        """The translation's name for a variable, or None. A module's prefix may be left off."""
        translation, wanted = self.translation, key(shown(text))
        keys = {ident: key(name) for ident, name in translation.variables.items()}
        matches = [ident for ident in keys if keys[ident] == wanted]
        if not matches and text in translation.owners:
            return text
        matches = matches or [ident for ident in keys if keys[ident].endswith(f".{wanted}")]
        if len(matches) > 1:
            names = listing((translation.variables[ident] for ident in matches), "or")
            fail("unknown-name", f"`{text}` could be {names}.", None, "Give the name in full.")
        return matches[0] if matches else None

    def _required(self, text: str) -> str:
        if found := self._found(text):
            return found
        hint = suggest(text, self.translation.variables.values())
        fail("unknown-name", f"The model has no variable named `{text}`.", None, hint)

    def _setting(self, text: str) -> str:
        """The param and labels to set for `name`, `name[a, b]` or `name at a at b`."""
        translation, name, labels = self.translation, text.strip(), list[str]()
        if not self._found(name) and name.endswith("]") and "[" in name:
            name, _, inside = name[:-1].rpartition("[")
            labels = inside.split(",")
        subscripts = len(labels)
        while not self._found(name) and " at " in name:
            name, _, label = name.rpartition(" at ")
            labels.insert(0, label)
        ident = self._required(name)
        param = translation.settings.get(ident, ident)
        if param not in translation.settings.values():
            message = f"`{ident}` is computed, so it cannot be set."
            hint = "Set a constant that it uses, or edit what `flowgraph import` writes."
            fail("bad-option", message, self.checked({}).parsed.definitions[ident].place, hint)
        labels = [translation.labels.get(key(shown(label)), label.strip()) for label in labels]
        if subscripts > 1 and len(own := translation.axes.get(ident, ())) == subscripts == len(
            labels
        ):
            # Where two dimensions share an element, its place among the subscripts says which.
            axes = [(axis, self.checked({}).dimensions[axis]) for axis in own]
            labels = list(unambiguous(labels, axes))
        return " at ".join([param, *labels])


def _hint(item: Diagnostic, translation: Translation) -> str:
    """The hint for an error in the file. An error in an option, which has no place, keeps its own."""
    own = _reworded(item.hint, translation)
    return _HINTS.get(item.code, own) if item.place else own


def _reworded(text: str, translation: Translation) -> str:
    """A message with the translation's names replaced by the XMILE file's."""

    def original(found: re.Match[str]) -> str:
        name = found[0]
        return translation.owners.get(name) or translation.dimensions.get(name, name)

    # Names stand in backticks, or before the values that a failure lists.
    return re.sub(r"(?<=`)\w+(?=`)|(?<=[:,] )\w+(?= = )", original, text)


def _restored(outcome: Outcome, translation: Translation) -> Outcome:
    """A run's outcome with the translation's names replaced by the XMILE file's."""
    arrays: dict[str, ResultArray] = {}
    for ident, array in outcome.arrays.items():
        name = unused(translation.variables.get(ident, ident), arrays)
        dimensions: dict[str, tuple[str, ...]] = {}
        for axis, labels in array.dimensions.items():
            dimensions[unused(translation.dimensions.get(axis, axis), dimensions)] = labels
        arrays[name] = replace(array, name=name, dimensions=dimensions)
    ledgers = [
        _renamed(ledger, translation)
        for ledger in outcome.ledgers
        if any(holder in translation.variables for holder in ledger.holders)
    ]
    settings = {}
    for text, value in outcome.record["set"].items():
        name, at, picked = text.partition(" at ")
        settings[translation.owners.get(name, name) + at + picked] = value
    return replace(
        outcome,
        arrays=arrays,
        ledgers=ledgers,
        run_notes=[
            *translation.notes,
            *(_reworded(n, translation) for n in outcome.run_notes),
        ],
        record=outcome.record | {"set": settings},
        spelling=key,
    )


def _renamed(ledger: Ledger, translation: Translation) -> Ledger:
    owners = translation.owners
    holders = tuple([owners.get(name, name) for name in ledger.holders])
    return replace(ledger, holders=holders, shown_as=owners)
