"""Builds expressions from lark's parse tree."""

from __future__ import annotations

import calendar
import math
from typing import TYPE_CHECKING, Any

from flowgraph.diagnostics import Place, fail, suggest
from flowgraph.language import expressions as ex
from flowgraph.language.expressions import MONTHS, DayOfYear, Expression, Word
from flowgraph.language.parsing.indentation import Block, place_of, within

if TYPE_CHECKING:
    from lark import Token, Tree


class ExpressionReader:
    """Transforms a parse tree from the bottom up. Each rule of the grammar has a method of the same
    name, which is called with the rule's place and its transformed children."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._lines = block.code

    def read(self, node: Tree | Token | None) -> Any:
        if node is None:
            return None
        if isinstance(node, str):  # A token
            text = node[1:-1] if node.type in ("STRING", "UNIT") else str(node)
            return Word(text.strip() if node.type == "UNIT" else text, place_of(node, self.block))
        return getattr(self, node.data)(self._place(node), *map(self.read, node.children))

    def _place(self, tree: Tree) -> Place:
        meta = tree.meta
        if meta.empty:
            return self.block.place
        line = self._lines[meta.line - 1]
        end = meta.end_column if meta.end_line == meta.line else len(line.text.rstrip()) + 1
        return within(line, meta.column, end - meta.column)

    def number(self, place: Place, digits: Word, unit: Word | None) -> Expression:
        return self.bracketed(place, ex.Number(digits.place, to_number(digits)), unit)

    def signed(self, place: Place, minus: Word | None, digits: Word) -> Word:
        return Word(f"-{digits.text}" if minus else digits.text, place)

    def name(self, place: Place, word: Word) -> ex.Name:
        return ex.Name(place, word.text)

    def text(self, place: Place, word: Word) -> Expression:
        return ex.Label(place, word.text)

    def bracketed(self, place: Place, inner: Expression, unit: Word | None) -> Expression:
        return ex.WithUnit(place, inner, unit) if unit else inner

    def binary(self, place: Place, left: Expression, sign: Word, right: Expression) -> Expression:
        return ex.Operation(place, sign.text, (left, right))

    def between(self, place: Place, *parts: Any) -> Expression:
        lower, upper = self.binary(place, *parts[:3]), self.binary(place, *parts[2:])
        return ex.Operation(place, "and", (lower, upper))

    def unary(self, place: Place, sign: Word, operand: Expression) -> Expression:
        if sign.text == "+":
            return operand
        if sign.text == "-" and isinstance(operand, ex.WithUnit):
            # -5 [degC] is a temperature, not the negative of one.
            return ex.WithUnit(place, self.unary(place, sign, operand.operand), operand.unit)
        return ex.Operation(place, "negate" if sign.text == "-" else "not", (operand,))

    def conditional(self, place: Place, *operands: Expression) -> Expression:
        return ex.Operation(place, "if", operands)

    def in_unit(self, place: Place, operand: Expression, unit: Word) -> Expression:
        return ex.InUnit(place, operand, unit)

    def at(self, place: Place, operand: Expression, selector: Expression) -> Expression:
        return ex.At(place, operand, selector)

    def pooled(self, place: Place, attribute: Word, owner: Word) -> Expression:
        return ex.Pooled(place, as_name(attribute), as_name(owner))

    def call(self, place: Place, function: Word, *rest: Any) -> Expression:
        *arguments, spans, initially = rest
        # `sum(x over a and b)` is the sum over `b` of the sum over `a`.
        for span in spans if isinstance(spans, list) else [spans]:
            arguments = [ex.Call(place, function, tuple(arguments), span, initially)]
        return arguments[0]

    def case(self, place: Place, key: Word, value: Expression) -> tuple[Word, Expression]:
        return key, value

    def cases(self, place: Place, subject: Word, *rest: Any) -> Expression:
        keys, values = zip(*rest[:-1], strict=True)
        return self.bracketed(place, ex.Cases(place, as_name(subject), keys, values), rest[-1])

    def days(self, place: Place, *words: Any) -> ex.Season:
        first_month, first_day, last_month, last_day = words
        first = day_of_year(first_month, first_day) if first_day else None
        last = day_of_year(last_month, last_day) if last_day else None
        return ex.Season(
            place,
            first or DayOfYear(_month_number(first_month), 1),
            last or DayOfYear(_month_number(last_month), 31),
        )

    def during(self, place: Place, season: ex.Season) -> Expression:
        return season

    def moving_span(self, place: Place, direction: Word, length: Expression) -> ex.Span:
        return ex.Span(place, direction.text, length=length)

    def year_span(self, place: Place, period: Word) -> ex.Span:
        if period.text != "year":
            fail(
                "bad-window",
                f"There is no window `this {period.text}`.",
                place,
                "Write `this year`.",
            )
        return ex.Span(place, "year")

    def season_span(self, place: Place, season: ex.Season) -> ex.Span:
        return ex.Span(place, "season", season=season)

    def dimension_span(self, place: Place, *dimensions: Word) -> list[ex.Span]:
        return [ex.Span(place, "dimension", dimension=word) for word in dimensions]

    def named_selector(self, place: Place, word: Word) -> Expression:
        return ex.Label(place, word.text) if is_quoted(word) else as_name(word)

    def numbered_selector(self, place: Place, dimension: Word, digits: Word) -> Expression:
        return ex.Call(place, dimension, (ex.Number(digits.place, to_number(digits)),))

    def relative_selector(self, place: Place, which: Word, dimension: Word) -> Expression:
        return ex.Relative(place, which.text, dimension)

    def along(self, place: Place, distance: Expression, lengths: Word) -> Expression:
        return ex.Along(place, distance, as_name(lengths))

    def computed_selector(self, place: Place, expression: Expression) -> Expression:
        return expression


def is_quoted(word: Word) -> bool:
    return word.place.text[word.place.column - 1] == '"'


def as_name(word: Word) -> ex.Name:
    return ex.Name(word.place, word.text)


def to_number(digits: Word) -> float:
    value = float(digits.text)
    if math.isinf(value):
        fail("syntax", f"{digits.text} is too large a number.", digits.place)
    return value


def _month_number(word: Word) -> int:
    if word.text not in MONTHS:
        begun = [month for month in MONTHS if month.lower().startswith(word.text.lower())]
        hint = suggest(begun[0] if begun else word.text, MONTHS, "Write it in full: `April 1`.")
        fail("bad-time", f"`{word.text}` is not a month.", word.place, hint)
    return MONTHS.index(word.text) + 1


def day_of_year(month: Word, day: Word, every_year: bool = False) -> DayOfYear:
    """The day that a month's name and a number give. `every_year` rules out February 29."""
    number = _month_number(month)
    days = calendar.monthrange(2001 if every_year else 2000, number)[1]
    if not (day.text.isdecimal() and 1 <= float(day.text) <= days):
        fail("bad-time", f"{month.text} {day.text} is not a day of every year.", day.place)
    return DayOfYear(number, int(day.text))
