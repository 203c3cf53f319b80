"""Finding the units among the words of a column's title, as in `Temp.F` or `Flow..cfs.`."""

from __future__ import annotations

import re
import unicodedata

from flowgraph.data.tables.unit_spellings import TIME_UNITS, known_unit

# A degree sign, or what a keyboard or the wrong code page makes of it
_DEGREES = re.compile(r"(?:[^\0-\x7f]+|[*?]|\bdeg(?:rees?)?\.?) ?([CF])(?![a-z])", re.IGNORECASE)
_JOINED = re.compile(
    r"(?<=temp)(?=[cf]\b)|(?<=temperature)(?=[cf]\b)|(?<=m3)(?=s\b)", re.IGNORECASE
)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+|[/%]")
_LONGEST = 4  # Words in one unit, as in `cubic feet per second`
_LENGTHS = "length|depth|stage|height|level|elev|width|dist|precip|rain|snow"
# These are ordinary words or letters too, so they count only beside a quantity that has them.
_ONLY_WITH = {
    **dict.fromkeys(
        ("c", "f", "oc", "of", "k"),
        r"te?mp|\bt(w|a|min|max|avg|mean)\b|\bwt\b|sst|bulb|dew|therm|\b(air|water)$",
    ),
    **dict.fromkeys(("m", "in", "mi"), _LENGTHS),
    "g": "weight|mass",
}
_LETTERS = {"c": "degC", "f": "degF", "of": "degF", "k": "kelvin", "m": "m", "g": "g"}


def units_in_title(title: str) -> tuple[str, ...]:
    """The units that a title mentions, in the language's spelling, but for those of time alone."""
    text = unicodedata.normalize("NFKC", _DEGREES.sub(r" deg\1 ", title)).replace("^", "")
    text = _JOINED.sub(" ", _CAMEL_CASE.sub(" ", text).replace("_", " "))
    words, found, at = _WORD.findall(text.lower()), [], 0
    while at < len(words):
        unit, after = _unit_at(words, at)
        below = after + (words[after : after + 1] in (["/"], ["per"]))
        under, end = _unit_at(words, below)
        if unit and under and (below > after or under in TIME_UNITS):
            unit, after = f"{unit}/{under}", end + (words[end : end + 1] == ["1"])
        if unit and unit not in TIME_UNITS and _is_of_the_values(words, at, after):
            found.append(unit)
        at = after if unit else at + 1
    return tuple(dict.fromkeys(found))


def _unit_at(words: list[str], at: int) -> tuple[str | None, int]:
    """The longest unit that starts at a word, and the index after it."""
    for end in range(min(at + _LONGEST, len(words)), at, -1):
        spelt = " ".join(words[at:end])
        if unit := _LETTERS.get(spelt) or known_unit(spelt):
            return unit, end
    return None, at


def _is_of_the_values(words: list[str], at: int, after: int) -> bool:
    """Whether a unit is not a divisor, a place as in `at 2 m` or `km 487`, or an ordinary word."""
    before, following = words[at - 1] if at else "", "".join(words[after : after + 1])
    is_degrees = words[at] in ("degc", "degf")
    if before in ("per", "/") or (before.isdigit() and not is_degrees):
        return False
    if following.isdigit() and words[at] in ("km", "mi", "mile"):
        return False
    if after - at > 1 or words[at] not in _ONLY_WITH:
        return True
    is_placed = not following or words[at] in "cf"
    return is_placed and bool(re.search(_ONLY_WITH[words[at]], " ".join(words[:at])))
