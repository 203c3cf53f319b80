"""Translates XMILE's built-in functions. Those with state get a stock; random ones get a noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from flowgraph.language.original_names import key
from flowgraph.xmile.code import STEP, TIME, Code, call, code, digits, either, joined
from flowgraph.xmile.equations.arrays import REDUCERS, Arrays
from flowgraph.xmile.equations.constants import literal
from flowgraph.xmile.equations.site import ByElement, Site
from flowgraph.xmile.equations.translator import Translator
from flowgraph.xmile.reading.syntax import Node
from flowgraph.xmile.writing.script import by, names_in

HIGHEST_ORDER = 1000
_SAME = ("abs", "arctan", "cos", "exp", "ln", "log10", "round", "sin", "sqrt", "tan")
_DEFINITIONS = {
    "arcsin": "(x) = 2 * arctan(x / (1 + sqrt(1 - x^2)))",
    "arccos": "(x) = pi / 2 - 2 * arctan(x / (1 + sqrt(1 - x^2)))",
    "sinh": "(x) = (exp(x) - exp(-x)) / 2",
    "cosh": "(x) = (exp(x) + exp(-x)) / 2",
    "tanh": "(x) = 1 - 2 / (exp(2 * x) + 1)",
    "safediv": "(top, bottom, instead) = if bottom == 0 then instead else top / bottom",
    "ramp": "(slope, start, now) = slope * max(0, now - start)",
    "step_up": "(height, start, now) = if now + step_length / 2 > start then height else 0",
    # The millionth keeps rounding from moving a pulse to the next step.
    "pulse": """(amount, since, gap) =
    if 0 <= (if gap > 0 and since > 0 then mod(since + step_length / 1e6, gap)
        else since + step_length / 1e6) < step_length
    then amount / step_length else 0""",
}


def defined(name: str, translator: Translator, site: Site, *values: Code) -> Code:
    """A call of one of the helper functions in `_DEFINITIONS`."""
    return translator.script.function(name, _DEFINITIONS[name], site.element, *values)


@dataclass
class _Call:
    """One call of a built-in function, with helpers for translating it."""

    name: str
    nodes: Sequence[Node]
    site: Site
    translator: Translator

    def __post_init__(self) -> None:
        self.script, self.element = self.translator.script, self.site.element

    @cached_property
    def values(self) -> list[Code]:
        return [self.translator.value(node, self.site) for node in self.nodes]

    def given(self, index: int, otherwise: Code | float) -> Code:
        """The value of an optional argument, or its default."""
        return self.values[index] if index < len(self.nodes) else code(otherwise)

    def short(self, index: int, role: str) -> Code:
        return self.translator.short(role, self.values[index], self.site)

    def function(self, name: str, *values: Code) -> Code:
        return defined(name, self.translator, self.site, *values)

    def is_steady(self, index: int) -> bool:
        return self.translator.constants.is_steady(self.nodes[index], self.site.scope)

    def stock(self, role: str, start: Code, *more_axes: str) -> Code:
        name = self.script.name_for(self.site.owner, role)
        return self.script.stock(name, (*self.site.axes, *more_axes), start, self.element)

    def note(self, text: str) -> None:
        self.translator.model.notes.append(f"`{self.site.owner.name}` {text}")

    def needs_whole_steps(self) -> None:
        """Records that this call holds still within a step, which suits only Euler's method."""
        what = f"`{self.site.owner.name}` uses {self.name.upper()}"
        self.script.in_whole_steps.append((what, self.element))


def _step_start(use: _Call) -> Code:
    """The time at the start of the step, which is the same in all stages of a Runge-Kutta step."""
    if use.translator.model.specs.method == "euler":
        return TIME
    name, is_new = use.script.shared("step start", "step start")
    if is_new:
        use.script.equation(name, (), Code("earlier(time, 0)"), use.element)
    return Code(name)


def _pulse(use: _Call) -> Code:
    model = use.translator.model
    repeats = model.is_stella and len(use.nodes) < 3
    if repeats:
        use.note("uses PULSE with no interval, which repeats each DT, as in Stella")
    since = _step_start(use) - use.given(1, model.specs.start)
    return use.function("pulse", use.values[0], since, use.given(2, STEP if repeats else 0))


