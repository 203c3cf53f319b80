"""Answers an editor's questions about one model, some of whose files may be unsaved."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from flowgraph.diagnostics import Diagnostic, FlowgraphError, Place, Problems, in_reading_order
from flowgraph.editing.symbols import Symbols
from flowgraph.language.statements import own_name
from flowgraph.review.evidence import Evidence
from flowgraph.review.explanation import Explanation, explanation_from
from flowgraph.review.last_trial import LastTrial
from flowgraph.review.warnings import each_option, warnings_from
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

Texts = Mapping[Path, str]


class Cursor(NamedTuple):
    """A place between two characters: before this column. Lines and columns count from 1."""

    file: Path
    line: int
    column: int


class Meaning(NamedTuple):
    """What the name under a cursor is."""

    name: str
    sentence: str  # With names and expressions in backticks
    written: Place
    given: Place | None  # Where the model defines it


class Assistant:
    """`open_runner` reads the model afresh, with these texts in place of those on disk."""

    def __init__(self, open_runner: Callable[[Texts], Runner]) -> None:
        self.open_runner, self.last_trial = open_runner, LastTrial()
        self._sized: tuple[str, dict[str, str]] = ("", {})  # A model's digest, and its sentences

    def errors(self, texts: Texts, options: RunOptions, cursor: Cursor | None) -> list[Diagnostic]:
        return errors_in(self.open_runner(texts), options, cursor)

    def review(
        self, texts: Texts, options: RunOptions, progress: Progress | None = None
    ) -> list[Diagnostic]:
        """The mistakes under every option, or else what a trial run finds: its error, and warnings."""
        runner, problems = self.open_runner(texts), Problems()
        each_option(runner, options.choose, problems, progress)
        if problems.found:
            return in_reading_order(problems.found)
        with problems.gathering():
            evidence = self.last_trial.evidence(runner, options, progress)
            self._sized = evidence.model.parsed.digest, _by_name(explanation_from(evidence))
            problems.found += [
                *filter(None, [evidence.obstacle]),
                *warnings_from(evidence, runner, progress),
            ]
        return problems.found

    def meaning(self, texts: Texts, options: RunOptions, cursor: Cursor) -> Meaning | None:
        """The sentence of `explain`, with its sizes once `review` has seen this text."""
        runner = self.open_runner(texts)
        symbols = Symbols(runner.files)
        if (mention := symbols.at(*cursor)) is None:
            return None
        (digest, sentences), name = self._sized, mention.name
        given = mention.place if mention.definition else symbols.place_of(name)
        with suppress(FlowgraphError):  # While the model is broken, its last sentences serve.
            if wanted := symbols.options_at(*cursor[:2]):
                options = RunOptions(choose=wanted)
            parsed = runner.prepare(options)[0].parsed
            if wanted or parsed.digest != digest:
                quick = Evidence(runner, replace(options, save=()), may_run=False)
                sentences = _by_name(explanation_from(quick))
            if name in parsed.definitions and not (mention.definition or name in parsed.choices):
                given = parsed.definitions[name].place
        if name not in sentences and given is None:
            return None
        sentence = sentences.get(name) or f"`{given.text.strip() if given else name}`"
        return Meaning(name, sentence, mention.place, given)


def errors_in(runner: Runner, options: RunOptions, cursor: Cursor | None) -> list[Diagnostic]:
    """The mistakes in the model as chosen, and in the option that is being typed. It is quick."""
    problems = Problems()
    with problems.gathering():
        made = runner.checked(options.choose).parsed.choices
        wanted = Symbols(runner.files).options_at(*cursor[:2]) if cursor else {}
        if any(name not in made or made[name].chosen != own for name, own in wanted.items()):
            runner.checked(wanted)
    return in_reading_order(problems.found)


def _by_name(explanation: Explanation) -> dict[str, str]:
    found: dict[str, str] = {}
    for sentence in sorted(explanation.sentences, key=lambda item: "(" in item.name):
        found.setdefault(own_name(sentence.name), sentence.text)
    return found
