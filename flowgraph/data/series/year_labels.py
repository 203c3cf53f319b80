"""Years as people label them: 2009, [2009], 2009*, WY2009, and the season 2009-10."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from flowgraph.data.timeline import YearStart

WATER_YEAR = YearStart(10, 1, named_by_end=True)
LIKELY_YEARS = range(1500, 2500)

_FOOTNOTE = r"(?:[ ,]*(?:[*†‡#¹²³ᵃᵇᶜ]|[a-z]/|(?<= )\d/|[(\[]\w[)\]]|[a-z]$))*"
_LABEL = re.compile(
    r"[\[(]?(?:(?P<water>wy|water year)|by|x)?[ _]?(?P<year>(?!0000)[0-9]{4})"
    rf"(?:\.0| ?[-/–—] ?(?P<end>[0-9]{{4}}|[0-9]{{2}}))?{_FOOTNOTE}[\])]?{_FOOTNOTE}",
    re.IGNORECASE,
)
_WATER_TITLE = re.compile(r"(?<![a-z])(wa?te?r?[ ._-]?y(ea)?r|wy(ear|r)?)(?![a-z])", re.IGNORECASE)
_SEASON_TITLE = re.compile(r"season|winter|year|\byr\b|\bwy\b", re.IGNORECASE)


class YearLabel(NamedTuple):
    year: int  # Of a season, the year in which it begins.
    kind: str  # "year", "water year" or "season"


def is_water_title(title: str) -> bool:
    return bool(_WATER_TITLE.search(title))


def year_label(text: str, title: str = "") -> YearLabel | None:
    """The year that a cell under `title` names, if any. 2009-10 is taken for a season."""
    if not (match := _LABEL.fullmatch(text)):
        return None
    year, end = int(match["year"]), match["end"]
    if end and int(end) != (year + 1) % 10 ** len(end):
        return None
    if match["water"] or is_water_title(title):
        return YearLabel(year + bool(end), "water year")
    return YearLabel(year, "season" if end else "year")


def are_months(texts: Iterable[str], title: str) -> bool:
    """Whether a column that starts like 2009-10 holds months rather than seasons."""
    seasons = set()
    for text in texts:
        if not re.fullmatch(r"\d{4}[-/](0?[1-9]|1[0-2])", text):
            if year_label(text):
                return False
        elif not year_label(text):
            return True
        else:
            seasons.add(text)
    if re.search("month|mm", title, re.IGNORECASE):
        return True
    return len(seasons) < 2 and not _SEASON_TITLE.search(title)