def _ramp(use: _Call) -> Code:
    now = call("min", TIME, use.values[2]) if len(use.nodes) > 2 else TIME
    return use.function("ramp", use.values[0], use.given(1, use.translator.model.specs.start), now)


def _order(use: _Call) -> int:
    """The number of stages of a SMTH or DELAY function, from its name or its third argument."""
    if use.name[-1] != "n":
        return int(use.name[-1])
    order = use.translator.constants.value(use.nodes[2], use.site.scope)
    if order is None:
        use.site.refuse(f"{use.name.upper()} of an order that is not a plain constant")
    if not 1 <= order <= HIGHEST_ORDER or order != int(order):
        fault = f"needs a whole number from 1 to {HIGHEST_ORDER} as the order of {use.name.upper()}"
        use.site.fail("wrong-arguments", fault)
    if literal(use.nodes[2]) is None:
        message = f"The order of {use.name.upper()} can be changed only in the XMILE file"
        use.script.require(joined(use.values[2], "==", order), message, use.element)
    return int(order)


def _stages(use: _Call) -> Code:
    """Translates SMTH1, DELAY3 and the like as a chain of first-order stages. A smooth's stages
    hold its value, and a material delay's hold the amount in transit."""
    order, is_material = _order(use), use.name.startswith("delay")
    entering, stay = use.short(0, "input"), use.short(1, "time") / order
    _require_stable(use, stay, order)
    first = use.given(3 if use.name[-1] == "n" else 2, entering)
    stage = [use.script.counter("stage", order, use.element)] if order > 1 else []
    role, start = ("in transit", first * stay) if is_material else ("smoothed", first)
    held = use.stock(role, start, *stage)

    def passed_on(value: Code) -> Code:
        return value / stay if is_material else value

    last = held
    for axis in stage:
        is_first = joined(Code(axis), "==", 1)
        entering = either(is_first, entering, passed_on(held.at(f"previous {axis}")))
        last = held.at(f"last {axis}")
    gap = entering - passed_on(held)
    use.script.change(held, "rate", gap if is_material else gap / stay, use.element)
    return passed_on(last)


def _require_stable(use: _Call, stay: Code, order: int) -> None:
    """By Euler's method a stage shorter than DT overshoots, and one under half of DT explodes."""
    specs, name = use.translator.model.specs, use.name.upper()
    if specs.method != "euler":
        return
    known = use.translator.constants.value(use.nodes[1], use.site.scope)
    if known is not None and specs.step / 2 <= known / order < specs.step * (1 - 1e-9):
        use.note(
            f"overshoots, as its {name} is short against DT; a DT of {known / order:.4g} or less "
            "cures it"
        )
    part = f"1/{order} of that time" if order > 1 else "that time"
    message = (
        f"The time of {name} in `{use.site.owner.name}` is so short against DT that it would swing "
        f"without bound. Make DT at most {part}"
    )
    use.script.require(joined(stay * 2, ">=", STEP), message, use.element)


def _trend(use: _Call) -> Code:
    is_forecast = use.name == "forcst"
    value, time = use.short(0, "input"), use.short(1, "time")
    average = use.stock("average", value / (use.given(3 if is_forecast else 2, 0) * time + 1))
    use.script.change(average, "rate", (value - average) / time, use.element)
    trend = use.function("safediv", value - average, average * time, code(0))
    return value * (trend * use.values[2] + 1) if is_forecast else trend


def _npv(use: _Call) -> Code:
    value, rate = use.short(0, "input"), use.short(1, "rate")
    start, fall = use.given(2, 0), rate / (rate * STEP + 1)
    if use.translator.model.is_stella:
        use.note("uses NPV, whose form in Stella is inferred from stored results")
        start = start + value * (code(1) - STEP)
        fall = (code(1) - joined(rate + 1, "^", -STEP)) / STEP
    discount, so_far = use.stock("discount", code(1)), use.stock("so far", start)
    use.script.change(discount, "rate", -discount * fall, use.element)
    use.script.change(so_far, "rate", value * discount, use.element)
    return so_far + value * discount * STEP


