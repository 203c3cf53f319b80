"""Which clauses each statement takes, and the fields they fill."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flowgraph.data.tables.dialects import Dialect
from flowgraph.data.text_files import require_encoding
from flowgraph.diagnostics import Place, fail, listing, suggest
from flowgraph.frozen import frozen
from flowgraph.language.expressions import WithUnit, Word
from flowgraph.language.parsing.expression_reader import as_name, day_of_year, is_quoted, to_number
from flowgraph.language.statements import (
    Bound,
    Clock,
    Correlation,
    DataSource,
    Provenance,
    Range,
    Track,
)

PERIODS = ("day", "week", "month", "year")
FLOW_KINDS = ("rate", "share", "hazard", "amount", "above")
FLOW_KEYWORDS = (
    *FLOW_KINDS,
    *("weighing", "evicting", "cascading"),
    "when",
    "surviving",
    "each",
    "with",
    "after",
    "before",
)

_RESERVED = ("if", "not", "by", "during", "initially", "otherwise")
CITED = ("source", "assumed", "meant")
_DESCRIBED = (*CITED, "called")
_DIALECT = ("sheet", "dates", "decimal", "encoding")
_FILE = ("from", "where", *_DIALECT)
_TRACKING = ("by", "track", "starts", "gains", "each", *_DESCRIBED)
_EACH_STEP = ("noise", "equation", "stock", "cohorts", "delay")
CLAUSES_OF = {
    "equation": ("each", "range", *_DESCRIBED),
    "needs": ("range", *CITED),
    "param": ("range", *_DESCRIBED),
    "drawn param": ("range", "correlated", *_DESCRIBED),
    "param with a table": (*_FILE, "range", *_DESCRIBED),
    "noise": ("each", "range", "correlated", *_DESCRIBED),
    "function": CITED,
    "dimension": (*_FILE, *CITED),
    "params": (*_FILE, *CITED),
    "table": ("by", *_FILE, "column", "between", "beyond", "may", "missing", *_DESCRIBED),
    "observe": (*_FILE, "column", "repeated", *CITED),
    "read": (*_FILE, "column", "each", "repeated"),
    "sample": (*_FILE, *CITED),
    "input": (
        *("by", *_FILE, "column", "each", "range", "fill", "repeated", "missing"),
        *("summed", "interpolated", "needed", "replaying", "may", *_DESCRIBED),
    ),
    "stock": ("may", *_TRACKING),
    "cohorts": _TRACKING,
    "delay": ("for", *_TRACKING),
    "junction": ("by", "track", "starts", *_DESCRIBED),
    "flow": (*FLOW_KEYWORDS, *_DESCRIBED),
    "resample": CITED,
    "output": ("by", "since", "grouped", "meant", "called"),
    "check": ("each",),
}
CLAUSE_KEYWORDS = frozenset(keyword for allowed in CLAUSES_OF.values() for keyword in allowed)


_INSTEAD = {
    ("equation", "by"): "Dimensions go before the `=`: `name by reach = ...`.",
    ("param", "by"): "Dimensions go before the `=`: `param name by reach = ...`.",
    ("drawn param", "by"): "Dimensions go before the `~`: `param name by reach ~ ...`.",
    ("noise", "by"): "Dimensions go before the `~`: `noise name by reach ~ ...`.",
    **dict.fromkeys(
        [("param", "each"), ("drawn param", "each")],
        "A param holds for the whole run. What is drawn afresh is `noise`.",
    ),
    ("output", "each"): "Write `by year`.",
    ("stock", "for"): "To hold material for a time, make it a `delay`.",
    ("cohorts", "for"): "To hold material for a time, make it a `delay`.",
}


@frozen()
class Clause:
    """A clause as parsed: its keyword, and the parts that follow it in the grammar."""

    keyword: Word
    parts: tuple[Any, ...]
    place: Place


def one_of(word: Word, options: Sequence[str], code: str = "bad-clause") -> str:
    """The word's text. Fails with a suggestion if it is not among the options."""
    if word.text not in options:
        message = f"`{word.text}` is not one of {listing(options, 'or')}."
        fail(code, message, word.place, suggest(word.text, options))
    return word.text


