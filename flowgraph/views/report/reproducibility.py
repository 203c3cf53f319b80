"""The part of a report that says how to repeat the run: its command, record and model files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from markupsafe import Markup

from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.report.markup import Content, breakable, join, table, tag
from flowgraph.views.report.statement import file_text

_HEADINGS = {"flowgraph": "flowgraph version", "sha256": "SHA-256", "choose": "choices"}


def record_html(record: Mapping[str, Any], model: CheckedModel | None, command: str = "") -> Markup:
    """The command, if there was one, and every entry of the record."""
    lead = "The same version, model, data and options give the same results."
    return join(
        tag("p", lead, " This report was made by:" if command else ""),
        tag("pre", command, class_="command") if command else None,
        table(("", ""), _rows(record, (), model), "<<", "record"),
        tag(
            "p",
            "A data file's SHA-256 is that of its bytes. The model's covers its text, its modules "
            "and its tables of params.",
            class_="remark",
        ),
    )


def listings_html(texts: Mapping[str, str]) -> Markup:
    """The model's files as they were written, folded away on screen and left out of print."""
    files = (tag("details", tag("summary", name), tag("pre", text)) for name, text in texts.items())
    return tag("div", tag("h3", "The model's files"), files, class_="listings")


def _rows(entry: Any, keys: tuple[str, ...], model: CheckedModel | None) -> Iterator[list[Content]]:
    """An entry of the record, reached by `keys`, as table rows of a name and a value."""
    name = join((breakable(_HEADINGS.get(key, key)) for key in keys), between=" · ")
    if keys == ("alternatives",):
        entry, keys = _without_repeats(entry), ()
    if isinstance(entry, list | tuple) and any(isinstance(item, Mapping) for item in entry):
        entry = {str(number): item for number, item in enumerate(entry, 1)}
    if isinstance(entry, Mapping) and "sha256" in entry and "inputs" not in entry:
        facts = [
            f"{key} {_text(value)}" for key, value in entry.items() if key in ("column", "unit")
        ]
        path = entry.get("file", "")
        file = join(file_text(path, model) if model else Path(path).name, facts, between=", ")
        yield [name, join(file, tag("small", "SHA-256 ", tag("code", entry["sha256"])))]
    elif isinstance(entry, Mapping):
        for key, inner in entry.items():
            if key not in ("format", "repeat", "files"):
                yield from _rows(inner, (*keys, str(key)), model)
    elif text := _text(entry):
        yield [name, text]


def _without_repeats(runs: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """What the runs of a comparison share, and then what each has of its own."""
    first = next(iter(runs.values()))
    shared = {
        key: first[key] for key in first if all(run[key] == first[key] for run in runs.values())
    }
    own = {name: {key: run[key] for key in run if key not in shared} for name, run in runs.items()}
    return {"each alternative": shared, **own}


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case list() | tuple():
            return ", ".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