def _init(use: _Call) -> Code:
    return use.values[0] if use.is_steady(0) else use.stock("at start", use.values[0])


def look_back(value: Code, length: Code, first: Code, site: Site, translator: Translator) -> Code:
    """The value as it was `length` earlier, or `first` until then. `first` must be a constant."""
    script = translator.script
    value = translator.named("now", value, site) if value.depth else value
    text = f"earlier({value.text}, {length.text}, initially {first.text})"
    past = translator.named("earlier", Code(text), site)
    script.reads[past.text] = [*names_in(length), *names_in(first)]
    return past


def _earlier(use: _Call, length: Code, first: Code, is_constant: bool) -> Code:
    """The first argument as it was `length` earlier. Unless `first` is constant, a stock keeps its
    initial value for use until then."""
    use.needs_whole_steps()
    if is_constant:
        return look_back(use.values[0], length, first, use.site, use.translator)
    is_early = look_back(code(0), length, code(1), use.site, use.translator)
    past = look_back(use.values[0], length, code(0), use.site, use.translator)
    return either(is_early, use.stock("at start", first), past)


def _previous(use: _Call) -> Code:
    return _earlier(use, STEP, use.given(1, 0), len(use.nodes) == 1 or use.is_steady(1))


def _delay(use: _Call) -> Code:
    constants, (time, step) = (
        use.translator.constants,
        (use.values[1], use.translator.model.specs.step),
    )
    known = constants.value(use.nodes[1], use.site.scope)
    if (
        not use.is_steady(1)
        and (known := constants.kept_from_start(use.nodes[1], use.site.scope)) is not None
    ):
        message = "The time of a DELAY that comes from INIT can be changed only in the XMILE file"
        use.script.require(joined(call("abs", time - known), "<", step / 1e6), message, use.element)
        time = code(known)
    elif not use.is_steady(1):
        hint = "For a delay that is fixed as material enters, use a conveyor."
        use.site.refuse("DELAY with a time that can change during the run", hint)
    owner, owners = use.site.owner, use.script.owners
    may_differ = any(
        name not in owners or owners[name].axes for name in names_in(time) if name != STEP.text
    )
    if (
        may_differ
        and owner.dims
        and use.site.own_axes
        and not (owner.elements or owner.scope.caller)
    ):
        raise ByElement(owner.name)  # `earlier` takes one length for a whole array.
    steps = call("round", time / STEP)
    if known is not None and known < 0:
        use.site.fail("wrong-arguments", "gives DELAY a negative time")
    if known and abs(math.remainder(known, step)) > 1e-6 * step:
        use.note(
            f"has a DELAY of {known:g}, which is rounded to whole DT: "
            f"{math.floor(known / step + 0.5) * step:g}"
        )
    if known is not None and known < step / 2:
        message = "A DELAY of no time can be lengthened only in the XMILE file"
        use.script.require(joined(steps, "==", 0), message, use.element)
        if use.translator.model.is_stella and len(use.nodes) > 2:
            return either(use.translator.is_first_step, use.values[2], use.values[0])
        return use.values[0]
    is_whole = known and literal(use.nodes[1]) and abs(math.remainder(known, step)) < 1e-10 * step
    first = 2 if len(use.nodes) > 2 else 0
    return _earlier(
        use, time if is_whole else steps * STEP, use.values[first], use.is_steady(first)
    )


def _noise(use: _Call, distribution: Code) -> Code:
    use.needs_whole_steps()
    name = use.script.name_for(use.site.owner, "draw")
    use.script.reads[name] = names_in(distribution)
    text = f"noise {name}{by(use.site.axes)} ~ {distribution.text}  {use.script.source}"
    use.script.write("workings", text, use.element)
    return Code(name)


def _standard_draw(use: _Call, distribution: Code, seed_index: int) -> Code:
    """A draw from a distribution with fixed parameters. Calls with the same distribution and seed
    share their draws."""
    seed = literal(use.nodes[seed_index]) if seed_index < len(use.nodes) else None
    if seed is None:
        return _noise(use, distribution)
    use.needs_whole_steps()
    preferred = f"{distribution.text.partition('(')[0]} seed {digits(seed)}"
    name, is_new = use.script.shared((distribution, seed), preferred)
    if is_new:
        text = f"noise {name} ~ {distribution.text}  {use.script.source}"
        use.script.write("workings", text, use.element)
    return Code(name)


