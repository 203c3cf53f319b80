"""Gives a model another's names for the statements that were renamed, so that the two line up."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

from flowgraph.analysis.diff.find_changes import Change
from flowgraph.analysis.diff.renames import find_renames
from flowgraph.analysis.diff.side import Side
from flowgraph.checks.pipeline import check_parsed
from flowgraph.diagnostics import FlowgraphError, Problems
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.model.checked_model import CheckedModel

_WITH_PARTS = (
    ex.Expression,
    st.Definition,
    st.Track,
    st.End,
    st.Setting,
    st.Correlation,
    st.DataSource,
)
# The fields whose words name statements. Other words are labels, units, attributes or files.
_WORDS = ("function", "holder", "after", "before", "input", "target", "shared_with", "subject")
_KEYS = ("name", "key", "base", "holder", "together")  # Fields that hold full names


def lined_up(before: Side, after: Side) -> Side:
    """The first model with the second's names, or as it is if that would not be a sound model."""
    if not (renames := find_renames(before, after)):
        return before
    try:
        model = check_parsed(_renamed(before.model.parsed, renames), Problems())
    except FlowgraphError:
        return before
    return Side(model, before.files, renames, before.model)


def changes_of_name(before: Side, after: Side) -> Iterator[Change]:
    """The renames, and the changes to what statements are `called`. `before` is `lined_up`."""
    for old, new in before.renames.items():
        change = Change("renamed", after.definitions[new].keyword, new, old, new)
        if _has_luck(new, after.model):
            reached = after.dependence.outputs_reached(after.dependence.parts(new))
            reaches = tuple(name for name in after.model.outputs if name in reached)
            change = replace(change, aspects=("luck",), reaches=reaches)
        yield change
    olds, news = before.model.parsed.called, after.model.parsed.called
    for name, item in after.definitions.items():
        if name in before.definitions and olds.get(name) != news.get(name):
            yield Change("reworded", item.keyword, name, olds.get(name, ""), news.get(name, ""))


def _has_luck(name: str, model: CheckedModel) -> bool:
    """Whether a statement makes random draws, which depend on its name."""
    flow = model.flows.get(name)
    holders = [end.holder for end in (flow.source, *flow.targets) if end] if flow else [name]
    is_whole = any(key in model.holders and model.holders[key].is_whole for key in holders)
    return is_whole or isinstance(model.parsed.definitions[name], st.Draw)


def _renamed(parsed: ParsedModel, renames: Mapping[str, str]) -> ParsedModel:
    def key(name: str) -> str:
        """Also renames the `x` of `base(x)` and its like."""
        own = st.own_name(name)
        head, _, tail = name.rpartition(own)
        return head + renames.get(own, own) + tail

    def local(text: str, scope: str) -> str:
        return renames[scope + text].removeprefix(scope) if scope + text in renames else text

    def rewritten(value: Any, field: str, within: st.Definition) -> Any:
        if isinstance(value, tuple):
            return tuple(rewritten(item, field, within) for item in value)
        if isinstance(value, str) and field in _KEYS:
            return key(value)
        if isinstance(value, ex.Name) or (isinstance(value, ex.Word) and field in _WORDS):
            arguments = within.parameters if isinstance(within, st.Function) else ()
            is_argument = any(word.text == value.text for word in arguments)
            return value if is_argument else replace(value, text=local(value.text, within.scope))
        if isinstance(value, _WITH_PARTS) and field != "replaces":
            parts = {
                x.name: rewritten(getattr(value, x.name), x.name, within) for x in fields(value)
            }
            return replace(value, **parts)
        return value

    return replace(
        parsed,
        definitions={key(k): rewritten(item, "", item) for k, item in parsed.definitions.items()},
        gives={
            module: frozenset(local(name, f"{module}.") for name in names)
            for module, names in parsed.gives.items()
        },
        dashboard=tuple(map(key, parsed.dashboard)),
        whole=tuple(replace(word, text=key(word.text)) for word in parsed.whole),
    )
