"""A model's equations as sympy expressions in its own names."""

from __future__ import annotations

import sympy

from flowgraph.model import terms as t
from flowgraph.model.checked_model import CheckedModel, Flow, Formula, Parameter, Reading, Window
from flowgraph.model.to_sympy import exact, to_sympy


def model_equations(model: CheckedModel) -> dict[str, sympy.Basic]:
    """Each param's value, equation's formula, flow's size and holder's net change, by name."""
    writer, equations = _Writer(model), dict[str, sympy.Basic]()
    for name in model.parsed.definitions:
        variable = model.variables.get(name)
        if name in model.flows:
            equations[name] = writer.flow(model.flows[name])
        elif name in model.holders and model.holders[name].kind != "junction":
            equations[name] = writer.net_change(name) / writer.step
        elif name in model.holders:
            equations[name] = sympy.Add(*(writer.arrived(flow) for flow in model.inflows(name)))
        elif isinstance(variable, Parameter):
            shape = [len(model.dimensions[dimension]) for dimension in variable.dims]
            values = list(map(exact, variable.values))
            equations[name] = sympy.ImmutableDenseNDimArray(values, shape) if shape else values[0]
        elif isinstance(variable, Formula) and not name.startswith("output("):
            equations[name] = writer.value(variable.term)
        elif name in model.outputs:
            equations[name] = writer.value(model.outputs[name].term)
    return equations


def _call(name: str, *arguments: sympy.Basic | str) -> sympy.Expr:
    return sympy.Function(name)(*(sympy.Symbol(a) if isinstance(a, str) else a for a in arguments))


class _Writer:
    def __init__(self, model: CheckedModel) -> None:
        self.model = model
        self.step = exact(model.timing.step_size) if model.timing.method else sympy.Integer(1)

    def value(self, term: t.Term) -> sympy.Expr:
        extremes = {"min": sympy.Min, "max": sympy.Max}
        return to_sympy(term, self._leaf).replace(
            lambda part: type(part).__name__ in extremes,
            lambda part: extremes[type(part).__name__](*part.args),
        )

    def _leaf(self, term: t.Term) -> sympy.Expr:
        args = [self.value(arg) for arg in term.args]
        match term:
            case t.VariableRead():
                return self._variable(term.name)
            case t.AggregateRead():
                total = self.model.aggregates[term.name]
                operand = self.value(total.operand)
                return (
                    operand if total.how == "steady" else _call(f"{total.how}_over_time", operand)
                )
            case t.Reduction():
                return _call(f"{term.how}_over", *args, term.dimension)
            case t.AtLabel():
                return _call("at", args[0], term.dimension, args[1])
            case t.Scan() | t.PositionAlong():
                return _call("scan" if isinstance(term, t.Scan) else "along", *args, term.dimension)
            case t.LabelPosition():
                return _call("position", term.dimension)
            case t.RunningLookup():
                return _call(f"running_{term.how}", _call(term.table, *args))
            case t.Lookup():
                return _call(term.table, *args)
            case t.RandomDraw() | t.Quantile():
                return _call(term.distribution.name, *args[isinstance(term, t.Quantile) :])
            case t.ClockRead():
                details = (str(detail) for detail in term.details if detail is not None)
                return sympy.Symbol(" ".join([term.name.removeprefix("end_"), *details]))
            case t.BatchAttribute():
                return sympy.Symbol(term.name)
        return _call("sampled", *args) if args else sympy.Symbol("carried")

    def _variable(self, name: str) -> sympy.Expr:
        variable = self.model.variables[name]
        if isinstance(variable, Reading) and name == f"moved({variable.owner})":
            return self._moved(self.model.flows[variable.owner])
        if isinstance(variable, Window):
            operand = self.model.variables[variable.operand]
            is_circular = operand.name.startswith("the past of")
            inner = (
                sympy.Symbol(self.model.spoken(operand.name))
                if is_circular
                else self._variable(operand.name)
            )
            span = (
                self._variable(variable.length) if variable.length else sympy.Symbol(variable.span)
            )
            is_shift = variable.how in ("earlier", "later")
            return _call(
                variable.how if is_shift else f"{variable.how}_over_{variable.span}", inner, span
            )
        if isinstance(variable, Formula) and variable.is_hidden:
            return self.value(variable.term)
        return sympy.Symbol(name)

    def _per_step(self, flow: Flow) -> sympy.Expr:
        """The factor from what a flow's name means to what it moves in a step."""
        is_rate = flow.stated.kind in ("rate", "hazard")
        return exact(self.model.timing.step_size) if is_rate else sympy.Integer(1)

    def _moved(self, flow: Flow) -> sympy.Expr:
        return sympy.Symbol(flow.name) * self._per_step(flow)

    def arrived(self, flow: Flow) -> sympy.Expr:
        """What a flow brings to its target. One that changes labels is left as `delivered(flow)`."""
        assert flow.target is not None
        is_aligned = set(flow.dims) == set(self.model.holders[flow.target.holder].dims)
        if flow.target.picks or not is_aligned:
            return _call("delivered", flow.name)
        return self._moved(flow) * (self.value(flow.surviving) if flow.surviving else 1)

    def _taken(self, flow: Flow) -> sympy.Expr:
        assert flow.source is not None
        is_aligned = set(flow.dims) == set(self.model.holders[flow.source.holder].dims)
        return (
            self._moved(flow) if is_aligned and not flow.source.picks else _call("taken", flow.name)
        )

    def net_change(self, holder: str, before: Flow | None = None) -> sympy.Expr:
        """What a step's flows add to a holder, or those of them that act `before` one."""
        change = sympy.Integer(0)
        for kind, name in self.model.schedule:
            flow = self.model.flows.get(name)
            if flow is before and kind == "take":
                break
            if flow and kind == "take" and flow.source and flow.source.holder == holder:
                change -= self._taken(flow)
            elif flow and kind == "put" and any(end.holder == holder for end in flow.targets):
                change += self.arrived(flow)
        return change

    def flow(self, flow: Flow) -> sympy.Expr:
        """What the flow's name stands for, before any cut to what its source has."""
        size = self.value(flow.size)
        if flow.source and (flow.kind == "exit" or flow.crowding):
            return _call("due" if flow.kind == "exit" else "over_capacity", flow.source.holder)
        if flow.source and flow.kind not in ("rate", "amount"):
            source = self.model.holders[flow.source.holder]
            held = int(source.kind != "junction") * sympy.Symbol(source.name) + self.net_change(
                source.name, flow
            )
            if source.kind == "junction" and flow.kind == "share":
                held = sympy.Symbol(source.name)
            size = sympy.Max(held - size, 0) if flow.kind == "above" else size * held
        return size / self._per_step(flow)
