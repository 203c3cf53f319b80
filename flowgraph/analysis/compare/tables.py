"""The tables of a comparison, each with a row for one alternative, output and label."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas

from flowgraph.analysis.compare import paired_statistics as statistics
from flowgraph.analysis.compare.alternatives import Alternative
from flowgraph.analysis.compare.forecasts import ESTIMATE_COLUMNS
from flowgraph.analysis.compare.runs import DrawPlan
from flowgraph.analysis.compare.yearly import Paired, Yearly
from flowgraph.analysis.scores import SCORE_COLUMNS
from flowgraph.data.results.result_array import unused

_IDENTITY = ["alternative", "model", "structure", "baseline"]
_DIFFERENCES = [
    *("mean", "difference", "relative", "low", "high"),
    *("chance_higher", "chance_lower", "standard_error", "replicates", "unit"),
    *("level_low", "level_high"),
]
COLUMNS = {
    "differences": ["output", "label", *_IDENTITY, *_DIFFERENCES],
    "by_year": ["output", "label", "year", *_IDENTITY, *_DIFFERENCES],
    "by_category": ["output", "label", "category", *_IDENTITY, *_DIFFERENCES, "years"],
    "risks": ["output", "label", *_IDENTITY, "threshold", "chance", "low", "high", "unit"],
    "variance": ["output", "label", "source", "variance", "share"],
    "ranking": ["output", "label", "structure", "order", "verdict", "highest", "lowest"],
    "scores": ["output", *_IDENTITY[:3], *SCORE_COLUMNS],
    "estimates": [*_IDENTITY[:3], *ESTIMATE_COLUMNS],
}


def stacked(
    name: str, parts: Sequence[pandas.DataFrame], alternatives: Sequence[Alternative]
) -> pandas.DataFrame:
    """Concatenates the parts of the table `name`, with its columns in their standard order.

    A table with a row for each alternative ends with its scenario, and a column for each factor.
    """
    table = (
        pandas.concat(parts, ignore_index=True)[COLUMNS[name]]
        if parts
        else pandas.DataFrame(columns=COLUMNS[name])
    )
    if "alternative" not in table:
        return table
    levels = {
        item.name: {"scenario": item.scenario, **item.settings, **item.choices}
        for item in alternatives
    }
    factors = pandas.DataFrame.from_dict(levels, orient="index")
    return table.join(
        factors.rename(columns=lambda factor: unused(factor, COLUMNS[name])), on="alternative"
    )


@dataclass(frozen=True, eq=False)
class OutputTables:
    """Builds one output's rows of each table of a comparison."""

    name: str
    unit: str
    output: Paired
    alternatives: Sequence[Alternative]
    draw_plan: DrawPlan

    def _table(
        self, columns: Mapping[str, np.ndarray], **between: Sequence[Any]
    ) -> pandas.DataFrame:
        """Flattens arrays into a table with a row for each of their elements.

        Each array is `(alternatives, cells)`, or has a middle axis that `between` names and labels.
        """
        axes = {"label": self.output.cells, **between, "index": range(len(self.alternatives))}
        table = pandas.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(
            index=False
        )
        identity = pandas.DataFrame(
            [
                (item.name, item.model, item.structure, self.alternatives[item.baseline].name)
                for item in self.alternatives
            ],
            columns=_IDENTITY,
        )
        numbers = {name: values.T.ravel() for name, values in columns.items()}
        return table.join(identity, on="index").assign(output=self.name, unit=self.unit, **numbers)

    def _against_baselines(self, values: np.ndarray) -> dict[str, np.ndarray]:
        baselines = values[[item.baseline for item in self.alternatives]]
        return statistics.paired_differences(values, baselines)

    def differences(self) -> pandas.DataFrame:
        return self._table(self._against_baselines(self.output.mean()))

    def by_year(self) -> pandas.DataFrame:
        assert self.output.years is not None
        columns = self._against_baselines(self.output.values)
        return self._table(columns, year=self.output.years.tolist())

    def by_category(self, category: Yearly, labels: Sequence[str]) -> pandas.DataFrame:
        """The paired differences over the years in which `category` has each of its labels."""
        years = self.output.years
        assert years is not None
        kinds = np.full((len(years), len(self.draw_plan.replicates)), np.nan)
        if category.years is None:
            kinds[:] = category.values[0]
        else:
            _, here, there = np.intersect1d(years, category.years, return_indices=True)
            kinds[here] = category.values[there, 0]
        chosen = [kinds == position for position in range(len(labels))]
        values = np.stack([self.output.mean(own) for own in chosen], axis=1)
        is_known = ~np.isnan(self.output.values[0])
        counts = np.array([(is_known & own[:, None]).sum(axis=0).mean(axis=-1) for own in chosen])
        columns = self._against_baselines(values)
        columns["years"] = np.broadcast_to(counts, values.shape[:-1])
        table = self._table(columns, category=labels)
        return table[table.replicates > 0]

    def risks(self, threshold: float) -> pandas.DataFrame:
        """The probability that the output falls below `threshold` in some year."""
        table = self._table(statistics.chance_below(self.output.lowest, threshold))
        if not self.draw_plan.is_random:
            table = table.assign(low=table.chance, high=table.chance)
        return table.assign(threshold=threshold)

    @property
    def is_crossed(self) -> bool:
        """Whether several scenarios are each run under the structures."""
        return bool(self.alternatives[0].structure) and len(self._scenarios) > 1

    @property
    def _scenarios(self) -> list[str]:
        return list(dict.fromkeys(item.scenario for item in self.alternatives))

    @property
    def _has_scenarios(self) -> bool:
        """Models alone count as structures, since nothing says that they are actions."""
        return self.is_crossed or bool(self.alternatives[0].settings)

    def _crossed(self, output: Paired) -> np.ndarray:
        """The means over the years, as `(scenarios, structures, cells, replicates)`."""
        means = output.mean()
        return means.reshape(
            len(self._scenarios) if self._has_scenarios else 1, -1, *means.shape[1:]
        )

    def variance(self, renewed: Paired | None) -> pandas.DataFrame:
        """The variance decomposition. `renewed` is the second pass, if one was run."""
        values, draw_plan = self._crossed(self.output), self.draw_plan
        if renewed:
            parts = statistics.variance_parts(values, self._crossed(renewed), is_random=True)
        elif draw_plan.has_noise:
            parts = statistics.variance_of_noise_alone(values)
        else:
            parts = statistics.variance_parts(values, values, draw_plan.is_random)
        if not self.is_crossed:
            del parts["structure" if self._has_scenarios else "scenario"]
        variances = np.array(list(parts.values())).T
        sizes = np.maximum(variances, 0)
        with np.errstate(invalid="ignore"):
            shares = sizes / sizes.sum(axis=1, keepdims=True)
        rows = pandas.MultiIndex.from_product(
            [self.output.cells, list(parts)], names=["label", "source"]
        )
        return rows.to_frame(index=False).assign(
            output=self.name, variance=variances.ravel(), share=shares.ravel()
        )

    def ranking(self) -> pandas.DataFrame:
        """The order of the scenarios under each structure, and whether the structures agree."""
        values = self._crossed(self.output)
        orders = statistics.clear_orders(values, self.draw_plan.is_random)
        means = np.nansum(values, axis=-1)
        rows = [
            (
                self.name,
                cell,
                item.structure,
                self._order(means[:, structure, index], orders[:, :, structure, index]),
                statistics.verdict(orders[..., index]),
                *(self._extremes(orders[..., index], sign, structure) for sign in (1, -1)),
            )
            for index, cell in enumerate(self.output.cells)
            for structure, item in enumerate(self.alternatives[: values.shape[1]])
        ]
        return pandas.DataFrame(rows, columns=COLUMNS["ranking"])

    def _extremes(self, orders: np.ndarray, sign: int, structure: int) -> str:
        """The scenarios that no other is clearly above, or with a `sign` of -1 below."""
        is_extreme = statistics.extremes(orders, sign)[:, structure]
        return " ~ ".join(compress(self._scenarios, is_extreme))

    def _order(self, means: np.ndarray, orders: np.ndarray) -> str:
        """The scenarios from the highest mean down, as "a > b ~ c"; `~` is not significant."""
        ranked, names = np.argsort(-means, kind="stable"), self._scenarios
        signs = ({1: ">", 0: "="}.get(sign, "~") for sign in orders[ranked[:-1], ranked[1:]])
        steps = (f"{sign} {names[index]}" for sign, index in zip(signs, ranked[1:], strict=True))
        return " ".join([names[ranked[0]], *steps])
