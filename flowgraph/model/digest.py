"""A hash of everything in a checked model, which is the same in every process."""

from __future__ import annotations

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Any

from flowgraph.model.checked_model import CheckedModel


def model_digest(model: CheckedModel) -> str:
    """It is of the model as it stands, not of its files, since analyses alter checked models."""
    pickled = io.BytesIO()
    _Pickler(pickled).dump(model)
    return hashlib.sha256(pickled.getbuffer()).hexdigest()


class _Pickler(pickle.Pickler):
    """Leaves out the order of sets, the identity of strings and what properties have cached."""

    def persistent_id(self, item: object) -> object:
        if type(item) is str:
            return sys.intern(item)
        if type(item) is frozenset or type(item) is set:
            return sorted(item, key=repr)
        return None

    def reducer_override(self, item: Any) -> Any:
        values = _field_values(item.__class__)
        return (type(item), values(item)) if values else NotImplemented


@cache
def _field_values(kind: type) -> Callable[[Any], tuple[Any, ...]] | None:
    if not is_dataclass(kind) or kind.__reduce__ is not object.__reduce__:
        return None
    return attrgetter("__class__", *(item.name for item in fields(kind)))
