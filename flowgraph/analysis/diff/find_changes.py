"""Finds the changes between two checked models, each taken with its choices made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from flowgraph.analysis.diff.data import UNREAD
from flowgraph.analysis.diff.dependents import Part, ordered_pairs, turns
from flowgraph.analysis.diff.equality import Symbols
from flowgraph.analysis.diff.meanings import Meanings, differing, same
from flowgraph.analysis.diff.side import Side
from flowgraph.analysis.diff.wording import kind_of, written_at
from flowgraph.language import expressions as ex
from flowgraph.model.checked_model import Parameter


@dataclass(frozen=True)
class Change:
    """One difference between two models, with its text before and after."""

    change: str  # "added", "removed", "rerouted", "changed", "renamed" or "reworded"
    kind: str  # The statement's keyword
    name: str
    before: str
    after: str
    aspects: tuple[str, ...] = ()  # What differs, such as "value" or "unit"
    reaches: tuple[str, ...] = ()  # The outputs that it can affect
    users: frozenset[str] = frozenset()  # The holders and flows that it bears on most directly
    when: str = ""  # The options of choices that it needs, if they are not the ones taken
    key: str = ""  # The statement's key among the definitions, if the change is to a statement
    sentences: tuple[str, str] = ("", "")  # What the statement does, before and after


class Finder:
    """Compares two models by meaning, and attributes each change to the statement that caused it."""

    def __init__(self, before: Side, after: Side) -> None:
        symbols = Symbols()
        self.sides = self.before, self.after = before, after
        self.readers = (
            Meanings(before.model, after.model, True, symbols, before.data),
            Meanings(after.model, before.model, False, symbols, after.data),
        )
        self.names = list({**after.definitions, **before.definitions})
        self.meanings = {
            name: [
                reader.of(name) if name in side.definitions else None
                for side, reader in zip(self.sides, self.readers, strict=True)
            ]
            for name in self.names
        }

    @property
    def unread(self) -> list[str]:
        """The statements whose data could not be read in one of the models."""
        return [
            name
            for name, both in self.meanings.items()
            if any(UNREAD in (own or ()) for own in both)
        ]

    def changes(self) -> list[Change]:
        """The changes to time and dimensions, then to statements, the order of flows, and checks."""
        global_changes = list(self._global_changes())
        aspects = {
            name: found
            for name, (a, b) in self.meanings.items()
            if self._is_shared(name) and a is not None and b is not None
            if (found := differing(a, b))
        }
        aspects |= {name: ["kind"] for name in self.names if self._has_another_role(name)}
        unshared = [
            name
            for name in self.names
            if not self._is_shared(name) and self._is_added_or_removed(name)
        ]
        # The statements to report, each with those whose meaning it altered.
        blamed: dict[str, list[str]] = {name: [name] for name in unshared}
        for name in (*aspects, *unshared):
            causes = self._rewritten_parts(name, aspects)
            if name in aspects and self._is_own_change(name, aspects, causes, bool(global_changes)):
                causes.append(name)
            for cause in causes:
                blamed.setdefault(cause, []).append(name)
        if not (blamed or global_changes):  # Changes that only explain each other are all reported.
            blamed = {name: [name] for name in aspects}
        named = [self._change(name, blamed[name], aspects) for name in self.names if name in blamed]
        return [*global_changes, *named, *self._orders(), *self._checks()]

    def _is_shared(self, name: str) -> bool:
        return all(name in side.definitions for side in self.sides)

    def _is_rewritten(self, name: str) -> bool:
        return self.before.renamed_text(name) != self.after.text(name)

    def _has_another_role(self, name: str) -> bool:
        """Whether a name in both models changed kind, as from a function to a value or an output."""
        if not self._is_shared(name):
            return False
        a, b = self.meanings[name]
        is_output = [name in side.model.outputs for side in self.sides]
        keywords = {side.definitions[name].keyword for side in self.sides}
        is_rewritten = self._is_rewritten(name)
        return ((a is None) != (b is None) and is_rewritten) or (
            len(keywords) > 1 and "output" in keywords and len(set(is_output)) > 1
        )

    def _is_inlined(self, name: str) -> bool:
        """Whether a name is compared only by inlining it in the statements that use it."""
        return self.meanings[name] == [None, None] or any(
            reader.is_step_on_the_way(name) for reader in self.readers
        )

    def _is_added_or_removed(self, name: str) -> bool:
        """Whether a statement that only one model has is to be reported as added or removed."""
        index = int(name in self.after.definitions)
        side, other = self.sides[index], self.sides[1 - index]
        own_name = side.definitions[name].own_name
        if name.startswith("output(") and own_name in other.model.outputs:
            return False
        if name.startswith("base(") and own_name in other.definitions:
            return not self._is_kept(name, index)
        is_used = any(name in side.named_in(user) for user in side.definitions)
        return not (self._is_inlined(name) and is_used)

    def _is_kept(self, base: str, index: int) -> bool:
        """Whether `base(x)` is just what the other model calls `x`."""
        name = self.sides[index].definitions[base].own_name
        kept, theirs = self.readers[index].kept_under(base, name), self.meanings[name][1 - index]
        return kept is not None and theirs is not None and same(kept, theirs)

    def _is_zero(self, name: str) -> bool:
        """Whether a name is 0 in either model. A bare zero is inlined in the terms that use it."""
        return any(own and own.get("value") == 0 for own in self.meanings[name])

    def _within(self, name: str, aspects: dict[str, list[str]]) -> set[str]:
        """A statement's name, with those of all that it inlines and the changed outputs it uses."""
        waiting, seen = [name], {name}
        while waiting:
            user = waiting.pop()
            for other in (other for side in self.sides for other in side.named_in(user)):
                is_output = other in aspects and other in self.after.model.outputs
                if other not in seen and (self._is_inlined(other) or is_output):
                    seen.add(other)
                    waiting.append(other)
        return seen

    def _rewritten_parts(self, name: str, aspects: dict[str, list[str]]) -> list[str]:
        """The names `_within` a statement whose text differs between the models."""
        seen = self._within(name, aspects)
        if name not in aspects:  # A new statement changes nothing that both models have.
            seen = {other for other in seen if not self._is_shared(other)}
        return [other for other in seen - {name} if self._is_rewritten(other)]

    def _is_own_change(
        self, name: str, aspects: dict[str, list[str]], causes: list[str], has_global_changes: bool
    ) -> bool:
        """Whether a change of meaning is reported against this statement itself.

        If its text is unchanged, it is reported only when no other change explains it.
        """
        if self._is_rewritten(name) or "data" in aspects[name]:
            return True
        if isinstance(self.after.model.variables.get(name), Parameter):
            return "value" in aspects[name]
        inherited = {"unit", "dimensions", "kind", "attributes"}
        used = list(self._within(name, aspects))
        used += [other for part in used for side in self.sides for other in side.named_in(part)]
        if flow := self.after.model.flows.get(name):
            used += [end.holder for end in (flow.source, *flow.targets) if end]
        is_passed_on = any(
            inherited & set(aspects[other]) or self._is_zero(other)
            for other in used
            if other != name and other in aspects
        )
        return not (causes or has_global_changes or is_passed_on)

    def _change(self, name: str, altered: list[str], aspects: dict[str, list[str]]) -> Change:
        """The report on one statement. `altered` names those whose meaning it changed."""
        own = tuple(aspects.get(name, ()))
        if (
            len({side.definitions[name].keyword for side in self.sides if name in side.definitions})
            > 1
        ):
            own = ("kind",)
        before, after = self.before.text(name), self.after.text(name)
        a, b = ((meaning or {}).get("value") for meaning in self.meanings[name])
        if isinstance(a, dict) and isinstance(b, dict) and own == ("value",):
            before, after = (
                side.values(name, differing(a, b), self.before.model) for side in self.sides
            )
        change = "changed" if self._is_shared(name) else "added" if after else "removed"
        if {"source", "target"} & set(own) and all(name in s.model.flows for s in self.sides):
            change = "rerouted"
        statement = self.after.definitions.get(name) or self.before.definitions[name]
        found = Change(change, kind_of(statement), statement.own_name, before, after, own, key=name)
        parts = [
            [
                part
                for other in altered
                for part in side.dependence.parts(other, aspects.get(other, ()))
            ]
            for side in self.sides
        ]
        return self._reaching(found, parts)

    def _reaching(self, change: Change, parts: list[list[Part]]) -> Change:
        """The change, with the outputs and the nearest holders and flows that depend on `parts`."""
        reached, users = set(), set()
        for side, own in zip(self.sides, parts, strict=True):
            reached |= side.dependence.outputs_reached(own)
            users |= side.dependence.nearest_users(own)
        reaches = tuple(name for name in self._outputs if name in reached)
        return replace(change, reaches=reaches, users=frozenset(users))

    @property
    def _outputs(self) -> tuple[str, ...]:
        return tuple({**self.after.model.outputs, **self.before.model.outputs})

    def _global_changes(self) -> Iterator[Change]:
        """The changes to time and to dimensions."""
        a, b = (side.model.parsed for side in self.sides)
        times = [
            (t.first, t.last, t.step, t.unit and t.unit.text, t.method, t.tolerance, t.is_anchored)
            for t in (a.time, b.time)
        ]
        if times[0] != times[1]:
            texts = [written_at(s.model.parsed.time.place, s.files) for s in self.sides]
            yield Change("changed", "time", "time", texts[0], texts[1], reaches=self._outputs)
        if a.year_start != b.year_start:
            texts = [
                f"year starts {ex.DayOfYear(start.month, start.day)}"
                + (", and is named by its end" if start.named_by_end else "")
                for start in (a.year_start, b.year_start)
            ]
            yield Change("changed", "time", "year", texts[0], texts[1], reaches=self._outputs)
        if bool(a.restart) != bool(b.restart):
            texts = ["restart each year" if own.restart else "" for own in (a, b)]
            change = "added" if b.restart else "removed"
            yield Change(change, "time", "restart", texts[0], texts[1], reaches=self._outputs)
        for name in (name for name in b.dimensions if name in a.dimensions):
            if a.dimensions[name] != b.dimensions[name]:
                texts = [", ".join(own.dimensions[name]) for own in (a, b)]
                parts = [
                    [
                        part
                        for other, variable in side.model.variables.items()
                        if name in (*variable.dims, variable.labels_of)
                        for part in side.dependence.parts(other)
                    ]
                    for side in self.sides
                ]
                yield self._reaching(
                    Change("changed", "dimension", name, texts[0], texts[1]), parts
                )

    def _orders(self) -> Iterator[Change]:
        """The changes to the order in which flows act on each holder."""
        for name in self.after.model.holders:
            if name not in self.before.model.holders:
                continue
            a, b = (ordered_pairs(side.model, side.model.holders[name]) for side in self.sides)
            if swapped := {turn for pair in a if pair[::-1] in b for turn in pair}:
                texts = [
                    ", then ".join(turn.name for turn in turns(side.model, name) if turn in swapped)
                    for side in self.sides
                ]
                change = Change("changed", "order", name, texts[0], texts[1])
                yield self._reaching(change, [[("holder", name)]] * 2)

    def _checks(self) -> Iterator[Change]:
        """The checks removed and added. A check has no name, so a rewritten one counts as both."""
        a, b = (
            [(check, reader.value(check.term)) for check in side.model.checks]
            for side, reader in zip(self.sides, self.readers, strict=True)
        )
        texts = [
            {written_at(check.place, side.files) for check in side.model.checks}
            for side in self.sides
        ]
        for index, (own, others) in enumerate([(a, b), (b, a)]):
            for check, value in own:
                text = written_at(check.place, self.sides[index].files)
                if text not in texts[1 - index] and not any(same(value, v) for _, v in others):
                    if index:
                        yield Change("added", "check", "", "", text)
                    else:
                        yield Change("removed", "check", "", text, "")
