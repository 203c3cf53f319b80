"""Frozen dataclasses that are quick to define.

`dataclass` compiles six methods for each class, which came to a tenth of a short run. These
classes share theirs. `fields`, `replace` and `match` work on them as on any dataclass.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(*, eq: bool = True, kw_only: bool = False) -> Callable[[Class], Class]:
    """As `dataclass(frozen=True)` with these arguments."""

    def define(cls: Any) -> Any:
        cls.__doc__ = cls.__doc__ or cls.__name__  # Or `dataclass` works out a signature for it.
        dataclass(cls, init=False, repr=False, eq=False, kw_only=kw_only)
        cls.__init__ = _initialiser(cls)
        cls.__setattr__ = cls.__delattr__ = _refuse
        if "__repr__" not in vars(cls):
            cls.__repr__ = _repr
        if eq:
            assert not {"__eq__", "__hash__"} & vars(cls).keys(), "Its own would be replaced."
            cls.__eq__, cls.__hash__ = _comparisons(cls)
        return cls

    return define


def _initialiser(cls: Any) -> Callable[..., None]:
    taken = [item for item in fields(cls) if item.init]
    defaults = {item.name: item.default for item in taken}
    positional = [item.name for item in taken if not item.kw_only]
    needed = [(item.name, item.default_factory) for item in taken if item.default is MISSING]
    finish = getattr(cls, "__post_init__", None)

    def initialise(self: Any, /, *given: Any, **named: Any) -> None:
        if given:
            count = len(given) + len(named)
            named.update(zip(positional, given, strict=False))
            if len(named) != count:
                raise TypeError(f"{cls.__name__} got too many arguments, or one twice.")
        values = defaults | named
        if len(values) != len(defaults):
            raise TypeError(f"{cls.__name__} has no field {min(named.keys() - defaults)}.")
        for name, make in needed:
            if name not in named:
                if make is MISSING:
                    raise TypeError(f"{cls.__name__} needs {name}.")
                values[name] = make()
        object.__setattr__(self, "__dict__", values)
        if finish:
            self.__post_init__()

    return initialise


def _comparisons(cls: Any) -> tuple[Callable[[Any, Any], Any], Callable[[Any], int]]:
    # The class makes it a tuple even for one field, so that a NaN is equal to itself there too.
    key = attrgetter("__class__", *(item.name for item in fields(cls) if item.compare))

    def is_equal(self: Any, other: Any) -> Any:
        return key(self) == key(other) if other.__class__ is self.__class__ else NotImplemented

    return is_equal, lambda self: hash(key(self))


def _repr(self: Any) -> str:
    shown = (f"{item.name}={getattr(self, item.name)!r}" for item in fields(self) if item.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _refuse(self: Any, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change field {name!r}")
