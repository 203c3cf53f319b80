"""Names the single numbers of a param that has dimensions, as `--set` and `sample` do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from flowgraph.language import statements as st
from flowgraph.language.assembly.picked_labels import index_of_labels, quoted_if_needed
from flowgraph.language.statements import own_name
from flowgraph.maths.distributions import CATEGORICAL, DISTRIBUTIONS
from flowgraph.model.checked_model import CheckedModel, Quantity


def picked_cells(quantity: Quantity, labels: tuple[str, ...], model: CheckedModel) -> list[int]:
    """The flat indices of the cells that `labels` select, or of every cell if there are none."""
    shape = [len(model.dimensions[name]) for name in quantity.dims]
    index = index_of_labels(labels, quantity.dims, model.parsed, own_name(quantity.name))
    return np.ravel(np.arange(model.cells(quantity.dims)).reshape(shape)[index]).tolist()


def cell_names(quantity: Quantity, model: CheckedModel) -> list[str]:
    """The name of each cell as `--set` takes it, such as "survival at site north at age 3"."""
    axes = [
        [
            f"{name} {label}" if len(quantity.dims) > 1 or not label[:1].isalpha() else label
            for label in map(quoted_if_needed, model.dimensions[name])
        ]
        for name in quantity.dims
    ]
    return [" at ".join([own_name(quantity.name), *labels]) for labels in product(*axes)]


def cell_labels(dimensions: Mapping[str, Sequence[str]]) -> list[str]:
    """The label of each cell in a table of results, such as "north, age 3"."""
    axes = [
        [label if label[:1].isalpha() else f"{name} {label}" for label in labels]
        for name, labels in dimensions.items()
    ]
    return [", ".join(labels) for labels in product(*axes)]


def is_discrete(statement: st.Definition | None) -> bool:
    """Whether a statement draws whole numbers or labels."""
    if not isinstance(statement, st.Draw):
        return False
    name = statement.distribution.function.text
    return name == CATEGORICAL or DISTRIBUTIONS[name].is_discrete
