"""The default view of a model without holders: its equations, from inputs to outputs."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.figure import (
    Figure,
    Link,
    Node,
    module_of,
    with_original_names,
)
from flowgraph.views.diagram.wording import badge, meaning, module_titles, name_for

_KINDS = {
    st.Input: "input",
    st.Param: "parameter",
    st.Draw: "parameter",
    st.Table: "table",
    st.Equation: "equation",
    st.Output: "output",
}


def equation_chain(model: CheckedModel, is_whole: bool = False) -> Figure:
    """The graph of the statements that the outputs depend on, or of all of them if `is_whole`."""
    definitions = model.parsed.definitions
    graph = nx.DiGraph()
    graph.add_nodes_from(definitions)
    for item in definitions.values():
        graph.add_edges_from((used, item.name) for used in _uses(item, model))
        if isinstance(item, st.Fallback):
            graph.add_edge(item.name, item.scope + item.input.text)
    wanted = set(model.outputs).union(*(nx.ancestors(graph, name) for name in model.outputs))
    shown = [name for name in definitions if is_whole or name in wanted or not wanted]
    graph = graph.subgraph(shown).copy()
    for name in shown:
        if name not in model.outputs and _is_pass_through(definitions[name]):
            graph.add_edges_from([(a, b) for a in graph.pred[name] for b in graph.succ[name]])
            graph.remove_node(name)
    order = {name: position for position, name in enumerate(shown)}
    edges = sorted(graph.edges, key=lambda edge: (order[edge[1]], order[edge[0]]))
    figure = Figure(
        model.parsed.title,
        tuple(value_node(definitions[name], model) for name in shown if name in graph),
        tuple(Link(source, target, "use") for source, target in edges),
        module_titles(model),
    )
    return with_original_names(figure, model.parsed.originals)


def _uses(item: st.Definition, model: CheckedModel) -> Iterator[str]:
    """The full names of the statements that `item` refers to."""
    arguments = {word.text for word in item.parameters} if isinstance(item, st.Function) else ()
    for node in item.nodes():
        if isinstance(node, ex.Name | ex.Call):
            text = node.function.text if isinstance(node, ex.Call) else node.text
            used = None if text in arguments else meaning(text, item, model)
            if used:
                yield item.base if item.base and used.name == item.name else used.name


def _is_pass_through(item: st.Definition) -> bool:
    """Whether a statement gets no node, as with functions, replaced values and modules' ports."""
    return type(item) not in (*_KINDS, st.Flow, st.Holder) or "(" in item.name or is_port(item)


def is_port(item: st.Definition) -> bool:
    """Whether a statement is a value that `use ... with` passes into a module."""
    is_given = isinstance(item, st.Equation) and module_of(item.name) != module_of(item.scope)
    return is_given and not item.sees_inside


def value_node(item: st.Definition, model: CheckedModel) -> Node:
    """The node that stands for a statement in a graph of dependencies."""
    name = item.name
    quantity = model.outputs.get(name) or model.variables.get(name) or model.tables.get(name)
    kind = "output" if name in model.outputs else _KINDS.get(type(item), "equation")
    if isinstance(item, st.Holder):
        kind = item.kind
    elif isinstance(item, st.Flow):
        kind = "transfer"
    return Node(
        name,
        kind,
        (name_for(name, model),),
        note="random" if isinstance(item, st.Draw) else "",
        badge=badge(quantity.dims, model) if quantity and kind != "equation" else "",
        module=module_of(name),
        subjects=(name,),
    )
