"""Parses XMILE's equations."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from flowgraph.diagnostics import fail
from flowgraph.language.original_names import key
from flowgraph.xmile.names import one_line, shown
from flowgraph.xmile.reading.document import Element

DEEPEST_EQUATION = 100
LONGEST_EQUATION = 1_000_000
_PART = re.compile(r'"(?:[^"\\]|\\.)*"|[^."]+')


@dataclass(frozen=True, eq=False)
class Node:
    """A node of an equation's syntax tree. Each `kind` has these `parts`:

    number     none; `text` is as written
    name       the subscripts, if any
    call       the name called, then the arguments
    chain      operands, with `signs` of one precedence between them
    sign       one operand; `text` is +, - or not
    if         the condition and the two values
    wildcard   none; `text` is the dimension in `*:dimension`
    span       the first and last subscript of a range
    place      none; `text` is the number in `@2`
    """

    kind: str
    text: str = ""
    parts: tuple[Node, ...] = ()
    signs: tuple[str, ...] = ()
    is_transposed: bool = False
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((part.depth for part in self.parts), default=0))
        if self.depth > DEEPEST_EQUATION:
            raise OverflowError(f"nests more than {DEEPEST_EQUATION} operations")

    def walk(self) -> Iterator[Node]:
        yield self
        for part in self.parts:
            yield from part.walk()


def path_of(name: str) -> tuple[str, ...]:
    """The `key` of each part of a dotted name. The first is empty if the name begins with a dot,
    which stands for the top model."""
    parts = tuple(key(shown(part)) for part in _PART.findall(name))
    return ("", *parts) if name.startswith(".") else parts or ("",)


@v_args(inline=True)
class _Builder(Transformer):
    def start(self, *nodes: Node) -> tuple[Node, ...]:
        return nodes

    subscripts = start

    def expression(self, *items: Any) -> Node:
        return Node("chain", "", items[::2], tuple(sign.lower() for sign in items[1::2]))

    conjunction = equality = relation = sum = product = power = expression

    def signed(self, sign: Token, operand: Node) -> Node:
        return Node("sign", sign.lower(), (operand,))

    def number(self, digits: Token) -> Node:
        if math.isinf(float(digits)):
            raise OverflowError("has a number too large to compute with")
        return Node("number", str(digits))

    def reference(self, name: Token, parts: tuple[Node, ...] | None, mark: Token | None) -> Node:
        return Node("name", str(name), parts or (), is_transposed=bool(mark))

    def call(self, name: Node, *arguments: Node | None) -> Node:
        return Node("call", name.text, (name, *filter(None, arguments)))

    def modulo(self, _: Token, *parts: Node) -> Node:
        return Node("chain", "", parts, ("mod",))

    def conditional(self, *parts: Node) -> Node:
        return Node("if", parts=parts)

    def wildcard(self, _: Token, dimension: Token | None) -> Node:
        return Node("wildcard", str(dimension or ""))

    def span(self, *ends: Node) -> Node:
        return Node("span", parts=ends)

    def place(self, digits: Token) -> Node:
        return Node("place", str(digits))


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("equations.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder())


def is_blank(text: str) -> bool:
    """Whether an equation has nothing but whitespace and `{comments}`."""
    return bool(re.fullmatch(r"\s*+(?:\{[^}]*+\}\s*+)*+", text))


def parse(element: Element, owner: str) -> tuple[Node, ...]:
    """Parses an element's text: one node for an equation, or one for each item of a list."""
    subject, text = f"The equation of `{owner}`", element.text
    if len(text) > LONGEST_EQUATION:
        fail("too-large", f"{subject} has over {LONGEST_EQUATION:,} characters.", element.place)
    if is_blank(text) or "???" in text.partition("{")[0]:
        hint = ""
        if "???" in text:
            hint = "Stella writes `???` where an equation was lost or never given."
        fail("bad-xmile", f"`{owner}` has no equation.", element.place_of("???"), hint)
    try:
        return _parser().parse(text)  # type: ignore[return-value]
    except OverflowError as error:
        fail("too-large", f"{subject} {error}.", element.place)
    except UnexpectedCharacters as error:
        word, hint = error.char, ""
    except UnexpectedToken as error:
        word, hint = str(error.token), ""
        before = text[: error.token.start_pos].split()[-1:]
        if error.token.type == "NAME" and before and before[0][-1].isalnum():
            hint = f"Is an operator missing, or is `{one_line(before[0])}_{shown(word)}` one name?"
    cause = f"cannot be read at `{one_line(word)[:40]}`" if word else "stops before it is complete"
    fail("bad-xmile", f"{subject} {cause}.", element.place_of(word), hint)