def require_plain_name(name: Word, may_have_dot: bool = False) -> None:
    """Fails if the name is a reserved word, or has a dot where none is allowed."""
    if name.text in _RESERVED:
        message = f"`{name.text}` is a word of the language, so it cannot be a name."
        fail("bad-name", message, name.place, f"Try `{name.text}_value`.")
    if "." in name.text and not may_have_dot:
        message = f"`{name.text}` has a dot, which marks a name inside a module."
        fail("bad-name", message, name.place, "Join words with `_`.")


def fields_from(kind: str, clauses: Sequence[Clause], rows: tuple[Place, ...]) -> dict[str, Any]:
    """The keyword arguments that a statement's clauses and table rows give its class."""
    allowed = CLAUSES_OF[kind]
    fields: dict[str, Any] = {}
    data: dict[str, Any] = {}
    dialect: dict[str, Any] = {}
    tracks: list[dict[str, Any]] = []
    for clause in clauses:
        keyword = clause.keyword.text
        is_codes = keyword == "missing" and clause.parts[0].text == "codes"
        if keyword not in allowed and not (is_codes and "decimal" in allowed):
            message = f"`{keyword}` does not belong on this {kind}."
            hint = _INSTEAD.get((kind, keyword), f"It can take {listing(allowed, most=20)}.")
            fail("bad-clause", message, clause.keyword.place, hint)
        _refuse_misplaced_form(kind, clause)
        if keyword == "track":
            require_plain_name(clause.parts[0])
            tracks.append({"name": clause.parts[0], "unit": clause.parts[1]})
        elif keyword == "correlated":
            value, how, subject = clause.parts
            fields["correlations"] = (
                *fields.get("correlations", ()),
                Correlation(value, how.text, subject),
            )
        elif keyword == "each" and "track" in allowed:
            if not tracks or _clause_fields(clause).get("clock"):
                hint = "An attribute can begin afresh: `track moved starts 0 each step`."
                fail("bad-clause", f"`each` does not belong on this {kind}.", clause.place, hint)
            tracks[-1]["is_each_step"] = True
        elif keyword == "where":
            data["filters"] = (*data.get("filters", ()), (clause.parts[0], clause.parts[2]))
        elif keyword in _DIALECT or is_codes:
            _fill(dialect, clause)
        elif keyword in ("from", "column"):
            _fill(data, clause)
        elif keyword == "gains" and not tracks:
            hint = "Name the attribute first: `track weight starts 1 gains 0.1 per day`."
            fail("bad-clause", "`gains` belongs to a tracked attribute.", clause.place, hint)
        else:
            _fill(tracks[-1] if tracks and keyword in ("starts", "gains") else fields, clause)
    if tracks:
        fields["tracks"] = tuple(Track(**track) for track in tracks)
    if rows and ("from" not in allowed or data.keys() & {"file", "shared_with"}):
        beside = " beside its file" if "file" in data else ""
        message = f"This statement takes no table rows{beside}."
        fail("bad-clause", message, replace(rows[0], column=rows[0].text.index("|") + 1))
    if rows or data or dialect:
        fields["data"] = DataSource(rows=rows, dialect=Dialect(**dialect), **data)
    return fields


def _refuse_misplaced_form(kind: str, clause: Clause) -> None:
    keyword = clause.keyword.text
    if keyword == "each" and clause.parts[0].text == "step" and kind not in _EACH_STEP:
        hint = "Write `per step` after its size." if kind == "flow" else "Leave it out."
        fail(
            "bad-clause",
            "Only `noise`, an equation or an attribute says `each step`.",
            clause.place,
            hint,
        )
    if keyword == "amount" and clause.parts[-1] and clause.parts[-1].text != "step":
        period = clause.parts[-1].text
        hint = f"Write `rate ... per {period}` to spread it over the time, or `each {period}` to move it at once."
        fail(
            "bad-clause",
            "An `amount` moves at once, so it is not per unit of time.",
            clause.place,
            hint,
        )
    if keyword == "may" and (clause.parts[1].text == "incomplete") != (kind != "stock"):
        fail(
            "bad-clause",
            "A stock `may be negative`, and a table or an input `may be incomplete`.",
            clause.place,
        )
    if (
        keyword == "from"
        and not is_quoted(clause.parts[0])
        and kind not in ("input", "table", "observe")
    ):
        fail("bad-clause", "A file's name goes in double quotes.", clause.parts[0].place)


