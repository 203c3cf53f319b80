"""Writes the flows, limited by the contents of non-negative stocks and the room in conveyors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import NamedTuple

import networkx as nx

from flowgraph.diagnostics import circle, fail
from flowgraph.xmile.code import STEP, Code, call, either, joined, over
from flowgraph.xmile.equations.expressions import ExpressionTranslator
from flowgraph.xmile.equations.site import ByElement, Site
from flowgraph.xmile.reading.document import unsupported
from flowgraph.xmile.reading.model import Variable
from flowgraph.xmile.translating.conveyors import Conveyor, multiplier
from flowgraph.xmile.writing.script import names_in

MOST_LIMITED_FLOWS = 200
_UNLIMITED = 1e200


class _End(NamedTuple):
    stock: Variable
    is_target: bool


class FlowWriter:
    """Orders, limits and writes the flows. `rates` are their rates before any limit."""

    def __init__(
        self,
        translator: ExpressionTranslator,
        rates: Mapping[Variable, Code],
        conveyors: Mapping[Variable, Conveyor],
    ) -> None:
        self.translator, self.script = translator, translator.script
        self.rates, self.conveyors = rates, conveyors
        self.stocks = [item for item in translator.model.variables if item.kind == "stock"]
        self.ends: dict[Variable, list[_End]] = {flow: [] for flow in rates}
        for stock in self.stocks:
            for flow in stock.outflows:
                self.ends[flow].insert(0, _End(stock, False))
            for flow in stock.inflows:
                self.ends[flow].append(_End(stock, True))
        # As rates, after the flows so far: what each stock can give, and each conveyor take.
        self.spare = {stock: self._on_hand(stock) for stock in self.stocks}
        self.allowance = {stock: item.in_limit for stock, item in conveyors.items()}
        self.room = {
            stock: item.capacity and (item.capacity - Code(stock.ident)) / STEP
            for stock, item in conveyors.items()
        }

    def _on_hand(self, stock: Variable) -> Code:
        """The greatest rate at which a stock can give what it holds."""
        content, method = Code(stock.ident), self.translator.model.specs.method
        if method == "adaptive":  # The solver finds the moment at which it empties.
            return either(joined(content, ">", 0), _UNLIMITED, 0)
        if method == "rk4" and stock.is_non_negative and stock.outflows:
            # A limit that fell with each stage would slow the flow before the stock ran out.
            held = Code(f"{stock.ident}  each step")
            content = self.translator.named(
                "as the step began", held, Site.of(stock, stock.element)
            )
        return content / STEP

    def write(self, remarks: Mapping[Variable, str]) -> None:
        values = {flow: self._limited(flow) for flow in self._in_order()}
        reads = self.script.reads
        reads.update({flow.ident: names_in(value) for flow, value in values.items()})
        waiting = [name for names in self.script.starts.values() for name in names]
        needed_first = set(waiting)
        while waiting:
            more = set(reads.get(waiting.pop(), ())) - needed_first
            needed_first |= more
            waiting += more
        for flow, value in values.items():
            self._write(flow, value, remarks[flow], flow.ident in needed_first)

    def _is_one_way(self, flow: Variable) -> bool:
        return flow.is_non_negative or any(end.stock.conveyor for end in self.ends[flow])

    def _preferred_orders(self) -> Iterator[tuple[Variable, Variable]]:
        """Yields pairs of flows of which the first should act first: those ordered by priority,
        then those that supply material or room before those that use it."""
        arrivals_first: list[tuple[Variable, Variable]] = []
        for stock in self.stocks:
            if stock.conveyor:
                if not (self.room[stock] or self.allowance[stock]):
                    continue
                early, late = stock.outflows, stock.inflows
            elif stock.is_non_negative:
                early = [flow for flow in stock.inflows if self._is_one_way(flow)]
                late = [
                    flow for flow in stock.inflows if not self._is_one_way(flow)
                ] + stock.outflows
            else:
                continue
            if len(early) + len(late) > MOST_LIMITED_FLOWS:
                message = f"`{stock.name}` limits over {MOST_LIMITED_FLOWS} flows."
                fail("too-large", message, stock.element.place)
            for flow in (*early, *late):
                is_alike = set(flow.all_axes) == set(stock.all_axes)
                if not (is_alike or flow in early):
                    what = (
                        f"`{flow.name}` has other dimensions than the non-negative `{stock.name}`"
                    )
                    unsupported(what, flow.element)
            yield from pairwise(late)
            arrivals_first += product(early, late)
        yield from arrivals_first

    def _in_order(self) -> list[Variable]:
        """The flows in a topological order of their dependencies, which follows the preferred
        orders wherever they make no cycle."""
        owners = self.script.owners
        reads = self.script.reads | {
            flow.ident: names_in(rate) for flow, rate in self.rates.items()
        }
        for stock, conveyor in self.conveyors.items():
            limits = filter(None, (conveyor.capacity, conveyor.in_limit, conveyor.arrest))
            for limit, flow in product(limits, stock.inflows):
                reads[flow.ident] += names_in(limit)
        graph = nx.DiGraph()
        graph.add_nodes_from(reads)
        graph.add_edges_from(
            (first, name) for name in reads for first in reads[name] if first in reads
        )
        if not nx.is_directed_acyclic_graph(graph):
            self._split_cyclic_arrays(graph)
            loop = list(dict.fromkeys(owners[name] for name, _ in reversed(nx.find_cycle(graph))))
            message = f"The equations go in a circle: {circle([item.name for item in loop])}."
            fail("cycle", message, loop[0].element.place, "A loop needs a stock or a delay in it.")
        at_start = graph.copy()  # An order must make no circle of the initial values either.
        starts = self.script.starts
        at_start.add_edges_from((first, name) for name in starts for first in starts[name])
        at_start.add_edges_from(
            (first, name) for name in reads for first in reads[name] if first in starts
        )
        for early, late in self._preferred_orders():
            if not nx.has_path(at_start, late.ident, early.ident):
                at_start.add_edge(early.ident, late.ident)
                graph.add_edge(early.ident, late.ident)
        flows = {flow.ident: flow for flow in self.rates}
        written = {name: index for index, name in enumerate(flows)}
        names = nx.lexicographical_topological_sort(graph, lambda name: written.get(name, -1))
        return [flows[name] for name in names if name in flows]

    def _split_cyclic_arrays(self, graph: nx.DiGraph) -> None:
        """Raises `ByElement` for the arrays in a cycle, which their elements may not form."""
        arrays = {
            variable.name
            for component in nx.strongly_connected_components(graph)
            for name in component
            if len(component) > 1 or graph.has_edge(name, name)
            if (variable := self.script.owners[name]).dims
            and not (variable.elements or variable.scope.caller)
            if variable.kind in ("aux", "flow")
            # A limit applies to a whole array, so a limited flow cannot be split.
            if not any(self._can_cut(variable, end) for end in self.ends.get(variable, ()))
        }
        if arrays:
            raise ByElement(*arrays)

    def _can_cut(self, flow: Variable, end: _End) -> bool:
        is_drained = not (end.is_target and self._is_one_way(flow))
        return bool(end.stock.conveyor) or (end.stock.is_non_negative and is_drained)

    def _limited(self, flow: Variable) -> Code:
        """A flow's rate, limited by the material and room that earlier flows have left."""
        value, factor = self.rates[flow], multiplier(flow, self.translator)
        most: list[Code] = []
        most_back: list[Code] = []
        for stock, is_target in self.ends[flow]:
            if stock.conveyor and is_target:
                limits = filter(None, (self.room[stock], self.allowance[stock]))
                most += [limit / factor for limit in limits]
                value = self.conveyors[stock].unless_arrested(value)
            elif stock.is_non_negative and not (stock.conveyor or flow.conveyor_left):
                spare = self.spare[stock]
                (most_back if is_target else most).append(spare / factor if is_target else spare)
        if not self._is_one_way(flow):
            for limit in most:
                value = call("min", value, call("max", 0, limit))
            for limit in most_back:
                value = call("max", value, -call("max", 0, limit))
        elif not flow.conveyor_left:
            value = call("max", 0, call("min", value, *most) if most else value)
        for end in self.ends[flow]:
            self._update_limits(flow, end)
        return value

    def _moved(self, flow: Variable, end: _End) -> Code:
        """The rate at which a flow changes the stock at one end, summed over axes the stock
        lacks."""
        value = Code(flow.ident)
        value = value * multiplier(flow, self.translator) if end.is_target else value
        return over(
            "sum", value, [axis for axis in flow.all_axes if axis not in end.stock.all_axes]
        )

    def _update_limits(self, flow: Variable, end: _End) -> None:
        """Updates what one end of a flow can still give or take, for the flows that follow."""
        stock, moved = end.stock, self._moved(flow, end)

        def after(rate: Code, is_gain: bool) -> Code:
            if rate.depth > 5:
                rate = self.translator.named("so far", rate, Site.of(stock, stock.element))
            return rate + moved if is_gain else rate - moved

        if stock.conveyor:
            if room := self.room[stock]:
                self.room[stock] = after(room, not end.is_target)
            if (allowance := self.allowance[stock]) and end.is_target:
                self.allowance[stock] = after(allowance, False)
        elif stock.is_non_negative:
            self.spare[stock] = after(self.spare[stock], end.is_target)

    def _routes(self, flow: Variable) -> list[tuple[Variable | None, Variable | None, Code]]:
        """The `(source, target, rate)` of each transfer that a flow makes: one between its two
        stocks if possible, and otherwise one for each end."""
        ends, value = self.ends[flow], Code(flow.ident)
        if (
            [end.is_target for end in ends] == [False, True]
            and ends[0].stock is not ends[1].stock
            and set(ends[0].stock.all_axes) == set(ends[1].stock.all_axes) == set(flow.all_axes)
            and self._moved(flow, ends[1]) == value
        ):
            return [(ends[0].stock, ends[1].stock, value)]
        return [
            (None, end.stock, self._moved(flow, end))
            if end.is_target
            else (end.stock, None, self._moved(flow, end))
            for end in ends
        ]

    def _write(self, flow: Variable, value: Code, remark: str, is_needed_first: bool) -> None:
        """Writes a flow as one statement if possible, or else as an equation for its rate and a
        statement for each transfer."""
        script, own = self.script, Code(flow.ident)
        moves = []
        for source, target, rate in self._routes(flow):
            is_cut_out, is_cut_in = (has_floor(end, self.translator) for end in (source, target))
            if self._is_one_way(flow) or not (is_cut_out or is_cut_in):
                moves.append(("moved", source, target, is_cut_out, rate))
            else:
                moves.append(("moved", source, target, is_cut_out, call("max", 0, rate)))
                moves.append(("moved back", target, source, is_cut_in, call("max", 0, -rate)))
        is_plain = [move[3:] for move in moves] == [(False, own)] and not is_needed_first
        is_plain &= all(set(end.stock.all_axes) == set(flow.all_axes) for end in self.ends[flow])
        section = "workings" if flow.scope.caller else "flows"
        if not is_plain:
            script.equation(flow.ident, flow.all_axes, value, flow.element, section, remark)
        for role, source, target, is_amount, rate in moves:
            script.has_flows = True
            name = flow.ident if is_plain else script.name_for(flow, role)
            route = f"{source.ident if source else ''} -> {target.ident if target else ''}".strip()
            size = f"amount {(rate * STEP).text}" if is_amount else f"rate {rate.text}"
            size = f"rate {value.text}" if is_plain else size
            text = f"flow {name}: {route}  {size}"
            script.write(section, text, flow.element, remark if is_plain else "")


def has_floor(stock: Variable | None, translator: ExpressionTranslator) -> bool:
    """Whether the translated stock is kept from going below zero, which needs Euler's method."""
    is_euler = translator.model.specs.method == "euler"
    return stock is not None and is_euler and (stock.is_non_negative or stock.conveyor is not None)