def _uniform(use: _Call) -> Code:
    low = use.short(0, "low")
    return low + (use.values[1] - low) * _standard_draw(use, call("uniform", 0, 1), 2)


def _normal(use: _Call) -> Code:
    if len(use.nodes) > 3:
        use.note("uses NORMAL with limits, taken to mean that a draw outside them is made again")
        limits = use.values[3], use.given(4, Code("infinity"))
        return _noise(use, call("truncated_normal", *use.values[:2], *limits))
    return use.values[0] + use.values[1] * _standard_draw(use, call("normal", 0, 1), 2)


def _lognormal(use: _Call) -> Code:
    """Translates LOGNORMAL, which takes the mean and standard deviation of the value, not its
    log."""
    mean = use.short(0, "mean")
    variance = call("ln", joined(use.values[1] / mean, "^", 2) + 1)
    variance = use.translator.named("log variance", variance, use.site)
    normal = _standard_draw(use, call("normal", 0, 1), 2)
    return mean * call("exp", call("sqrt", variance) * normal - variance / 2)


def _call_of(function: str) -> Callable[[_Call], Code]:
    return lambda use: call(function, *use.values)


def _wave(function: str) -> Callable[[_Call], Code]:
    return lambda use: use.values[0] * call(function, Code("pi") * 2 * TIME / use.values[1])


def _counter(use: _Call) -> Code:
    low, specs = use.short(0, "low"), use.translator.model.specs
    nudge = specs.step / 1e9  # Keeps rounding from putting off a new cycle by one step.
    return low + call(
        "max", 0, call("mod", TIME - (specs.start - nudge), use.values[1] - low) - nudge
    )


def _derivative(use: _Call) -> Code:
    """A backward difference, which is 0 until the run has enough steps for it."""
    order = (
        use.translator.constants.value(use.nodes[1], use.site.scope) if len(use.nodes) > 1 else 1
    )
    if order not in range(1, 11) or (len(use.nodes) > 1 and literal(use.nodes[1]) is None):
        use.site.fail("wrong-arguments", "needs a number from 1 to 10 as the order of DERIVN")
    use.needs_whole_steps()
    value, steps = use.values[0], int(order or 1)
    for _ in range(steps):
        now = use.translator.short("difference", value, use.site)
        value = (now - look_back(now, STEP, code(0), use.site, use.translator)) / STEP
    is_early = look_back(code(0), STEP * steps, code(1), use.site, use.translator)
    return either(is_early, 0, value)


def _history(use: _Call) -> Code:
    """`HISTORY(x, TIME - lag)` is `DELAY(x, lag)`. At a fixed time it is 0 until then."""
    when = use.nodes[1]
    if when.signs == ("-",) and key(when.parts[0].text) == "time" and when.parts[0].kind == "name":
        return translate("delay", [use.nodes[0], when.parts[1]], use.site, use.translator)
    if not use.is_steady(1):
        hint = "Write it with DELAY or INIT."
        use.site.refuse("HISTORY at a time that is neither fixed nor `TIME - lag`", hint)
    use.needs_whole_steps()
    ahead = call("max", use.values[1], use.translator.model.specs.start) - _step_start(use)
    now = use.translator.named(
        "then", either(joined(call("round", ahead / STEP), "==", 0), use.values[0], 0), use.site
    )
    kept = use.stock("kept", code(0))
    use.script.change(kept, "rate", now / STEP, use.element)
    return kept + now


def _end_value(use: _Call) -> Code:
    use.note("uses ENDVAL, which gives its initial value here, as in Stella's first run")
    return use.values[1] if len(use.nodes) > 1 else _init(use)


def _monte_carlo(use: _Call) -> Code:
    """1 or 0, where the argument is the percentage chance of a 1 in each unit of time."""
    draw = _standard_draw(use, call("uniform", 0, 1), 1)
    return either(joined(draw * 100, "<", use.values[0] * STEP), 1, 0)


