"""The quick reading of a command line is held to Typer's."""

import inspect
import shlex
from typing import get_args

import pytest
import typer

from flowgraph.cli.commands import app
from flowgraph.cli.plain_call import plain_call

COMMANDS = {own.name or own.callback.__name__: own.callback for own in app.registered_commands}


def read_by_typer(name, words):
    found, signature = {}, inspect.signature(COMMANDS[name], eval_str=True)

    def command(**arguments):
        found.update(arguments)

    command.__signature__ = signature
    command.__annotations__ = {key: own.annotation for key, own in signature.parameters.items()}
    twin = typer.Typer()
    twin.command()(command)
    twin(words, standalone_mode=False)
    return found


@pytest.mark.parametrize(
    "line",
    [
        "run ios",
        "run --replicates 007 ios --seed 1 --seed 2 --deterministic --fill-gaps 3",
        "run ios --set a=1 --set 'b at c=-2' --from 2001 --to 2002 --out a.csv --out b/c.nc",
        "run run --input x=y.csv:z --choose a=b --save all --fill-gaps 0.5 --only-replicate 3",
        "check ios --order --cluster local",
        "explain ios fry",
        "fit ios a --draws 0 b --out c.flow",
        "compare a b c --across x=1,2",
        "diff a b",
        "new pond --like jpe",
        "import a.xmile --out b.flow",
        "serve --port 0",
        "lsp --stdio",
        "models",
    ],
)
def test_an_ordinary_line_is_read_as_typer_reads_it(line):
    name, *words = shlex.split(line)
    call, expected = plain_call(app, [name, *words]), read_by_typer(name, words)
    assert call.func is COMMANDS[name]
    assert {key: repr(own) for key, own in call.keywords.items()} == {
        key: repr(own) for key, own in expected.items()
    }


@pytest.mark.parametrize(
    "line",
    [
        *("", "--version", "walk ios", "run", "run ios jpe", "run ios --help", "run -- ios"),
        *("run ios --seed", "run ios --seed one", "run ios --seed -1", "run ios --seed=1"),
        *("run ios --seed ١", "run ios --set --seed 1", "run ios --set ''", "run ios --sed 1"),
        *("run ios --fill-gaps nan", "run ios --deterministic yes", "diff a"),
    ],
)
def test_anything_else_is_left_to_typer(line):
    assert plain_call(app, shlex.split(line)) is None


@pytest.mark.parametrize("name", COMMANDS)
def test_no_declaration_asks_for_what_only_typer_does(name):
    for parameter in inspect.signature(COMMANDS[name], eval_str=True).parameters.values():
        declared = get_args(parameter.annotation)[1]
        is_option = isinstance(declared, typer.models.OptionInfo)
        plain = vars(typer.Option() if is_option else typer.Argument())
        said = {key for key, value in vars(declared).items() if value != plain[key]}
        assert said <= {"default", "help", "hidden", "metavar", "show_default"}
