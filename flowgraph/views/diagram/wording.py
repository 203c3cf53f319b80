"""The short notes that a diagram puts beside names."""

from __future__ import annotations

from collections import Counter

from flowgraph.checks.expressions.typed_term import written
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel, Flow
from flowgraph.model.terms import Constant, LabelPosition, TimeDistribution
from flowgraph.views.diagram.figure import spoken

_UNITS_WITH_PLURALS = ("minute", "hour", "day", "week", "month", "year")
_LONG_TITLE = 45


def name_for(name: str, model: CheckedModel) -> str:
    """A statement's name for people: what it is `called`, or else its name as it is spoken."""
    for key in (name, f"output({name})"):
        if (item := model.parsed.definitions.get(key)) and item.called:
            return f"base {item.called}" if name.startswith("base(") else item.called
    return model.parsed.originals.shown.get(name) or spoken(name)


def badge(dims: tuple[str, ...], model: CheckedModel) -> str:
    """A note such as `by reach (3)`, of the dimensions that have more than one label."""
    counts = {name: len(model.dimensions[name]) for name in dims}
    sizes = [f"{spoken(name)} ({n})" for name, n in counts.items() if n > 1]
    sizes = [size.replace(" ", "\N{NO-BREAK SPACE}") for size in sizes]
    return f"by {', '.join(sizes)}" if sizes else ""


def module_titles(model: CheckedModel) -> dict[str, str]:
    """A short title for each module. Titles that would clash stay whole, or gain the module's name."""
    titles = {name: _short(title) for name, title in model.parsed.modules.items()}
    counts = Counter(titles.values())
    full = Counter(model.parsed.modules.values())
    for name, title in model.parsed.modules.items():
        if full[title] > 1 or not titles[name].strip():
            titles[name] = f"{titles[name]} ({' '.join(map(spoken, name.split('.')))})"
        elif counts[titles[name]] > 1:
            titles[name] = title
    return titles


def _short(title: str) -> str:
    title = title.partition(": ")[0]
    first = title.partition(", ")[0]
    return first if len(title) > _LONG_TITLE and len(first.split()) > 3 else title


def meaning(name: str, user: st.Definition, model: CheckedModel) -> st.Definition | None:
    """The statement that a name stands for where `user` is written."""
    return model.parsed.definitions.get(user.scope + name)


def delay_time(delay: st.Holder, model: CheckedModel) -> str:
    """A note of a delay's duration: the number if it resolves to one, or else its name."""
    if isinstance(model.holders[delay.name].duration, TimeDistribution):
        return "each its own time"
    time = model.parsed.time
    unit = time.unit.text if time.unit else "day" if time.step == "day" else ""
    expression = delay.duration
    user: st.Definition = delay
    while True:
        if isinstance(expression, ex.WithUnit):
            unit = expression.unit.text
            expression = expression.operand
        elif isinstance(expression, ex.Name) and isinstance(
            named := meaning(expression.text, user, model), st.Param | st.Equation
        ):
            expression, user = named.expression, named
            unit = named.unit.text if named.unit else unit
        else:
            break
    if isinstance(expression, ex.Number):
        plural = "s" if unit in _UNITS_WITH_PLURALS and expression.value != 1 else ""
        return f"{expression.value:g} {unit}{plural}".strip()
    if isinstance(delay.duration, ex.Name):
        return f"for {name_for(delay.scope + delay.duration.text, model)}"
    return "computed time"


def flow_notes(flow: st.Flow, model: CheckedModel) -> tuple[str, ...]:
    """Notes of the labels that a flow leaves and reaches, and of any losses on the way."""
    notes = [f"from {_labels(flow.source)}"] if flow.source and flow.source.selectors else []
    checked = model.flows[flow.name]
    if checked.crowding and checked.crowding.cascade:
        way = "along" if checked.crowding.cascade.is_forward else "back along"
        notes.append(f"cascading {way} {spoken(checked.crowding.cascade.dimension)}")
    elif flow.target:
        moves = [item for item in flow.target.selectors if isinstance(item, ex.Along)]
        notes += [f"along {_dimension(item, flow, model)}" for item in moves]
        notes += [f"to {labels}"] if (labels := _labels(flow.target)) else []
    if len(notes) == 2 and notes[0].startswith("from ") and notes[1].startswith("to "):
        notes = [" ".join(notes)]
    if checked.last_label:
        notes.append(f"the last {checked.last_label}")
    if isinstance(flow.surviving, ex.Number):
        notes.append(f"{flow.surviving.value * 100:g}% survive")
    elif flow.surviving:
        notes.append("with losses")
    return tuple(notes)


def beyond_notes(flow: st.Flow, checked: Flow) -> tuple[str, ...]:
    """Notes for the arrow to the holder after `then`, such as `past the last reach`."""
    assert flow.target and flow.beyond and checked.target
    moving = [
        name
        for name, at in checked.target.picks.items()
        if not isinstance(at, Constant | LabelPosition)
    ]
    steps = {item.which for item in flow.target.selectors if isinstance(item, ex.Relative)}
    end = "first" if "previous" in steps else "last"
    passed = f"past the {end} {' or '.join(map(spoken, moving))}"
    return (passed, f"to {labels}") if (labels := _labels(flow.beyond)) else (passed,)


def _dimension(move: ex.Along, flow: st.Flow, model: CheckedModel) -> str:
    lengths = model.variables.get(flow.scope + move.lengths.text)
    return spoken(lengths.dims[0] if lengths and len(lengths.dims) == 1 else move.lengths.text)


def _labels(end: st.End) -> str:
    return ", ".join(_selector(item) for item in end.selectors if not isinstance(item, ex.Along))


def _selector(selector: ex.Expression) -> str:
    match selector:
        case ex.Label():
            return selector.text
        case ex.Name():
            return spoken(selector.text)
        case ex.Relative():
            return f"{selector.which} {spoken(selector.dimension.text)}"
        case ex.Call(arguments=(ex.Number(value=value),)):
            return f"{spoken(selector.function.text)} {value:g}"
    return written(selector.place)
