"""Reads an ordinary command line without Typer's parser, which takes 0.1 s to load pydantic.

It goes by the same declarations. Help, mistakes and whatever else is unusual are left to Typer.
"""

from __future__ import annotations

import inspect
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

import typer
from typer.models import OptionInfo

_FORMS = {int: r"[0-9]{1,18}", float: r"[0-9]{1,15}(\.[0-9]+)?", str: r"(?s).+", Path: r".+"}
_EXPANDED_ON_WINDOWS = re.compile(r"[*?\[~$%]")


class _Unusual(Exception):
    """The command line needs Typer."""


def plain_call(app: typer.Typer, words: Sequence[str]) -> partial[Any] | None:
    """The command that `words` name, with its arguments; None if Typer must read them."""
    if not words or (sys.platform == "win32" and _EXPANDED_ON_WINDOWS.search("".join(words))):
        return None
    for command in app.registered_commands:
        if command.callback and (command.name or command.callback.__name__) == words[0]:
            try:
                return partial(command.callback, **_arguments(command.callback, words[1:]))
            except _Unusual:
                return None
    return None


def _arguments(command: Callable[..., Any], words: Sequence[str]) -> dict[str, Any]:
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    flags, places = {}, []
    for parameter in parameters:
        declared = get_args(parameter.annotation)[1]
        if not isinstance(declared, OptionInfo):
            places.append(parameter)
        elif isinstance(declared.default, str):  # Within `Annotated`, that is the flag's name.
            flags[declared.default] = parameter
        else:
            flags["--" + parameter.name.replace("_", "-")] = parameter
    found = {parameter.name: parameter.default for parameter in parameters}
    waiting = iter(words)
    for word in waiting:
        if word in flags:
            parameter = flags[word]
        elif places and not word.startswith("-"):
            parameter = places[0]
        else:
            raise _Unusual
        kind = get_args(parameter.annotation)[0]
        kind = get_args(kind)[0] if isinstance(kind, UnionType) else kind
        text = next(waiting, "") if word in flags and kind is not bool else word
        if get_origin(kind) is list:
            found[parameter.name] = [
                *_listed(found[parameter.name]),
                _value(get_args(kind)[0], text),
            ]
        else:
            found[parameter.name] = True if kind is bool else _value(kind, text)
            places = [other for other in places if other is not parameter]
    if any(value is inspect.Parameter.empty for value in found.values()):
        raise _Unusual
    return found


def _listed(so_far: object) -> list[Any]:
    return so_far if isinstance(so_far, list) else []


def _value(kind: type, text: str) -> Any:
    if kind not in _FORMS or text.startswith("-") or not re.fullmatch(_FORMS[kind], text):
        raise _Unusual
    if kind is Path and os.path.lexists(text) and not os.access(text, os.R_OK):
        raise _Unusual
    return kind(text)
