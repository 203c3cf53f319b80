"""Checks every statement, each after those whose units it needs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from flowgraph.checks.expressions.expression import require_function
from flowgraph.checks.expressions.holder_and_flow_values import reading
from flowgraph.checks.expressions.scope import Circular, Scope
from flowgraph.checks.expressions.typed_term import Typed
from flowgraph.checks.statements import (
    draws,
    flows,
    holders,
    observations,
    outputs,
    params_and_equations,
    sampling,
)
from flowgraph.checks.statements.competing_exits import act_together
from flowgraph.diagnostics import FlowgraphError, Place, Problems, circle, fail
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel, Formula, Series
from flowgraph.model.graph import Graph


class StatementResolver:
    """Fills a `CheckedModel`, checking each definition on first use and caching its value."""

    def __init__(self, model: CheckedModel, bound: Collection[str], problems: Problems) -> None:
        self.model = model
        self.bound = bound
        self.problems = problems
        self.postponed: list[Callable[[], None]] = []
        self._values: dict[str, Typed | None] = {}
        self._open: list[str] = []
        self.calls = 0
        self.score_weights: dict[str, Any] = {}

    def resolve(self) -> None:
        model, definitions = self.model, self.model.parsed.definitions
        holders.declare_attributes(model, self.problems)
        for statement in definitions.values():
            if isinstance(statement, st.Table):
                with self._reporting(statement):
                    params_and_equations.table(statement, Scope(self, statement))
        for name in self._leaves_first():
            if not isinstance(
                definitions[name],
                st.Table | st.Function | st.Check | st.Fallback | st.Gain | st.Observe,
            ):
                with self._reporting(definitions[name]):
                    self.value_of(name, definitions[name].place)
        for kind in (st.Holder, st.Flow, st.Check | st.Function | st.Fallback | st.Observe):
            for statement in definitions.values():
                if isinstance(statement, kind):
                    with self._reporting(statement):
                        self._finish(statement)
        self._join_flows()
        while self.postponed:
            with self._reporting(None):
                self.postponed.pop()()
        written = {name: index for index, name in enumerate(definitions)}
        in_order = sorted(
            model.outputs, key=lambda name: written.get(f"output({name})", written.get(name, 0))
        )
        model.outputs = {name: model.outputs[name] for name in in_order}

    def value_of(self, name: str, place: Place) -> Typed:
        statement = self.model.parsed.definitions[name]
        if isinstance(statement, st.Function | st.Table):
            message = f"`{name}` is a {statement.keyword}, so it needs values in brackets."
            fail("wrong-kind", message, place, f"Write `{name}(...)`.")
        if name in self._open:
            raise Circular(self._open[self._open.index(name) :])
        if name not in self._values:
            self._open.append(name)
            try:
                self._values[name] = self._meaning(statement)
            except FlowgraphError as error:
                self._values[name] = None
                self.problems.found += error.diagnostics
            finally:
                self._open.pop()
        value = self._values[name]
        if value is None:
            raise FlowgraphError  # Its error is reported once, where it is defined.
        if self._open and isinstance(statement, st.Output) and statement.grouped_by:
            fail("bad-output", f"`{name}` is grouped, so nothing more is computed from it.", place)
        return value

    def _meaning(self, statement: st.Definition) -> Typed:
        scope = Scope(self, statement)
        match statement:
            case st.Param():
                return params_and_equations.parameter(
                    statement, scope, statement.name in self.bound
                )
            case st.Equation():
                return params_and_equations.equation(statement, scope)
            case st.Draw():
                return draws.draw(statement, scope, statement.name in self.bound)
            case st.Input():
                value = params_and_equations.series(statement, scope, statement.name in self.bound)
                return params_and_equations.changed(value, scope, self.bound)
            case st.Sample():
                return sampling.row_drawn(statement, scope)
            case st.Resample():
                return params_and_equations.source_year(statement, scope)
            case st.Holder():
                return reading(holders.outline(statement, scope), "content", scope)
            case st.Flow():
                return flows.flow_value(statement, scope)
            case st.Output():
                return outputs.output(statement, scope)
        raise AssertionError(statement)

    def _finish(self, statement: st.Definition) -> None:
        scope, model = Scope(self, statement), self.model
        if statement.name in self._values and self._values[statement.name] is None:
            return
        match statement:
            case st.Holder():
                model.holders[statement.name] = holders.holder(statement, scope)
            case st.Flow():
                model.add_flow(flows.flow(statement, scope))
            case st.Check():
                model.checks.append(outputs.modellers_check(statement, scope))
            case st.Observe():
                model.observations[statement.name] = observations.observation(statement, scope)
            case st.Function():
                self._check_names(statement, scope)
            case st.Fallback():
                self._require_input(statement, scope)

    def _join_flows(self) -> None:
        model = self.model
        for name, flow in model.flows.items():
            if flow.together[:1] == (name,) and all(
                other in model.flows for other in flow.together
            ):
                statement = model.parsed.definitions[name]
                with self._reporting(statement):
                    group = [model.flows[other] for other in flow.together]
                    for adjusted in act_together(group, Scope(self, statement)):
                        model.flows[adjusted.name] = adjusted

    def _check_names(self, function: st.Function, scope: Scope) -> None:
        """Checks the names in a function's body, even if it is never called.

        Its units depend on its arguments, so they are checked at each call.
        """
        own = [word.text for word in function.parameters]
        if len(set(own)) < len(own):
            fail(
                "defined-twice", f"`{function.name}` has two arguments of one name.", function.place
            )
        labels = {text for labels in self.model.dimensions.values() for text in labels}
        for node in function.expression.walk():
            if isinstance(node, ex.Name) and node.text not in own and node.text not in labels:
                with self.problems.gathering():
                    if not scope.find(node.text, node.place):
                        scope.value(node.text, node.place)
            elif isinstance(node, ex.Call):
                with self.problems.gathering():
                    require_function(node, scope)

    def _require_input(self, fallback: st.Fallback, scope: Scope) -> None:
        text, place = fallback.input.text, fallback.input.place
        target = scope.find(text, place) or scope.unknown(text, place)
        while target.base:
            target = self.model.parsed.definitions[target.base]
        if not isinstance(target, st.Input):
            fail(
                "wrong-kind", f"`{text}` is not an input, so it has no data that could stop.", place
            )
        if not isinstance(self.model.variables.get(target.name), Series | Formula):
            raise FlowgraphError

    def _leaves_first(self) -> list[str]:
        """Returns the definitions' names with dependencies first, which keeps recursion shallow."""
        definitions = self.model.parsed.definitions
        graph = Graph[str]()
        graph.add_nodes(definitions)
        for name, statement in definitions.items():
            for node in statement.nodes():
                if isinstance(node, ex.Name) and statement.scope + node.text in definitions:
                    graph.add_edge(name, statement.scope + node.text)
        return graph.postorder(graph)

    @contextmanager
    def _reporting(self, statement: st.Definition | None) -> Iterator[None]:
        try:
            with self.problems.gathering():
                yield
        except Circular as error:
            self._report_circle(error.names)
        except RecursionError:
            message = "This statement is built from too long a chain of others."
            self.problems.add("too-large", message, statement.place if statement else None)

    def _report_circle(self, names: list[str]) -> None:
        definitions = self.model.parsed.definitions
        start = min(range(len(names)), key=lambda index: list(definitions).index(names[index]))
        names = [*names[start:], *names[:start]]
        self._values.update(dict.fromkeys(names))
        first = definitions[names[0]]
        hint = "One of them must be a stock, or look back: `earlier(x, 1 [day], initially 0)`."
        if isinstance(first, st.Function):
            hint = "A function cannot call itself."
        elif isinstance(first, st.Output) and len(names) == 1:
            hint = "Give the output a name of its own, other than that of what it sums up."
        elif len(names) == 1 and first.sees_inside:
            hint = f"For its value before this variant, write `base({first.own_name})`."
        message = f"The equations go in a circle: {circle(names)}."
        self.problems.add("cycle", message, first.place, hint)
