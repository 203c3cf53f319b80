"""Settles which option each choice takes, from `--choose` and the files' `choose` statements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from flowgraph.diagnostics import Place, Problems, fail, listing, suggest
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.language.expressions import Word
from flowgraph.language.parsed_model import MadeChoice, full_name


@frozen()
class Request:
    """A request for an option, from `--choose` or a `choose` statement."""

    choice: str
    option: str
    # The lowest rank wins: the command line, then outer files, then a file's innermost option.
    rank: tuple[int, int] = (0, 0)
    choice_place: Place | None = None
    option_place: Place | None = None
    weights: tuple[tuple[Word, float], ...] = ()


class Chooser:
    """Records the choices and requests that one pass through the files finds. A request may come
    after its choice, so it takes effect on the next pass."""

    def __init__(self, asked: Mapping[str, str], picks: Mapping[str, str]) -> None:
        self.requests = [Request(name, option) for name, option in asked.items()]
        self.made: dict[str, MadeChoice] = {}
        self._picks = picks
        # The choices and modules in options not taken, with the choice and option that hold them.
        self._inactive: dict[str, tuple[str, str]] = {}

    def note(self, statement: st.Choose, prefix: str, rank: tuple[int, int]) -> None:
        choice, option = statement.choice, statement.option
        self.requests.append(
            Request(
                prefix + choice.text,
                option.text,
                rank,
                choice.place,
                option.place,
                statement.weights,
            )
        )

    def option_of(self, choice: st.Choice) -> tuple[st.Statement, ...]:
        """Records the choice as made, and returns the statements of the option taken."""
        options = {word.text: statements for word, statements in choice.options}
        if not options:
            return ()
        picked = self._picks.get(choice.name, "")
        chosen = picked if picked in options else next(iter(options))
        fallbacks = tuple(
            (choice.scope + item.input.text, option)
            for option, statements in options.items()
            for item in statements
            if isinstance(item, st.Fallback)
        )
        self.made[choice.name] = MadeChoice(tuple(options), chosen, choice.place, fallbacks)
        for option in options.keys() - {chosen}:
            for item in st.within_options(options[option]):
                if isinstance(item, st.Choice | st.Use):
                    self._inactive[choice.scope + item.name] = choice.name, option
        return options[chosen]

    def forget(self, name: str, depth: int) -> None:
        """Drops a choice or module that a variant removes, with the requests for it that come from
        files nested deeper than `depth`."""
        gone = [key for key in self.made if f"{key}.".startswith(f"{name}.")]
        self.requests = [
            request
            for request in self.requests
            if request.rank[0] <= depth or not any(_refers_to(request, key) for key in gone)
        ]
        for key in gone:
            del self.made[key]

    def picks(self, problems: Problems) -> dict[str, str]:
        """The option for each requested choice, from the request that takes precedence."""
        winners: dict[str, Request] = {}
        for request in sorted(self.requests, key=lambda request: request.rank):
            with problems.gathering():
                name = self._meant_by(request)
                if name is None:
                    continue
                made, place = self.made[name], request.choice_place
                if place and place.file != made.place.file and not request.weights:
                    self.made[name] = replace(made, chosen_in=(*made.chosen_in, place.file))
                winner = winners.setdefault(name, request)
                if winner.rank == request.rank and winner.option != request.option:
                    message = (
                        f"`{name}` is chosen to be both `{winner.option}` and `{request.option}`."
                    )
                    fail("bad-choice", message, request.option_place, "Keep one of them.")
        for name, request in winners.items():
            weights = {option.text: weight for option, weight in request.weights if weight}
            if len(weights) > 1:
                self.made[name] = replace(self.made[name], weights=tuple(weights.items()))
        return {name: request.option for name, request in winners.items()}

    def _meant_by(self, request: Request) -> str | None:
        """The full name of the requested choice, or None if it lies in an option not taken."""
        if not any(_refers_to(request, name) for name in self.made):
            for name, (holder, option) in self._inactive.items():
                if _refers_to(request, name) or request.choice.startswith(f"{name}."):
                    if request.choice_place:  # It waits until that option is taken.
                        return None
                    message = f"`{request.choice}` is a choice only where `{holder}` is `{option}`."
                    fail("bad-choice", message, None, f"Add --choose {holder}={option}.")
        name = full_name(request.choice, self.made, "choice", request.choice_place)
        options = self.made[name].options
        weighted = ((word.text, word.place) for word, _ in request.weights)
        for option, place in ((request.option, request.option_place), *weighted):
            if option not in options:
                hint = f"{suggest(option, options)} Its options are {listing(options)}.".strip()
                fail("bad-choice", f"The choice `{name}` has no option `{option}`.", place, hint)
        return name

    def unsettled(self, picks: Mapping[str, str]) -> list[str]:
        """The choices for which this pass took a different option from the one in `picks`."""
        return [
            name
            for name, made in self.made.items()
            if made.chosen != picks.get(name, made.options[0])
        ]


def _refers_to(request: Request, choice: str) -> bool:
    return st.is_short_for(request.choice, choice)