def _fill(fields: dict[str, Any], clause: Clause) -> None:
    new = _clause_fields(clause)
    if fields.keys() & new.keys():
        message = f"`{clause.keyword.text}` repeats or contradicts an earlier clause."
        fail("bad-clause", message, clause.place, "Keep one of them.")
    fields.update(new)


def _clause_fields(clause: Clause) -> dict[str, Any]:
    """The fields that one clause sets, with their values."""
    keyword, parts = clause.keyword.text, clause.parts
    match keyword:
        case "by" if len(parts) == 2:
            one_of(parts[1], ("year",))
            return {"by": (parts[1],), "by_brood": True}
        case "by" | "starts" | "when" | "surviving" | "weighing" | "after" | "before":
            return {keyword: parts[0]}
        case "evicting":
            classes = parts[-1] if len(parts) > 1 else None
            return {"evicting": parts[0], "grouped_by": classes and as_name(classes)}
        case "cascading":
            return {"cascading": True, "along": as_name(parts[-1]) if parts[-1] else None}
        case "grouped":
            return {"grouped_by": as_name(parts[1])}
        case "replaying":
            return {"replaying": as_name(parts[0])}
        case "since":
            return {"since": to_number(parts[0])}
        case "each" if parts[0].text == "step" and not any(parts[1:]):
            return {"clock": None, "is_each_step": True}
        case "each":
            return {"clock": _clock(clause)}
        case "range":
            return {"range": Range(parts[0], parts[2], clause.place)}
        case "source" | "assumed":
            text = " ".join(part.text.strip() for part in parts)
            return {"provenance": Provenance(keyword == "assumed", text)}
        case "called":
            return {"called": parts[0].text.strip()}
        case "meant":
            return {"meant": " ".join(part.text.strip() for part in parts)}
        case "from":
            return {"file" if is_quoted(parts[0]) else "shared_with": parts[0]}
        case "column":
            return {"column": parts[0], "column_unit": parts[1]}
        case "sheet":
            return {"sheet": parts[0].text}
        case "encoding":
            return {"encoding": require_encoding(parts[0].text, parts[0].place)}
        case "decimal":
            return {"decimal": one_of(parts[0], ("point", "comma"))}
        case "dates":
            return _dates(*parts)
        case "fill":
            return {"fill": Bound(to_number(parts[0]), parts[1])}
        case "repeated":
            return {"repeated": one_of(parts[0], ("sum", "mean"))}
        case "missing" if parts[0].text == "codes":
            codes = tuple(part.text for part in parts[1:] if is_quoted(part) or part.text != ",")
            return {"codes": () if codes == ("none",) and not is_quoted(parts[1]) else codes}
        case "missing":
            return {"missing": to_number(parts[0])}
        case "summed" | "interpolated":
            return {keyword: True}
        case "needed":
            return {"for_whole_years": True}
        case "between":
            return {"between": one_of(parts[0], ("linear", "steps", "stop"))}
        case "beyond":
            return {"beyond": one_of(parts[0], ("stop", "hold", "extend"))}
        case "for":
            time, unit = parts[:2]
            return {"duration": WithUnit(time.place, time, unit) if unit else time, "sd": parts[-1]}
        case "may":
            return {f"may_be_{parts[1].text}": True}
        case "gains":
            return {"gains": parts[0], "per": parts[-1]}
        case "with":
            return {"settings": parts}
    return {"kind": keyword, "size": parts[0], "per": parts[-1] if len(parts) > 1 else None}


def _dates(first: Word, second: Word) -> dict[str, Any]:
    if first.text == "in":
        return {"date_column": second.text}
    if first.text != "from":
        return {"date_order": one_of(first, ("day", "month", "year"))}
    if not (len(second.text) == 4 and second.text.isdigit() and "1000" <= second.text < "9900"):
        fail("bad-clause", "`dates from` needs a year of four digits.", second.place)
    return {"first_year": int(second.text)}


def _clock(clause: Clause) -> Clock:
    period = one_of(clause.parts[0], PERIODS)
    month, day = clause.parts[-2:]
    if month and period != "year":
        fail("bad-clause", "Only `each year` can be `on` a date.", clause.place)
    return Clock(period, day_of_year(month, day, every_year=True) if month else None, clause.place)
