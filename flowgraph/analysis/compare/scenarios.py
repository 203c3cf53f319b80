"""The scenarios of a comparison: every combination of the values given to params and inputs."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from flowgraph.diagnostics import fail
from flowgraph.language import statements as st
from flowgraph.runtime.setup.overrides import change_in

_SHORT_CHANGE = re.compile(r"([-+x*×])\s*([\d.].*)")


def scenarios(
    grid: Mapping[str, Sequence[Any]], kinds: Mapping[str, st.Definition]
) -> list[dict[str, Any]]:
    """Each scenario's settings, as `--set` takes them. The first factor changes slowest."""
    levels = [
        _levels(name, given, isinstance(kinds[name], st.Input)) for name, given in grid.items()
    ]
    return [dict(zip(grid, own, strict=True)) for own in product(*levels)]


def scenario_name(settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} {value}"
        if change_in(value)
        else f"{name}={value if isinstance(value, str) else format(value, '.12g')}"
        for name, value in settings.items()
    )


def _levels(name: str, given: Sequence[Any], is_input: bool) -> list[Any]:
    if not given:
        example = "+0,+1,+2" if is_input else "0,0.1,0.2"
        hint = f"List them: --across {name}={example}."
        fail(
            "bad-option",
            f"`{name}` is not a choice, so it needs the values to go through.",
            None,
            hint,
        )
    given = _with_last_unit(given)
    texts = [value.strip() for value in given if isinstance(value, str)]
    levels = list(given)
    if any(change_in(text) or re.match(r"[+x*×]\s*[\d.]", text) for text in texts):
        levels, word = [], ""
        for value in given:
            levels.append(_change(name, str(value).strip(), word))
            word = levels[-1].split()[0] if change_in(str(value)) or word else ""
    elif (
        is_input
        and all(str(value).strip().startswith(("-", "0")) for value in given)
        and any(text.startswith("-") for text in texts)
    ):
        hint = f"For changes write `+0` beside them, as in {name}=+0,-1. To hold it below zero, use --set."
        fail("bad-option", f"The values of `{name}` could be changes, or constants.", None, hint)
    levels = [_number(value) for value in levels]
    if len(set(levels)) < len(levels):
        fail("bad-option", f"`--across` has one value of `{name}` twice.")
    return levels


def _with_last_unit(given: Sequence[Any]) -> Sequence[Any]:
    """In `0,1,2 [degC]` the unit is for all the values."""
    *others, last = map(str, given)
    unit = re.search(r"\s*\[.*\]$|%$", last)
    if unit is None or any(re.search(r"[\[%]", text) for text in others):
        return given
    return [*(f"{text.strip()}{unit[0]}" for text in others), last]


def _change(name: str, text: str, word: str) -> str:
    """A change such as +1, -10% or x0.5 in the words of `--set`. A bare number follows `word`."""
    if change_in(text):
        return " ".join(text.split())
    if word and re.match(r"-?[\d.]", text):
        return f"{word} {text}"
    if not (
        found := _SHORT_CHANGE.fullmatch(f"+{text}" if re.match(r"0(?![\d.])", text) else text)
    ):
        hint = "Give every one a sign, as in +0,+1,-1, or x1,x0.5 to multiply."
        fail("bad-option", f"`{name}` is given both changes and the value `{text}`.", None, hint)
    sign, size = found.groups()
    if sign in "+-" and (percent := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*%", size)):
        return f"times {1 + float(sign + percent[1]) / 100:.12g}"
    return f"plus {sign.strip('+')}{size}" if sign in "+-" else f"times {size}"


def _number(value: Any) -> Any:
    """A plain number as a float, so that its column in a table is one of numbers."""
    if isinstance(value, numbers.Real):
        return float(value)
    if not isinstance(value, str):
        fail("bad-option", f"`across` takes options, numbers and changes, not {value!r}.")
    is_decimal = re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value.strip())
    return float(value) if is_decimal else value.strip()
