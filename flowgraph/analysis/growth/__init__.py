"""How fast a population grows when rare, and what that depends on."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flowgraph.analysis.growth.exact import ImpossibleValues, exact_rates
from flowgraph.analysis.growth.rare_population import is_environmental, without_results
from flowgraph.analysis.growth.rates import Rates, flows_from_outside, living_holders
from flowgraph.analysis.growth.simulated import RareRuns
from flowgraph.analysis.growth.step_map import NotPlain, StepMap
from flowgraph.analysis.sensitivity.factors import Structure
from flowgraph.checks.pipeline import live_names
from flowgraph.diagnostics import FlowgraphError, fail, listing
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import CheckedModel
from flowgraph.model.terms import RandomDraw
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides
from flowgraph.runtime.setup.sources import Sources

_MOST_EXACT_STAGES = 1500


@dataclass(frozen=True, eq=False)
class GrowthStudy:
    """The rates that were found, and what they were found from."""

    model: CheckedModel
    options: RunOptions
    overrides: Overrides
    sources: Sources
    rates: Rates


def study_growth(
    runner: Runner, options: RunOptions, progress: Progress | None = None
) -> GrowthStudy:
    runner.prepare(options)[0].parsed.require_one_structure()
    structure = Structure.of(runner, options)
    model, overrides = structure.model, structure.overrides
    births, immigration = flows_from_outside(model)
    _require_life_cycle(model, births)
    sources = Sources(model, overrides.sources, options.fill_gaps, runner.long_sheets)
    runs = RareRuns(runner, options, structure, progress)
    try:
        if sum(model.cells(holder.dims) for holder in model.holders.values()) > _MOST_EXACT_STAGES:
            raise NotPlain("it has very many stages")
        rates = exact_rates(StepMap(model, overrides, sources))
    except NotPlain as reason:
        rates = runs.rates()
        sources = runs.experiment.binding.sources
        rates.notes.insert(
            0,
            f"{reason}, so the rate is measured on a run of a very small population, "
            f"{runs.experiment.binding.timeline.period}, and the elasticities by changes of 1%",
        )
    except ImpossibleValues:
        runner.run(replace(options, deterministic=True, cluster=None))  # It may say which.
        message = "At low density a share or an amount of this model is outside its limits."
        fail("no-growth-rate", message, None, "Run it with small `starts` to see which.")
    draws = {
        own_name(name): draw
        for name in live_names(without_results(model)) & model.variables.keys()
        for term in model.variables[name].terms()
        for draw in term.find(RandomDraw)
    }
    if not options.deterministic and any(is_environmental(draw, model) for draw in draws.values()):
        try:
            rates.stochastic = runs.stochastic()
        except FlowgraphError as error:
            found = error.diagnostics[0]
            rates.warnings.append(
                f"There is no stochastic rate. {found.message} {found.hint}".strip()
            )
    if draws:
        rates.notes.append(f"λ has these at their central values: {listing(sorted(draws), most=6)}")
    if rates.stochastic[1] > rates.rate:
        rates.notes.append(
            "noise raises the rate here, as it does where a draw's mean lies above its central value"
        )
    if model.has_whole_animals:
        rates.notes.append(
            "these are the rates of the mean population; `run --below` shows a small one's risk"
        )
    if immigration:
        rates.notes.append(
            f"λ leaves out what arrives whatever the population: {listing(immigration)}"
        )
    return GrowthStudy(model, options, overrides, sources, rates)


def _require_life_cycle(model: CheckedModel, births: list[str]) -> None:
    if model.parsed.restart:
        message = (
            "Each year of this model starts afresh, so its population does not grow or decline."
        )
        hint = "Take out `restart`, and let the survivors breed."
        fail("no-growth-rate", message, model.parsed.restart.place, hint)
    if not (births and living_holders(model)):
        message = (
            "No flow brings young in proportion to the population, so the life cycle is not closed."
        )
        hint = "Add one, such as `flow births: -> young  amount fecundity * adults`."
        fail("no-growth-rate", message, None, hint)
