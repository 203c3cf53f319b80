"""The life cycle with the elasticities of its growth rate on the arrows."""

from __future__ import annotations

import re
from dataclasses import dataclass

from flowgraph.analysis.growth import GrowthStudy
from flowgraph.analysis.growth.rates import Elasticity
from flowgraph.checks.provenance import mentioned_by
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.figure import (
    Caption,
    Figure,
    Link,
    Node,
    with_original_names,
)
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.diagram.simplify import simplifications
from flowgraph.views.diagram.wording import name_for
from flowgraph.views.summaries.growth import ranked, rate_text, time_word

_MOST_STAGES, _MOST_ARROWS = 12, 30
_MOST_PARAMS_ON_A_FLOW, _LEAST_SHOWN = 2, 0.0005


def growth_views(study: GrowthStudy) -> list[Figure]:
    """A box for each stage if they are few, and otherwise the model's own holders and flows."""
    rates, model = study.rates, study.model
    lead = f"λ = {rate_text(rates)} a {time_word(model)}"
    if not (1 < len(rates.stages) <= _MOST_STAGES and 0 < len(rates.transitions) <= _MOST_ARROWS):
        subtitle = f"{lead}. The largest elasticities stand at the first flow that uses each param."
        return list(
            simplifications(
                life_cycle(model, amounts=_Elasticities(_by_flow(study), subtitle, model))
            )
        )
    nodes = (
        Node(name, "stock", (_cell_name(name, model),), note=f"{100 * stable:.3g}% of all")
        for name, stable, _ in rates.stages
    )
    largest = max(abs(item.elasticity) for item in rates.transitions) or 1
    links = (
        Link(
            item.source,
            item.target,
            "flow",
            (Caption(f"{item.elasticity:.3f}", (f"{'births ' * item.is_birth}{item.value:.4g}",)),),
            share=abs(item.elasticity) / largest,
        )
        for item in rates.transitions
    )
    subtitle = f"{lead}. Each arrow has its elasticity, with its own rate below."
    figure = Figure(model.parsed.title, tuple(nodes), tuple(links), {}, subtitle)
    return [with_original_names(figure, model.parsed.originals)]


def _cell_name(cell: str, model: CheckedModel) -> str:
    """A name with any labels after it, as people say them."""
    name = re.split(r"[^\w.]", cell)[0]
    said = name_for(name, model) if name in model.parsed.definitions else name
    return said + cell[len(name) :].replace("_", " ") if said != name else cell.replace("_", " ")


@dataclass(frozen=True)
class _Elasticities:
    by_flow: dict[str, list[Elasticity]]  # Largest first
    subtitle: str
    model: CheckedModel

    def share(self, flow: str) -> float:
        sizes = {name: abs(own[0].elasticity) for name, own in self.by_flow.items()}
        return sizes[flow] / max(sizes.values()) if flow in sizes else 0

    def text(self, flow: str) -> str:
        shown = self.by_flow.get(flow, [])[:_MOST_PARAMS_ON_A_FLOW]
        return ", ".join(
            f"{_cell_name(item.cell, self.model)}\N{NO-BREAK SPACE}{item.elasticity:+.3f}"
            for item in shown
        )


def _by_flow(study: GrowthStudy) -> dict[str, list[Elasticity]]:
    """Each param's cell with the largest elasticity, under the first flow that is written with it."""
    definitions, first_flow = study.model.parsed.definitions, dict[str, str]()
    for flow in study.model.flows:
        waiting = [flow]
        while waiting:
            new = (
                mentioned_by(definitions[waiting.pop()]) & definitions.keys()
            ) - first_flow.keys()
            first_flow |= dict.fromkeys(new, flow)
            waiting += [
                name for name in new if not isinstance(definitions[name], st.Holder | st.Flow)
            ]
    found: dict[str, list[Elasticity]] = {}
    for item in ranked(study.rates):
        if item.param in first_flow and abs(item.elasticity) >= _LEAST_SHOWN:
            found.setdefault(first_flow.pop(item.param), []).append(item)
    return found
