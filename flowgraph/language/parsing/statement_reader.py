"""Builds statements from lark's parse tree."""

from __future__ import annotations

import math
from datetime import date, timedelta
from pathlib import PurePath
from typing import Any

from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import Place, fail
from flowgraph.language import statements as st
from flowgraph.language.expressions import Call, Expression, Word
from flowgraph.language.parsing.clauses import (
    CITED,
    FLOW_KEYWORDS,
    PERIODS,
    Clause,
    fields_from,
    one_of,
    require_plain_name,
)
from flowgraph.language.parsing.expression_reader import ExpressionReader, day_of_year, to_number

METHODS = ("euler", "rk4", "adaptive")

Head = dict[str, Any]
Clauses = tuple[Clause, ...]


class StatementReader(ExpressionReader):
    """Adds a method for each of the grammar's statement rules to `ExpressionReader`."""

    def _fields(self, kind: str, clauses: Clauses) -> dict[str, Any]:
        fields = fields_from(kind, clauses, self.block.table_rows)
        if fields.get("by_brood") and kind != "output":
            fail("bad-clause", "Only an output can be `by brood year`.", fields["by"][0].place)
        return fields

    def _refuse_rows(self) -> None:
        self._fields("check", ())

    def head(self, place: Place, name: Word, unit: Any = None, by: Any = None) -> Head:
        """The fields that open a definition: its name, place, unit and dimensions."""
        require_plain_name(name, may_have_dot=True)
        return {"place": name.place, "name": name.text, "unit": unit, **({"by": by} if by else {})}

    def names(self, place: Place, *items: Any) -> tuple[Any, ...]:
        return items

    clauses = axis = process = names

    def clause(self, place: Place, keyword: Word | tuple[st.Setting, ...], *parts: Any) -> Clause:
        if isinstance(keyword, tuple):
            return Clause(Word("with", place), keyword, place)
        return Clause(keyword, parts, place)

    flow_clause = clause
    settings = names

    def setting(self, place: Place, name: Word, value: Expression) -> st.Setting:
        return st.Setting(name, value)

    def bound(self, place: Place, minus: Word | None, size: Word, unit: Word | None) -> st.Bound:
        value = math.inf if size.text == "infinity" else to_number(size)
        return st.Bound(-value if minus else value, unit)

    def title(self, place: Place, text: Word) -> st.Title:
        self._refuse_rows()
        return st.Title(place=place, text=text.text)

    def module_title(self, place: Place, text: Word) -> st.Title:
        self._refuse_rows()
        return st.Title(place=place, text=text.text, is_module=True)

    def moment(self, place: Place, word: Word) -> date | float:
        if word.text.count("-") < 2 or word.text.startswith("-"):
            return to_number(word)
        try:
            return date.fromisoformat(word.text)
        except ValueError:
            fail("bad-time", f"{word.text} is not a date.", place, "Dates are year-month-day.")

    def arithmetic(self, place: Place, above: Word, below: Word | None) -> float:
        """A numeric time step, written as a number or as a fraction such as `1/4`."""
        if to_number(above) == 0 or (below and to_number(below) == 0):
            fail("bad-time", "The step must be a number above zero.", place)
        return to_number(above) / (to_number(below) if below else 1)

    def method(
        self, place: Place, anchored: Any, name: Word | None, tolerance: Word | None, anyway: Any
    ) -> dict[str, Any]:
        method = one_of(name, METHODS, "bad-time") if name else None
        if tolerance and method != "adaptive":
            fail("bad-time", "Only `using adaptive` has a tolerance.", tolerance.place)
        if anyway and method != "rk4":
            fail("bad-time", "Only `using rk4` can go on `anyway`.", place)
        if tolerance and not 1e-13 <= to_number(tolerance) <= 0.1:
            fail("bad-time", "The tolerance must be from 1e-13 to 0.1.", tolerance.place)
        return {
            "is_anchored": bool(anchored),
            "is_anyway": bool(anyway),
            "method": method,
            "tolerance": to_number(tolerance) if tolerance else None,
        }

    def time(self, place: Place, first: Any, last: Any, unit: Any, step: Any, method: Head) -> Any:
        self._refuse_rows()
        if isinstance(step, Word):
            step = one_of(step, PERIODS, "bad-time")
        return st.Time(place=place, first=first, last=last, unit=unit, step=step, **method)

    def year(self, place: Place, edge: Word, month: Word, day: Word) -> st.Year:
        self._refuse_rows()
        given = day_of_year(month, day, every_year=True)
        ends = edge.text == "ends"
        first = date(2001, given.month, given.day) + timedelta(days=1 if ends else 0)
        return st.Year(
            place=place, start=YearStart(first.month, first.day, ends and first.year == 2001)
        )

    def restart(self, place: Place, period: Word) -> st.Restart:
        self._refuse_rows()
        one_of(period, ("year",), "bad-time")
        return st.Restart(place=place)

    def resample(self, place: Place, first: Expression, last: Expression, clauses: Clauses) -> Any:
        fields = self._fields("resample", clauses)
        return st.Resample(
            place=self.block.place, name=st.SOURCE_YEAR, first=first, last=last, **fields
        )

    def order(self, place: Place, *processes: tuple[Word, Word | None]) -> st.Order:
        self._refuse_rows()
        return st.Order(place=place, processes=processes)

    def together(self, place: Place, flows: tuple[Word, ...]) -> st.Together:
        self._refuse_rows()
        return st.Together(place=place, flows=flows)

    def whole(self, place: Place, names: tuple[Word, ...]) -> st.Whole:
        self._refuse_rows()
        return st.Whole(place=place, names=names)

    def observe(self, place: Place, name: Word, error: Any, clauses: Clauses) -> st.Observe:
        fields = self._fields("observe", clauses)
        return st.Observe(place=name.place, name=name.text, target=name, error=error, **fields)

    def sample(self, place: Place, clauses: Clauses) -> st.Sample:
        return st.Sample(place=self.block.place, name=st.SAMPLE, **self._fields("sample", clauses))

    def extends(self, place: Place, file: Word) -> st.Extends:
        self._refuse_rows()
        return st.Extends(place=place, file=file)

    def use(self, place: Place, file: Word, alias: Word | None, settings: Any) -> st.Use:
        self._refuse_rows()
        name = alias.text if alias else PurePath(file.text).name.removesuffix(".flow")
        if not name.isidentifier():
            fail(
                "bad-name", "This module needs a name.", file.place, "Add `as name` after the file."
            )
        return st.Use(place=(alias or file).place, name=name, file=file, settings=settings or ())

    def needs(self, place: Place, head: Head, default: Any, clauses: Clauses) -> st.Needs:
        return st.Needs(**head, default=default, **self._fields("needs", clauses))

    def gives(self, place: Place, names: tuple[Word, ...]) -> st.Gives:
        self._refuse_rows()
        return st.Gives(place=place, names=names)

    def remove(self, place: Place, names: tuple[Word, ...]) -> st.Remove:
        self._refuse_rows()
        return st.Remove(place=place, names=names)

    def dashboard(self, place: Place, names: tuple[Word, ...]) -> st.Dashboard:
        self._refuse_rows()
        return st.Dashboard(place=place, names=names)

    def read_from(self, place: Place, name: Word, clauses: Clauses) -> st.Read:
        fields = self._fields("read", clauses)
        if not ("data" in fields and fields["data"].is_given):
            hint = f'Write `read {name.text} from "file.csv"`.'
            fail("bad-clause", "`read` needs a file, or rows below it.", name.place, hint)
        return st.Read(place=name.place, target=name, **fields)

    def choose(self, place: Place, choice: Word, option: Word) -> st.Choose:
        self._refuse_rows()
        return st.Choose(place=place, choice=choice, option=option)

    def weight(self, place: Place, option: Word, number: Word) -> tuple[Word, float]:
        return option, float(number.text)

    def choose_by_weight(self, place: Place, choice: Word, *given: tuple[Word, float]) -> st.Choose:
        self._refuse_rows()
        total, names = sum(weight for _, weight in given), [option.text for option, _ in given]
        for option, _ in given:
            if names.count(option.text) > 1:
                fail("bad-choice", f"`{option.text}` is given two weights.", option.place)
        if not 0 < total < float("inf"):
            fail("bad-choice", "The weights add up to no number above 0.", choice.place)
        weights = tuple((option, weight / total) for option, weight in given)
        heaviest = max(weights, key=lambda item: item[1])[0]
        return st.Choose(place=place, choice=choice, option=heaviest, weights=weights)

    def choice(self, place: Place, head: Head) -> st.Choice:
        return st.Choice(**head)

    def label_list(self, place: Place, *labels: Word) -> Head:
        return {"labels": tuple(label.text for label in labels)}

    def label_range(self, place: Place, first: Word, last: Word) -> Head:
        low, high = to_number(first), to_number(last)
        if not (low.is_integer() and high.is_integer() and 0 <= high - low < st.MOST_LABELS):
            message = f"Labels count upward in whole numbers, {st.MOST_LABELS:,} of them at most."
            fail("bad-dimension", message, place)
        return {"labels": tuple(map(str, range(int(low), int(high) + 1)))}

    def label_copy(self, place: Place, other: Word) -> Head:
        return {"like": other}

    def dimension(self, place: Place, name: Word, labels: Head | None, clauses: Clauses) -> Any:
        fields = self._fields("dimension", clauses)
        require_plain_name(name)
        if labels and (data := fields.get("data")) and not data.is_given:
            strays = [item.keyword for item in clauses if item.keyword.text not in CITED]
            stray = next((word for word in strays if word.text == "where"), strays[0])
            role = "picks rows of" if stray.text == "where" else "is about"
            message = f"`{stray.text}` {role} a table, and this dimension has none."
            fail("bad-clause", message, data.filters[0][0].place if data.filters else stray.place)
        return st.Dimension(**self.head(place, name), **(labels or {}), **fields)

    def params(self, place: Place, by: tuple[Word, ...], clauses: Clauses) -> st.Params:
        return st.Params(place=self.block.place, name="", by=by, **self._fields("params", clauses))

    def equation(self, place: Place, head: Head, value: Expression, clauses: Clauses) -> Any:
        fields = self._fields("equation", clauses)
        if fields.pop("is_each_step", False):
            fields["clock"] = st.Clock("step", None, place)
        return st.Equation(**head, expression=value, **fields)

    def param(self, place: Place, head: Head, value: Expression, clauses: Clauses) -> st.Param:
        return st.Param(**head, expression=value, **self._fields("param", clauses))

    def wide_param(self, place: Place, head: Head, clauses: Clauses) -> st.WideParam:
        fields = self._fields("param with a table", clauses)
        if not (len(head.get("by", ())) == 2 and "data" in fields and fields["data"].is_given):
            hint = (
                f"For example: param {head['name']} = 0.5. "
                "A param `by` two dimensions can have a table below it instead."
            )
            fail("syntax", f"The param `{head['name']}` has no value.", head["place"], hint)
        return st.WideParam(**head, **fields)

    def uncertain_param(self, place: Place, *parts: Any) -> st.Draw:
        return self._draw("drawn param", *parts)

    def noise(self, place: Place, *parts: Any) -> st.Draw:
        return self._draw("noise", *parts)

    def _draw(self, kind: str, head: Head, call: Call, unit: Word | None, clauses: Clauses) -> Any:
        if unit and head["unit"]:
            fail("bad-clause", f"`{head['name']}` already has a unit.", unit.place)
        head["unit"] = head["unit"] or unit
        fields = self._fields(kind, clauses)
        return st.Draw(**head, distribution=call, is_noise=kind == "noise", **fields)

    def input(self, place: Place, head: Head, default: Any, clauses: Clauses) -> st.Input:
        fields = self._fields("input", clauses)
        if "by" in head and "by" in fields:
            message = "`by` repeats or contradicts an earlier clause."
            fail("bad-clause", message, fields["by"][0].place, "Keep one of them.")
        return st.Input(**head, default=default, **fields)

    def fault(self, place: Place, name: Word, *pieces: Word) -> st.Fault:
        self._refuse_rows()
        text = " ".join(piece.text.strip() for piece in pieces)
        return st.Fault(**self.head(place, name), text=text)

    def fallback(self, place: Place, name: Word, value: Expression) -> st.Fallback:
        self._refuse_rows()
        return st.Fallback(place=name.place, name=name.text, input=name, expression=value)

    def table(self, place: Place, name: Word, *rest: Any) -> st.Table:
        *axes, unit, clauses = rest
        if len(axes) > 2:
            hint = "Add labelled dimensions with `by`."
            fail(
                "bad-clause", "A table is looked up by one or two numbers.", axes[2][0].place, hint
            )
        fields = self._fields("table", clauses)
        return st.Table(**self.head(place, name, unit), axes=tuple(axes), **fields)

    def function(self, place: Place, name: Word, names: Any, body: Any, clauses: Clauses) -> Any:
        fields = self._fields("function", clauses)
        for argument in names:
            require_plain_name(argument)
        return st.Function(**self.head(place, name), parameters=names, expression=body, **fields)

    def holder(self, place: Place, kind: Word, name: Word, unit: Any, clauses: Clauses) -> Any:
        fields = self._fields(kind.text, clauses)
        if name.text in FLOW_KEYWORDS:
            message = f"`{name.text}` cannot name a {kind.text}: after `->` it begins a clause."
            fail("bad-name", message, name.place, f"Try `{name.text}_pool`.")
        return st.Holder(**self.head(place, name, unit), kind=kind.text, **fields)

    def end(self, place: Place, holder: Word, *selectors: Expression) -> st.End:
        return st.End(holder, selectors)

    def flow(self, place: Place, name: Word, *parts: Any) -> st.Flow:
        ends = dict(zip(("source", "target", "beyond"), parts, strict=False))
        return st.Flow(**self.head(place, name), **ends, **self._fields("flow", parts[3:]))

    def output(self, place: Place, name: Word, unit: Any, value: Any, clauses: Clauses) -> Any:
        fields = self._fields("output", clauses)
        return st.Output(**self.head(place, name, unit), expression=value, **fields)

    def check(
        self, place: Place, condition: Expression, text: Word | None, clauses: Clauses
    ) -> Any:
        return st.Check(
            place=condition.place,
            name="",
            condition=condition,
            message=text.text if text else "",
            **self._fields("check", clauses),
        )
