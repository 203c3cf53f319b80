"""Turns the keywords of the Python interface into the engine's options."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, TypedDict

from flowgraph.diagnostics import fail, suggest
from flowgraph.runtime.setup.options import RunOptions, cluster_of


class RunKeywords(TypedDict, total=False):
    """The keyword arguments of `Model.run` that the analyses also take."""

    replicates: int | Iterable[int] | None
    seed: int
    set: Mapping[str, Any] | None
    inputs: Mapping[str, Any] | None
    choose: Mapping[str, str] | None
    save: str | Iterable[str] | None
    threads: int | None
    cluster: Any
    deterministic: bool
    start: date | str | float | None
    end: date | str | float | None
    year: int | None
    fill_gaps: float | None


def run_options(keywords: RunKeywords, others: Iterable[str] = ()) -> RunOptions:
    """Converts the keywords to RunOptions, raising TypeError for an unknown one.

    `others` are the caller's own keywords, which may be suggested for a misspelt one.
    """
    known = RunKeywords.__annotations__
    for name in keywords.keys() - known:
        hint = suggest(name, [*known, *others], "")
        raise TypeError(f"There is no keyword `{name}`. {hint}".strip())
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    replicates, save = given.get("replicates"), given.get("save", ())
    given |= {
        "replicates": listed(replicates, replicates),
        "seed": keywords.get("seed", RunOptions.seed),
        "save": listed(save, (save,)),
        "cluster": cluster_of(given.get("cluster")),
    }
    return RunOptions(**given)


def listed(given: Any, otherwise: Any) -> Any:
    """`given` as a tuple if it is a collection, or `otherwise` if it is a string or a scalar."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(given) if is_list and getattr(given, "ndim", None) != 0 else otherwise


def names_in(given: Any, keyword: str) -> tuple[str, ...]:
    """The argument `keyword`, which is None, one name or several, as a tuple of names."""
    names = () if given is None else listed(given, (given,))
    if not all(isinstance(name, str) for name in names):
        fail("bad-option", f"`{keyword}` takes names, not {given!r}.")
    return names


def fitted_years(years: object) -> tuple[int, int] | None:
    """The first and last year to fit on, from text such as "2000-2014", a pair or a range."""
    if years is None:
        return None
    text = years if isinstance(years, str) else " to ".join(map(str, listed(years, [years])))
    if isinstance(years, range) and years.step == 1:
        text = f"{years.start} to {years.stop - 1}"
    found = re.fullmatch(r"\s*(-?\d+)\s*(?:-|to)\s*(-?\d+)\s*", text)
    if not found or int(found[1]) > int(found[2]):
        fail(
            "bad-option",
            f"The years to fit on are a first and a last, such as 2000-2014, not `{years}`.",
        )
    return int(found[1]), int(found[2])
