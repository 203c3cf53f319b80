"""What the text of one cell can mean: nothing, a number, a time or a label."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

EMPTY_MARKS = frozenset(
    {"", "NA", "na", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "NULL", "null", "--", "---", "—"}
)

YEAR = re.compile(r"(?!0000)\d{4}", re.ASCII)
MONTH = re.compile(rf"{YEAR.pattern}-\d\d", re.ASCII)
DATE = re.compile(rf"{MONTH.pattern}-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{{1,9}})?)?)?", re.ASCII)

# Headers that mark the time column, most telling first.
DATE_TITLES = ("date", "datetime", "date time", "date/time", "timestamp")
TIME_TITLES = (*DATE_TITLES, "time", "t", "day", "week", "month", "year")

# The label of a row that sums up others, such as `Total`, `March subtotal` or `Mean:`
SUMMARY = re.compile(
    r"(.* )?(sub-? ?)?totals?\b.*|(\d{4}\W+\d{4} )?(sum|mean|average|avg|median|min(imum)?|max(imum)?):?",
    re.IGNORECASE,
)

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_PLAIN_MARKS = str.maketrans("’‘–−", "''--")
_MONTH_NAME = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_VALUE = re.compile(
    rf"[-+−(]?[.,]?\d[-+\d\s.,:/'’%)eT]*(?:[AP]M|Z|[A-Z][SD]T|UTC)?"
    rf"|(?:\d+[- /]?{_MONTH_NAME}|{_MONTH_NAME}[a-z]*[-. /]+\d).*",
    re.IGNORECASE,
)


def as_number(text: str) -> float | None:
    """Parses a finite decimal number, or returns None.

    It is stricter than `float`, which also takes `inf`, `1_000` and other scripts' digits.
    """
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    return None


def calendar_form(text: str) -> re.Pattern[str] | None:
    """Which of the ISO patterns DATE, MONTH and YEAR the text matches, if any."""
    return next((form for form in (DATE, MONTH, YEAR) if form.fullmatch(text)), None)


def is_value(text: str) -> bool:
    """Whether a cell looks like a number or a date, however it is written."""
    return bool(_VALUE.fullmatch(text.strip()[:60]))


def loose_title(title: str) -> str:
    """A column's title normalised for comparison: lower case, with single spaces between words."""
    return " ".join(title.casefold().replace("_", " ").split()).replace(" / ", "/")


def match_labels(labels: Sequence[str], texts: Iterable[str]) -> dict[str, int]:
    """The index of the label that each text stands for; texts that stand for none are left out.

    A label that is nowhere spelled exactly takes the one text that differs from it only in case,
    spacing or how a number is written. So the genotypes `AA` and `Aa` stay apart.
    """
    present = dict.fromkeys(texts)
    matches = {label: index for index, label in enumerate(labels) if label in present}
    if len(matches) == len(labels):
        return matches
    spare = _by_loose_spelling(text for text in present if text not in matches)
    positions = {label: index for index, label in enumerate(labels)}
    for key, alike in _by_loose_spelling(name for name in labels if name not in present).items():
        if len(alike) == 1 and len(spare.get(key, ())) == 1:
            matches[spare[key][0]] = positions[alike[0]]
    return matches


def _by_loose_spelling(texts: Iterable[str]) -> dict[str | float, list[str]]:
    groups: dict[str | float, list[str]] = {}
    for text in texts:
        number = as_number(text)
        key = " ".join(text.casefold().translate(_PLAIN_MARKS).split())
        groups.setdefault(key if number is None else number, []).append(text)
    return groups
