"""The options that the commands which run a model share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowgraph.diagnostics import fail, listing

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions

_USE_A_CLUSTER = ("run", "compare", "sensitivity", "optimise", "fit")

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .flow file, or a bundled model's name.")
]
Choose = Annotated[
    list[str] | None, typer.Option(metavar="NAME=OPTION", help="Pick an option of a choice.")
]


Below = Annotated[
    list[str] | None,
    typer.Option(metavar="OUTPUT=VALUE", help="Give the chance of having fallen below this."),
]


def pairs(texts: list[str] | None, flag: str, form: str) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeated flag, by name. Errors show `form` as the pattern."""
    found: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            fail(
                "bad-option",
                f"`{flag} {text}` is not of the form {form}.",
                None,
                "Leave no spaces around the `=`.",
            )
        if name in found:
            fail("bad-option", f"`{flag}` is given twice for `{name}`.")
        found[name] = value
    return found


def _run_options(
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change a param, or hold an input constant."
        ),
    ] = None,
    input_: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="NAME=FILE[:COLUMN]", help="Read an input or a table from your file."
        ),
    ] = None,
    choose: Choose = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day, year or time.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last day, year or time.")
    ] = None,
    year: Annotated[
        int | None,
        typer.Option("--year", metavar="YEAR", help="Move the whole run, to start in this year."),
    ] = None,
    fill_gaps: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Bridge gaps in the data up to this long.")
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many to run; 100 for a model with random draws."),
    ] = None,
    only_replicate: Annotated[
        int | None, typer.Option(metavar="N", help="Rerun this one replicate alone.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")] = 1,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="One run, each draw at its central value.")
    ] = False,
    save: Annotated[
        list[str] | None, typer.Option(metavar="NAME|all", help="Report this besides the outputs.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many to use; one for each core if not given."),
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS|local", help="Share the replicates among Dask workers."),
    ] = None,
) -> RunOptions:
    """Builds the run's options. Its signature declares the shared flags for `with_run_options`."""
    from flowgraph.runtime.setup.options import RunOptions, cluster_of

    return RunOptions(
        replicates=replicates if only_replicate is None else (only_replicate,),
        seed=seed,
        set=pairs(set_, "--set", "NAME=VALUE"),
        inputs=pairs(input_, "--input", "NAME=FILE or NAME=FILE:COLUMN"),
        choose=pairs(choose, "--choose", "NAME=OPTION"),
        save=tuple(save or ()),
        threads=threads,
        deterministic=deterministic,
        start=start,
        end=end,
        year=year,
        fill_gaps=fill_gaps,
        cluster=cluster_of(cluster),
    )


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the shared flags, which reach it as its `options`."""
    shared, own = dict(_parameters(_run_options)), _parameters(command)
    uses_cluster = command.__name__ in _USE_A_CLUSTER
    if not uses_cluster:
        hidden = Annotated[str | None, typer.Option(hidden=True)]
        shared["cluster"] = shared["cluster"].replace(annotation=hidden)

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        if arguments["cluster"] is not None and not uses_cluster:
            message = f"`{command.__name__}` cannot use a cluster."
            fail("bad-option", message, None, f"--cluster is for {listing(_USE_A_CLUSTER)}.")
        options = _run_options(**{name: arguments.pop(name) for name in shared})
        with options.closing_cluster():
            command(options=options, **arguments)

    parameters = {name: item for name, item in {**own, **shared}.items() if name != "options"}
    wrapped.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    wrapped.__annotations__ = {name: item.annotation for name, item in parameters.items()}
    return wrapped


@functools.cache
def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    # RunOptions is not imported until a command needs it, so its name gets a stand-in.
    signature = inspect.signature(function, eval_str=True, locals={"RunOptions": object})
    return {
        name: item.replace(kind=item.KEYWORD_ONLY) for name, item in signature.parameters.items()
    }
