"""A study of growth in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator

from flowgraph.analysis.growth import GrowthStudy
from flowgraph.analysis.growth.rates import Elasticity, Equilibrium, Rates
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.summaries.findings import Findings, data_notes
from flowgraph.views.summaries.tables import TextTable, figure, settings_text

_MOST_STAGES, _MOST_ELASTICITIES, _MOST_STOCKS = 24, 15, 4
_LEAST_SHARE = 1e-4


def time_word(model: CheckedModel) -> str:
    return "year" if model.timing.step else str(model.timing.unit) or "unit of time"


def rate_text(rates: Rates) -> str:
    return f"{rates.rate:#.{7 if rates.is_exact else 4}g}".rstrip(".")


def ranked(rates: Rates) -> list[Elasticity]:
    """The elasticities, largest first. Rounding does not decide between equals."""
    return sorted(
        rates.elasticities,
        key=lambda item: (
            -round(abs(item.elasticity), 10) if item.elasticity == item.elasticity else 1
        ),
    )


def growth_findings(study: GrowthStudy) -> Findings:
    rates, unit = study.rates, time_word(study.model)
    heading = "Growth" if rates.is_linear else "Growth at low density"
    sections = [(heading, _rates(rates, unit))] if math.isfinite(rates.rate) else []
    sections += [
        *_stages(rates, "year" if study.model.timing.step else "step"),
        *_elasticities(rates),
        *_equilibria(rates.equilibria, unit),
    ]
    source = (
        "Jacobian" if study.model.timing.is_smooth or not rates.is_linear else "projection matrix"
    )
    method = (
        f"Exact, from the {source}" if rates.is_exact else "From runs of a very small population"
    )
    subtitle = ", ".join(
        [method, *settings_text(study.options.set), *settings_text(study.options.choose)]
    )
    notes = list(rates.notes)
    if rates.elasticities:
        notes.insert(0, "an elasticity of 0.2 means that 1% more of the param gives 0.2% more of λ")
    if rates.equilibria and not rates.is_linear:
        notes.append("equilibria are found by a search, which can miss one")
    notes += data_notes(study.sources)
    return Findings(study.model.parsed.title, subtitle, sections, rates.warnings, notes)


def _rates(rates: Rates, unit: str) -> TextTable:
    change = abs(rates.rate - 1)
    trend = f"{'grows' if rates.rate > 1 else 'shrinks'} by {100 * change:.3g}% a {unit}"
    if rates.rate > 3:
        trend = f"grows {figure(rates.rate)} times in a {unit}"
    rows = [["λ", rate_text(rates), "steady" if change < 1e-9 else trend]]
    mean, low, high = rates.stochastic
    if math.isfinite(mean):
        band = f"; 90% confidence {low:#.4g} to {high:#.4g}" if low < high else ""
        rows.append(["stochastic λ", f"{mean:#.4g}", f"with its noise{band}"])
    for name, value, meaning in (
        ("r", math.log(rates.rate) if rates.rate else math.nan, f"ln λ, per {unit}"),
        ("R0", rates.net_reproductive_rate, "young in a lifetime"),
        (
            "generation time",
            rates.generation_time,
            f"ln R0 / ln λ, in {unit.replace('unit of time', 'units of time')}{'' if ' ' in unit else 's'}",
        ),
        ("damping ratio", rates.damping_ratio, "how fast the stages settle; at 1 they never do"),
    ):
        rows += [[name, figure(value), meaning]] if math.isfinite(value) else []
    return TextTable(["", "", ""], rows, "<><", [rates.closed_form] if rates.closed_form else [])


def _stages(rates: Rates, moment: str) -> Iterator[tuple[str, TextTable]]:
    stages = [item for item in rates.stages if rates.is_exact or item.stable >= _LEAST_SHARE]
    if len(stages) > 1:
        rows = [
            [name, figure(stable), "" if math.isnan(worth) else figure(worth)]
            for name, stable, worth in stages[:_MOST_STAGES]
        ]
        heading = "Stages" if rates.is_exact else f"Stages, on average as a {moment} begins"
        if len(rates.stages) > len(rows):
            heading += f": {len(rows)} of {len(rates.stages):,}; --out gives all"
        yield heading, TextTable(["", "stable share", "reproductive value"], rows, "<>>")


def _elasticities(rates: Rates) -> Iterator[tuple[str, TextTable]]:
    rows = [
        [item.cell, "" if math.isnan(item.value) else figure(item.value), figure(item.elasticity)]
        for item in ranked(rates)
        if item.elasticity
    ]
    heading = "Elasticity of λ"
    if len(rows) > _MOST_ELASTICITIES:
        heading += f": the largest {_MOST_ELASTICITIES} of {len(rows):,}"
    if rows:
        yield heading, TextTable(["param", "value", "elasticity"], rows[:_MOST_ELASTICITIES], "<>>")


def _equilibria(found: list[Equilibrium], unit: str) -> Iterator[tuple[str, TextTable]]:
    if not found:
        return
    names = list(found[0].stocks) if len(found[0].stocks) <= _MOST_STOCKS else []
    rows = [
        [
            *([figure(item.stocks[name]) for name in names] or [figure(sum(item.stocks.values()))]),
            item.stability,
            f"a small disturbance is multiplied by {figure(item.multiplier)} a {unit}"
            + (", and swings" if item.oscillates else ""),
        ]
        for item in found
    ]
    header = [*(names or ["all stages"]), "", ""]
    yield "Equilibria", TextTable(header, rows, ">" * (len(header) - 2) + "<<")
