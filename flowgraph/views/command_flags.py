"""A run's options as the words of a command."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from flowgraph.language.statements import own_name
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides


def every_flag(options: RunOptions, overrides: Overrides) -> Iterator[str]:
    yield from _given({"--year": options.year, "--from": options.start, "--to": options.end})
    for name, option in options.choose.items():
        yield from ("--choose", f"{name}={option}")
    yield from set_flags(overrides, dict.fromkeys([*overrides.values, *overrides.changes]))
    for name, file in options.inputs.items():
        yield from ("--input", f"{name}={file}")
    yield from run_flags(options)


def set_flags(overrides: Overrides, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        for labels, value in (*overrides.values.get(name, ()), *overrides.changes.get(name, ())):
            yield from ("--set", f"{' at '.join([own_name(name), *labels])}={value}")


def run_flags(options: RunOptions) -> Iterator[str]:
    """The flags for what no model file can say."""
    for name in options.save:
        yield from ("--save", name)
    count = options.replicates
    yield from _given(
        {
            "--fill-gaps": options.fill_gaps,
            "--seed": None if options.seed == RunOptions.seed else options.seed,
            **(
                {"--only-replicate": count[0]}
                if isinstance(count, tuple)
                else {"--replicates": count}
            ),
        }
    )
    if options.deterministic:
        yield "--deterministic"


def _given(flags: dict[str, object]) -> Iterator[str]:
    for flag, value in flags.items():
        if value is not None:
            yield from (flag, str(value))
