"""One of the two models of a diff."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flowgraph.analysis.diff.data import data_of
from flowgraph.analysis.diff.dependents import Dependence
from flowgraph.analysis.diff.meanings import values_by_label
from flowgraph.analysis.diff.wording import written_at
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.model.checked_model import CheckedModel, Observation, Parameter, Series, Table

_MOST_CELLS = 12
_NAME = re.compile(r'"[^"]*"|\[[^\]]*\]|\w+(?:\.\w+)*')  # Units and quoted texts are passed over.


@dataclass
class Side:
    """One of the two models that are compared, with its source text and dependency graph."""

    model: CheckedModel
    files: ModelFiles
    renames: Mapping[str, str] = field(default_factory=dict)  # From `written`'s names to `model`'s
    written: CheckedModel | None = None  # The model as its files have it, if it was renamed
    dependence: Dependence = field(init=False)

    def __post_init__(self) -> None:
        self.dependence = Dependence(self.model)
        self.definitions = {
            name: item
            for name, item in self.model.parsed.definitions.items()
            if not isinstance(item, st.Check | st.Fallback)
        }

    def text(self, name: str) -> str:
        """The text shown for a statement, or "" if this model lacks it."""
        statement, variable = self.definitions.get(name), self.model.variables.get(name)
        if isinstance(statement, st.Param) and statement.cells and isinstance(variable, Parameter):
            return self.values(name, values_by_label(variable, self.model, self.model), self.model)
        if statement is None:
            return ""
        fallback = self.model.parsed.definitions.get(f"fallback({name})")
        places = [item.place for item in (statement, fallback) if item]
        texts = [written_at(place, self.files) for place in places]
        if isinstance(statement, st.Flow) and statement.together:
            names = (other.removeprefix(statement.scope) for other in sorted(statement.together))
            texts.append(f"together {', '.join(names)}")
        return "; ".join(texts)

    def renamed_text(self, name: str) -> str:
        """A statement's text with the new names, for comparing with the other model's."""
        if not self.renames or name not in self.definitions:
            return self.text(name)
        scope = self.definitions[name].scope

        def renamed(found: re.Match[str]) -> str:
            return self.renames.get(scope + found[0], scope + found[0]).removeprefix(scope)

        return _NAME.sub(renamed, self.text(name))

    def written_key(self, key: str) -> str:
        """The key that a statement has in the model as it is written."""
        for old, new in self.renames.items():
            if st.own_name(key) == new:
                return old.join(key.rsplit(new, 1))
        return key

    def data(self, owner: Series | Table | Observation) -> dict[str, Any]:
        """A statement's data. They are read under its written name, which may pick the column."""
        if not (model := self.written):
            return data_of(owner, self.model)
        owners: dict[str, Any] = {**model.variables, **model.tables, **model.observations}
        return data_of(owners[self.written_key(owner.statement.name)], model)

    def values(self, name: str, cells: Iterable[str], first: CheckedModel) -> str:
        """The text shown for some cells of a param: their labels and values, and the unit.

        The cells are named as `values_by_label` names them for the model `first`.
        """
        variable = self.model.variables[name]
        assert isinstance(variable, Parameter)
        values = values_by_label(variable, self.model, first)
        texts = [
            f"{cell}: {value if isinstance(value, str) else format(value, '.12g')}"
            for cell, value in ((cell, values.get(cell, "none")) for cell in cells)
        ]
        if len(texts) > _MOST_CELLS:
            texts = [*texts[:_MOST_CELLS], f"and {len(texts) - _MOST_CELLS} more"]
        unit = f" [{variable.unit}]" if variable.unit else ""
        return "; ".join(texts) + unit

    def named_in(self, name: str) -> list[str]:
        """The definitions that a statement refers to directly."""
        if (statement := self.definitions.get(name)) is None:
            return []
        texts = (
            node.function.text if isinstance(node, ex.Call) else node.text
            for node in statement.nodes()
            if isinstance(node, ex.Name | ex.Call)
        )
        return [full for text in texts if (full := statement.scope + text) in self.definitions]
