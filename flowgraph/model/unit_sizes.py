"""The unit table that pint computes from units.txt, cached because pint is slow to import."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from flowgraph.cache import cached
from flowgraph.version import __version__

_DEFINITIONS = Path(__file__).with_name("units.txt")
_TEMPERATURES = ("degC", "degF", "kelvin")
_PINT_EXTRAS = ("dask", "scipy", "babel", "uncertainties")


class UnitSizes(NamedTuple):
    """The spellings, sizes and base dimensions of the units that can be converted."""

    names: dict[str, str]  # Every spelling of a unit that converts, and its usual one.
    sizes: dict[str, float]  # In base units.
    bases: dict[str, dict[str, float]]  # The powers of its base dimensions.
    offsets: dict[str, dict[str, float]]  # What zero on one thermometer reads on another.


@cache
def unit_sizes() -> UnitSizes:
    key = f"{__version__} {_DEFINITIONS.read_text(encoding='utf-8')}"
    return UnitSizes(*json.loads(cached("units", key, _from_pint)))


def unit_names() -> list[str]:
    """The usual spelling of each unit that converts."""
    return list(dict.fromkeys(unit_sizes().names.values()))


def _from_pint() -> bytes:
    with _without_extras():
        import pint

        registry: Any = pint.UnitRegistry(_DEFINITIONS)
        names = {name: registry.get_name(name) for name in registry if "Δ" not in name}
        table = UnitSizes(
            names,
            {name: float(registry.get_root_units(name)[0]) for name in names},
            {name: dict(registry.get_dimensionality(name)) for name in names},
            {a: {b: registry.convert(0.0, a, b) for b in _TEMPERATURES} for a in _TEMPERATURES},
        )
    return json.dumps(table).encode()


@contextmanager
def _without_extras() -> Iterator[None]:
    """Hides pint's optional dependencies, which take longer to import than a model takes to check."""
    hidden = [
        name for name in _PINT_EXTRAS if name not in sys.modules and "pint" not in sys.modules
    ]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        # Whoever imports pint next gets the whole of it.
        own = [name for name in list(sys.modules) if name.partition(".")[0] == "pint"]
        for name in hidden and [*hidden, *own]:
            del sys.modules[name]
