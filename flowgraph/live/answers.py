"""Turns errors into what the page shows, with the cures that a click can apply."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from flowgraph.diagnostics import Diagnostic, Place
from flowgraph.language.parsing.input_option import FILE_CLAUSES
from flowgraph.live.folder import Folder
from flowgraph.views.report.markup import prose
from flowgraph.views.summaries.read_back import line_text

_CLAUSE = re.compile(rf"`((?:{'|'.join(FILE_CLAUSES)}) [^`]+)`")
_PLACEHOLDER = re.compile(r"\b(NAME|COLUMN|UNIT|YEAR)\b")
_MOST_ANSWERS = 60
# The flags that hints name, as the page has them
_ON_THE_PAGE = {
    r"`--from` and `--to`|--from and --to": "From and To",
    r"`--year`|--year": "Year",
    r"`--choose ([\w.]+)=(\w+)`": r"the choice `\1` = `\2`",
    r" or run with `--fill-gaps \S+`|,? or with `--input [^`]*`| or `--input [^`]*`": "",
}


def clauses_for(error: Diagnostic) -> list[str]:
    """The clauses that would answer a question about a data file."""
    suggested = (text for text in _CLAUSE.findall(error.hint) if not _PLACEHOLDER.search(text))
    return list(dict.fromkeys([*error.answers, *suggested]))[:_MOST_ANSWERS]


def in_page_words(text: str) -> str:
    for flag, words in _ON_THE_PAGE.items():
        text = re.sub(flag, words, text)
    return text


def diagnostic_json(item: Diagnostic, folder: Folder) -> dict[str, Any]:
    place, lines = item.place, []
    while place:
        lines += place.excerpt()
        if place := place.used_at:
            lines.append(f"  used at {place}")
    choices = re.findall(r"--choose ([\w.]+)=(\w+)", item.hint)
    cures: list[dict[str, Any]] = [{"choice": name, "option": option} for name, option in choices]
    cures += [{"fill_gaps": days} for days in re.findall(r"--fill-gaps ([\d.]*\d)", item.hint)]
    found: dict[str, Any] = {
        "where": line_text(item.place),
        "path": str(item.place or ""),
        "code": item.code,
        "severity": item.severity,
        "message": prose(in_page_words(item.message)),
        "excerpt": "\n".join(lines),
        "hint": prose(in_page_words(item.hint)),
        "cures": cures,
        "is_question": bool(clauses_for(item)) and not cures,
    }
    if (place := item.place) and place.file.endswith(".flow"):
        found["place"] = place_json(place, folder)
    return found


def place_json(place: Place, folder: Folder) -> dict[str, Any]:
    file = folder.id_of(Path(place.file))
    return {"file": file, "line": place.line, "column": place.column, "length": place.length}
