"""What a study of growth finds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from flowgraph.analysis.param_cells import cell_labels
from flowgraph.data.timeline import MEAN_DAYS
from flowgraph.model.checked_model import CheckedModel
from flowgraph.model.flow_network import owners_read, reads_material


class Stage(NamedTuple):
    """One cell of a holder, with its share of the stable population and its reproductive value."""

    name: str
    stable: float
    reproductive_value: float = math.nan


class Transition(NamedTuple):
    """An entry of the projection matrix or, in a continuous model, of the Jacobian."""

    source: str
    target: str
    value: float
    elasticity: float
    is_birth: bool


class Elasticity(NamedTuple):
    param: str  # Its full name
    cell: str  # As `--set` takes it
    value: float
    elasticity: float


class Equilibrium(NamedTuple):
    stocks: dict[str, float]
    stability: str  # "stable", "unstable" or "neutral"
    multiplier: float  # By which the slowest small disturbance grows in a unit of time
    oscillates: bool


@dataclass
class Rates:
    """Growth at low density. NaN stands for what could not be worked out."""

    rate: float
    is_exact: bool
    is_linear: bool = False  # It grows at this rate at any density.
    net_reproductive_rate: float = math.nan
    generation_time: float = math.nan
    damping_ratio: float = math.nan
    stochastic: tuple[float, float, float] = (math.nan,) * 3  # With its 90% confidence interval
    closed_form: str = ""
    stages: list[Stage] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    elasticities: list[Elasticity] = field(default_factory=list)
    equilibria: list[Equilibrium] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def steps_in_a_unit(model: CheckedModel) -> float:
    """The steps in a year on a calendar, and otherwise in one unit of time."""
    step = model.timing.step
    return MEAN_DAYS["year"] / MEAN_DAYS[step] if step else 1 / model.timing.step_size


def flows_from_outside(model: CheckedModel) -> tuple[list[str], list[str]]:
    """The flows from outside that follow the population, which are its births, and the others."""
    entering = [name for name, flow in model.flows.items() if flow.source is None]
    births = [name for name in entering if reads_material(model.flows[name].size, model)]
    return births, [name for name in entering if name not in births]


def living_holders(model: CheckedModel) -> list[str]:
    """The holders that keep animals, without those that only tally what has ended there."""
    read = {
        owner
        for flow in model.flows.values()
        for term in flow.terms()
        for owner in owners_read(term, model)
    }
    return [
        name
        for name, holder in model.holders.items()
        if holder.kind != "junction" and (model.outflows(name) or name in read)
    ]


def stage_names(model: CheckedModel, holder: str) -> list[str]:
    """A name for each cell of a holder. The holder's own is left off if it is the only one."""
    dims = model.holders[holder].dims
    labels = cell_labels({name: model.dimensions[name] for name in dims})
    if dims and living_holders(model) == [holder]:
        return labels
    return [f"{holder}, {label}" if label else holder for label in labels]
