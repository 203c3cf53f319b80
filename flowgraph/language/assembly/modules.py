"""Joins a module to the file that uses it, by what it needs and what it gives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from flowgraph.diagnostics import Problems, listing, suggest
from flowgraph.language import statements as st
from flowgraph.language.expressions import BUILT_IN_NAMES, MONTHS, Name, Word


def check_gives(
    use: st.Use, gives: Iterable[Word], definitions: Sequence[st.Definition], problems: Problems
) -> None:
    """Reports each name that a module lists under `gives` but does not define."""
    names = [item.name.removeprefix(f"{use.name}.") for item in definitions]
    for word in gives:
        if word.text not in names:
            otherwise = "Dimensions and attributes are seen everywhere without being given."
            message = f"The module gives `{word.text}` but does not define it."
            problems.add("bad-module", message, word.place, suggest(word.text, names, otherwise))


def connected(
    use: st.Use, definitions: Sequence[st.Definition], problems: Problems
) -> list[st.Definition]:
    """The module's definitions, with each `needs` replaced by an equation that supplies it."""
    settings = {setting.name.text: setting for setting in use.settings}
    ports = [_port_name(item) for item in definitions if isinstance(item, st.Needs)]
    for setting in use.settings:
        word = setting.name
        if word.text not in ports:
            hint = suggest(word.text, ports, f"It needs {listing(ports)}.")
            message = f"`{use.name}` does not need `{word.text}`."
            problems.add("bad-module", message, word.place, hint)
        elif settings[word.text] is not setting:
            problems.add("defined-twice", f"`{word.text}` is set twice.", word.place)
    joined = (
        _supplied(item, use, settings) if isinstance(item, st.Needs) else item
        for item in definitions
    )
    return [replace(item, choices=(*use.choices, *item.choices)) for item in joined]


def from_neighbours(
    definitions: Sequence[st.Definition],
    prefix: str,
    gives: Mapping[str, frozenset[str]],
    dimensions: Mapping[str, Sequence[str]],
    problems: Problems,
) -> list[st.Definition]:
    """Connects each need that its user's file has no name for to the module there that gives it.

    This is done as each file ends, so that a new name in a variant cannot take a need over.
    """
    taken = {item.name for item in definitions}
    everywhere = {*dimensions, *(label for labels in dimensions.values() for label in labels)}
    everywhere |= {t.name.text for item in definitions for t in getattr(item, "tracks", ())}
    everywhere |= {*BUILT_IN_NAMES, *MONTHS}

    def supplied(item: st.Definition) -> st.Definition:
        if not (isinstance(item, st.Equation) and isinstance(need := item.expression, Name)):
            return item
        is_open = need.place == item.place and item.scope == prefix
        if not is_open or prefix + need.text in taken or need.text in everywhere:
            return item
        givers = [
            module.removeprefix(item.scope)
            for module, names in gives.items()
            if need.text in names and f"{module}.{need.text}" != item.own_name
            if module.rpartition(".")[0] == item.scope.removesuffix(".")
        ]
        if len(givers) > 1:
            message = f"The module needs `{need.text}`, and {listing(givers)} each give one."
            hint = f"Say which: add `with {need.text} = {givers[0]}.{need.text}` to `use`."
            problems.add("bad-module", message, item.place, hint)
        return (
            replace(item, expression=Name(need.place, f"{givers[0]}.{need.text}"))
            if givers
            else item
        )

    return list(map(supplied, definitions))


def _port_name(port: st.Needs) -> str:
    return port.own_name.removeprefix(port.scope)


def _supplied(port: st.Needs, use: st.Use, settings: Mapping[str, st.Setting]) -> st.Equation:
    """The equation that supplies a port: its `with` setting, else its default, else the value of
    the same name in the file that uses the module."""
    name = _port_name(port)
    equation = st.Equation(
        place=port.place,
        name=port.name,
        unit=port.unit,
        by=port.by,
        range=port.range,
        choices=port.choices,
        scope=use.scope,
        sees_inside=use.sees_inside,
        expression=settings[name].value if name in settings else Name(port.place, name),
    )
    if name in settings or port.default is None:
        return equation
    return replace(equation, expression=port.default, scope=port.scope, provenance=port.provenance)
