"""`frozen` is held to the standard library's frozen dataclasses."""

import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import partial

import pytest

from flowgraph.frozen import frozen
from flowgraph.language.expressions import Word


def classes(decorator):
    @decorator(kw_only=True)
    class Base:
        place: int = field(default=0, compare=False)
        seen: list = field(default_factory=list, compare=False, repr=False)

    @decorator()
    class Pair(Base):
        first: float
        second: float = 2
        total: float = field(init=False)

        def __post_init__(self):
            object.__setattr__(self, "total", self.first + self.second)

    return Base, Pair


def outcome(decorator, use):
    try:
        return repr(use(*classes(decorator)))
    except (TypeError, ValueError, FrozenInstanceError) as error:
        return type(error)


USES = [
    lambda Base, Pair: (Pair(1), Pair(1, 3), Pair(second=4, first=1, place=7), Base()),
    lambda Base, Pair: list(vars(Pair(second=4, place=7, first=1)).items()),
    lambda Base, Pair: (Pair(1) == Pair(1, place=5), Pair(1) == Pair(2), Pair(1) == Base()),
    lambda Base, Pair: len({Pair(1), Pair(1.0, place=5), Pair(2), Base(), Base(place=1)}),
    lambda Base, Pair: (replace(Pair(1, place=3), second=5), Pair.__match_args__),
    lambda Base, Pair: Base().seen is Base().seen,
    lambda Base, Pair: Pair(),
    lambda Base, Pair: Pair(1, 2, 3),
    lambda Base, Pair: Pair(1, first=1),
    lambda Base, Pair: Pair(1, third=3),
    lambda Base, Pair: Pair(1, total=3),
    lambda Base, Pair: Base(1),
    lambda Base, Pair: setattr(Pair(1), "first", 2),
    lambda Base, Pair: delattr(Pair(1), "first"),
]


@pytest.mark.parametrize("use", USES)
def test_it_behaves_as_a_frozen_dataclass(use):
    assert outcome(frozen, use) == outcome(partial(dataclass, frozen=True), use)


def test_it_survives_pickling():
    assert pickle.loads(pickle.dumps(Word("fry", None))) == Word("fry", None)
