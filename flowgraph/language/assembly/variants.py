"""The edits that a variant makes to the statements of the model it extends."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from typing import Any

from flowgraph.data.tables.dialects import Dialect
from flowgraph.diagnostics import Place, fail, listing, suggest
from flowgraph.language import statements as st
from flowgraph.language.expressions import Call, Cases, Label, Name, Season

Definitions = list[st.Definition]


def _is_owned(item: st.Definition, name: str) -> bool:
    """Whether `item` is the statement called `name`, or lies in the module or choice `name`."""
    return item.name == name or item.own_name.startswith(f"{name}.") or name in item.choices


def require(
    name: str, definitions: Definitions, place: Place, option_needed: tuple[str, str, str] | None
) -> None:
    """Fails unless there is an earlier statement, module or choice of that name to change."""
    if any(_is_owned(item, name) for item in definitions):
        return
    if option_needed:
        choice, option, taken = option_needed
        message = f"`{name}` is there when `{choice}` is `{option}`, but not when it is `{taken}`."
        hint = f"Keep to one option: put `choose {choice} = {option}` in this file, and choose no other."
        fail("bad-variant", message, place, hint)
    if name.endswith(")"):
        statement = name[:-1].replace("(", " ")
        message = f"There is no earlier `{statement}` to replace."
        fail("bad-variant", message, place, "Write the statement without `replace`.")
    known = [item.name for item in definitions if item.name == item.own_name]
    known += [choice for item in definitions for choice in item.choices]
    inside = [other for other in known if other.endswith(f".{name}")]
    hint = suggest(inside[0] if inside else name, known, "A new statement needs no `replace`.")
    fail("bad-variant", f"There is no earlier `{name}` to change.", place, hint)


def require_replaceable(definition: st.Definition) -> None:
    hints = {
        st.Check: ("A check", "Write the new check without `replace`."),
        st.Params: ("A table of params", "Replace its columns one by one."),
        st.Dimension: ("A dimension", "Change its labels in the file that declares it."),
    }
    for kind, (what, hint) in hints.items():
        if isinstance(definition, kind):
            fail("bad-variant", f"{what} cannot be replaced.", definition.place, hint)


def remove(definitions: Definitions, name: str) -> Definitions:
    """Takes out a statement, module or choice, with its old values, fallbacks and bare outputs."""
    kept = [item for item in definitions if not _is_owned(item, name)]
    gone = {
        item.own_name for item in definitions if _is_owned(item, name) and not _is_attached(item)
    }
    return [item for item in kept if item.own_name not in gone]


def substitute(definitions: Definitions, name: str, new: Definitions) -> Definitions:
    """Puts `new` where `name` stood, keeping the old statement if `base(name)` asks for it."""
    owned = [index for index, item in enumerate(definitions) if _is_owned(item, name)]
    named = {item.name: item for item in definitions}
    if name in named:
        new = [part for item in new for part in _in_place_of(named[name], item, named)]
    old = {definitions[index].name: definitions[index] for index in owned}
    new = [_succeeding(item, old[item.name]) if item.name in old else item for item in new]
    renewed = {item.name: item for item in new}
    lost = {
        item.own_name for item in definitions if _is_owned(item, name) and not _is_attached(item)
    }

    def stays(item: st.Definition) -> bool:
        if item.own_name not in lost:
            return not _is_owned(item, name)
        replacement = renewed.get(item.own_name)
        if replacement is None or item.name in renewed:
            return False
        if isinstance(item, st.Observe):
            return True
        if isinstance(item, st.Output):
            return _is_attached(item) and not isinstance(replacement, st.Output)
        return bool(replacement.base) or (
            isinstance(item, st.Fallback) and isinstance(replacement, st.Input)
        )

    at = owned[0] if owned else len(definitions)
    return [*filter(stays, definitions[:at]), *new, *filter(stays, definitions[at:])]


def with_data(definitions: Definitions, read: st.Read, prefix: str) -> Definitions:
    """The definitions, with the input, table or observations that `read` names given its data."""
    readers = [item for item in definitions if isinstance(item, st.Input | st.Table | st.Observe)]
    known = {item.own_name: item for item in sorted(readers, key=lambda item: -len(item.name))}
    if (old := known.get(prefix + read.target.text)) is None:
        inside = [name for name in known if name.endswith(f".{read.target.text}")]
        hint = suggest([*inside, read.target.text][0], known, f"It has {listing(known)}.")
        message = f"There is no earlier input, table or `observe` named `{read.target.text}`."
        fail("bad-variant", message, read.place, hint)
    own = {title.text.casefold() for title, _ in read.data.filters}
    kept = (pair for pair in old.data.filters if pair[0].text.casefold() not in own)
    data = replace(
        read.data,
        column=read.data.column or old.data.column,
        column_is_hint=read.data.column is None,
        filters=(*kept, *read.data.filters),
        dialect=read.data.dialect.over(Dialect() if old.data.is_given else old.data.dialect),
    )
    changes: dict[str, Any] = {"data": data, "provenance": None}
    for field, word in (("clock", "each"), ("repeated", "repeated")):
        if given := getattr(read, field):
            if not hasattr(old, field):
                fail("bad-clause", f"`{old.own_name}` takes no `{word}`.", read.place)
            changes[field] = given
    if isinstance(old, st.Input):
        changes["default"] = None
    return [replace(item, **changes) if item is old else item for item in definitions]


def _succeeding(new: st.Definition, old: st.Definition) -> st.Definition:
    """`new`, knowing what it replaces. A flow goes on acting with those that the old one did."""
    if isinstance(new, st.Flow) and isinstance(old, st.Flow):
        new = replace(new, together=old.together)
    return replace(new, replaces=old, called=new.called or old.called)


def _is_attached(item: st.Definition) -> bool:
    """Whether the statement only adds to another: a fallback, `observe` or bare output."""
    return item.name.startswith(("output(", "fallback(", "observe("))


def uses_base(definition: st.Definition) -> bool:
    """Whether the definition calls `base(...)`, the value of the statement it replaces."""
    if isinstance(definition, st.Choice):
        inner = (item for _, option in definition.options for item in option)
        return any(isinstance(item, st.Definition) and uses_base(item) for item in inner)
    return any(
        isinstance(node, Call) and node.function.text == "base" for node in definition.nodes()
    )


def _in_place_of(old: st.Definition, new: st.Definition, taken: Container[str]) -> Definitions:
    """The definitions that take the place of `old`: `new` with what it inherits, preceded by `old`
    under another name if `new` calls `base`."""
    if new.name != old.name:
        return [new]
    if uses_base(new) and not new.base:
        if isinstance(old, st.Holder | st.Flow | st.Output | st.Function | st.Table | st.Fallback):
            hint = "Write the new statement out in full."
            fail("bad-variant", f"`base` cannot keep this {old.keyword}.", new.place, hint)
        kept = f"base({old.name})"
        while kept in taken:
            kept = f"base({kept})"
        # It inherits the unit, so that a unit error is reported here and not at each use.
        return [replace(old, name=kept), replace(new, base=kept, unit=new.unit or old.unit)]
    if not isinstance(new, st.Equation) or new.clock:
        return [new]
    if not (_is_number(new, taken) or (_is_label(old, taken) and _is_label(new, taken))):
        return [new]
    new = replace(new, unit=new.unit or old.unit)
    if not (isinstance(old, st.Param | st.Draw) and old.keyword == "param"):
        return [new]
    # `replace survival = 0.6` leaves a parameter that can be set and has its range.
    fields = {key: value for key, value in vars(new).items() if key != "clock"}
    return [st.Param(**{**fields, "by": new.by or old.by, "range": new.range or old.range})]


def _is_label(definition: st.Definition, defined: Container[str]) -> bool:
    """Whether the definition's value is a label: quoted text, or a name that is not defined."""
    value = definition.expression if isinstance(definition, st.Param | st.Equation) else None
    is_undefined = isinstance(value, Name) and definition.scope + value.text not in defined
    return is_undefined or isinstance(value, Label)


def _is_number(equation: st.Equation, defined: Container[str]) -> bool:
    """Whether the equation is a constant: a number, arithmetic on numbers, or a number for each
    label."""
    subjects = [node.subject for node in equation.nodes() if isinstance(node, Cases)]
    return not any(
        isinstance(node, Season)
        or (isinstance(node, Call) and equation.scope + node.function.text in defined)
        or (isinstance(node, Name) and (node not in subjects or node.text == "month"))
        for node in equation.nodes()
    )