def _of_array(use: _Call) -> Code:
    return Arrays(use.translator).reduced(use.name.removeprefix("array"), use.nodes, use.site)


# Stella's own. A variable of the same name hides one.
STELLA_FUNCTIONS: dict[str, tuple[int, float, Callable[[_Call], Code]]] = {
    "sinwave": (2, 2, _wave("sin")),
    "coswave": (2, 2, _wave("cos")),
    "counter": (2, 2, _counter),
    "derivn": (1, 2, _derivative),
    "history": (2, 2, _history),
    "endval": (1, 2, _end_value),
    "montecarlo": (1, 2, _monte_carlo),
    "cgrowth": (1, 1, lambda use: (joined(use.values[0] / 100 + 1, "^", STEP) - 1) / STEP),
    "rootn": (2, 2, lambda use: joined(use.values[0], "^", code(1) / use.values[1])),
    "triangular": (3, 4, lambda use: _noise(use, call("triangular", *use.values[:3]))),
    "logn": (1, 1, _call_of("ln")),
    **dict.fromkeys(("percent", "pct"), (1, 1, lambda use: use.values[0] * 100)),
    **dict.fromkeys(("arraysum", "arraymean", "arraymin", "arraymax"), (1, 1, _of_array)),
}
# For each function: the fewest and the most arguments, and the function that translates it.
FUNCTIONS: dict[str, tuple[int, float, Callable[[_Call], Code]]] = {
    **STELLA_FUNCTIONS,
    **{name: (1, 1, _call_of(name)) for name in _SAME},
    **dict.fromkeys(
        ("arcsin", "arccos", "sinh", "cosh", "tanh"),
        (1, 1, lambda use: use.function(use.name, *use.values)),
    ),
    **dict.fromkeys(
        REDUCERS,
        (1, math.inf, lambda use: Arrays(use.translator).reduced(use.name, use.nodes, use.site)),
    ),
    "rank": (2, 3, lambda use: Arrays(use.translator).rank(use.nodes, use.site)),
    "int": (1, 1, _call_of("floor")),
    "safediv": (2, 3, lambda use: use.function("safediv", *use.values[:2], use.given(2, 0))),
    "if_then_else": (3, 3, lambda use: either(*use.values)),
    "lookup": (
        2,
        2,
        lambda use: use.translator.looked_up(
            use.nodes[0], use.translator.value(use.nodes[1], use.site), use.site
        ),
    ),
    "step": (2, 2, lambda use: use.function("step_up", *use.values, _step_start(use))),
    "pulse": (1, 3, _pulse),
    "ramp": (1, 3, _ramp),
    **dict.fromkeys(("smth1", "smth3", "delay1", "delay3"), (2, 3, _stages)),
    **dict.fromkeys(("smthn", "delayn"), (3, 4, _stages)),
    "delay": (2, 3, _delay),
    "trend": (2, 3, _trend),
    "forcst": (3, 4, _trend),
    "npv": (2, 3, _npv),
    "init": (1, 1, _init),
    "previous": (1, 2, _previous),
    "random": (2, 3, _uniform),
    "uniform": (2, 3, _uniform),
    "normal": (2, 5, _normal),
    "lognormal": (2, 3, _lognormal),
    "exprnd": (1, 2, lambda use: use.values[0] * _standard_draw(use, call("gamma", 1, 1), 1)),
    "poisson": (1, 2, lambda use: _noise(use, call("poisson", use.values[0] * STEP))),
}


def translate(name: str, nodes: Sequence[Node], site: Site, translator: Translator) -> Code:
    """Translates a call of one of the `FUNCTIONS`, after checking the number of arguments."""
    fewest, most, translation = FUNCTIONS[name]
    if not fewest <= len(nodes) <= most:
        wanted = (
            str(fewest)
            if most == fewest
            else f"{fewest} or more"
            if most > 9
            else f"{fewest} {'or' if most == fewest + 1 else 'to'} {most}"
        )
        site.fail(
            "wrong-arguments",
            f"calls {name.upper()}, which takes {wanted}, with {len(nodes)} values",
        )
    return translation(_Call(name, nodes, site, translator))
