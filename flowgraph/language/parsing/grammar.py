"""Parses a model file, statement by statement, with the lark grammar."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import lark
from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken
from lark.lexer import BasicLexer, LexerThread

from flowgraph.cache import cached
from flowgraph.diagnostics import Place, Problems, fail
from flowgraph.language.expressions import Word
from flowgraph.language.parsing import syntax_errors
from flowgraph.language.parsing.indentation import Block, blocks, within
from flowgraph.language.parsing.statement_reader import StatementReader
from flowgraph.language.statements import (
    MOST_STATEMENTS,
    Choice,
    Definition,
    Equation,
    Replace,
    Statement,
    too_many_statements,
)
from flowgraph.resources import GRAMMAR
from flowgraph.version import __version__

DEEPEST_EXPRESSION = 120
_OPTION_BLOCK = re.compile(r"\s*([^\W\d]\w*)\s*:\s*(#.*)?$")


@cache
def _grammar() -> Lark:
    text = GRAMMAR.read_text(encoding="utf-8")

    def build() -> bytes:
        tables = io.BytesIO()
        starts = ["statement", "equation"]
        Lark(text, parser="lalr", lexer="basic", start=starts, propagate_positions=True).save(
            tables
        )
        return tables.getvalue()

    key = f"{__version__} {lark.__version__} {sys.version} {text}"
    return Lark.load(io.BytesIO(cached("grammar", key, build)))


@cache
def _lexer() -> BasicLexer:
    # `Lark.lex` would build one for every statement.
    return BasicLexer(_grammar().lexer_conf)


def statements_in(lines: Sequence[Place], problems: Problems) -> tuple[Statement, ...]:
    """The statements that parse. The errors of the others are added to `problems`."""
    statements, found = [], blocks(lines)
    if len(found) > MOST_STATEMENTS:
        too_many_statements(found[MOST_STATEMENTS].place)
    for block in found:
        with problems.gathering():
            statements.append(_statement(block, problems))
    return tuple(statements)


def _statement(block: Block, problems: Problems) -> Statement:
    if not block.code:
        fail("syntax", "These table rows belong to no statement.", block.place)
    header = Block(block.code[:1])
    words = _tokens(header)
    replaces = len(words) > 1 and words[0] == "replace" and not _is_equation(words)
    start = 1 if replaces else 0
    words = words[start:]
    if words[0] == "choice" and not _is_equation(words):
        statement = _read(header, words)
        assert isinstance(statement, Choice)
        statement = _with_options(statement, block.lines[1:], problems)
    else:
        statement = _read(block, words if len(block.code) == 1 else _tokens(block)[start:])
    if not replaces:
        return statement
    if not isinstance(statement, Definition):
        hint = "Write the statement without `replace`: a variant's own takes over."
        fail("bad-variant", "`replace` needs a statement with a name.", block.place, hint)
    return Replace(place=statement.place, definition=statement)


def _with_options(choice: Choice, lines: Sequence[Place], problems: Problems) -> Choice:
    options: list[tuple[Word, tuple[Statement, ...]]] = []
    parts = blocks(lines)
    if not parts:
        hint = "Indent its options below it, one to a line: `linear = a * x`."
        fail("bad-choice", f"The choice `{choice.name}` has no options.", choice.place, hint)
    for part in parts:
        with problems.gathering():
            options.append(_option(choice, part, problems))
    for index, (name, _) in enumerate(options):
        if any(name.text == earlier.text for earlier, _ in options[:index]):
            fail("bad-choice", f"`{choice.name}` has two options named `{name.text}`.", name.place)
    return replace(choice, options=tuple(options))


def _option(choice: Choice, block: Block, problems: Problems) -> tuple[Word, tuple[Statement, ...]]:
    if heading := _OPTION_BLOCK.match(block.lines[0].text):
        if choice.unit or choice.by:
            message = f"`{choice.name}` chooses between statements, so it has no unit or dimension."
            fail("bad-choice", message, choice.place)
        return Word(heading[1], block.place), statements_in(block.lines[1:], problems)
    tokens = _tokens(block)
    option = _read(block, tokens) if _is_equation(tokens) else None
    if not isinstance(option, Equation):
        hint = "Write `name = equation`, or `name:` with statements indented below it."
        fail("bad-choice", f"This is not an option of `{choice.name}`.", block.place, hint)
    unit, by = option.unit or choice.unit, option.by or choice.by
    return Word(option.name, option.place), (replace(option, name=choice.name, unit=unit, by=by),)


def _tokens(block: Block) -> list[Token]:
    try:
        text = "\n".join(line.text for line in block.code)
        return list(LexerThread.from_text(_lexer(), text).lex(None))
    except UnexpectedCharacters as error:
        syntax_errors.stray_character(within(block.code[error.line - 1], error.column, 1))


def _is_equation(tokens: Sequence[Token]) -> bool:
    """Whether the tokens begin an equation. A keyword can name one, as in `flow = 3` and `stock
    [fish] = 3`."""
    if len(tokens) < 2 or not _is_word(tokens[0]):
        return False
    if tokens[0] == "params":
        return tokens[1].type in ("EQUAL", "UNIT")
    return tokens[1].type in ("EQUAL", "UNIT") or (tokens[1] == "by" and tokens[0] != "check")


def _is_word(token: Token) -> bool:
    return token[0].isalpha() or token[0] == "_"


def _read(block: Block, tokens: Sequence[Token]) -> Statement:
    """Parses one statement token by token, so that a keyword can serve as a name wherever the
    grammar does not expect that keyword."""
    syntax_errors.refuse_misleading_numbers(tokens, block)
    parser = _grammar().parse_interactive(start="equation" if _is_equation(tokens) else "statement")
    for index, token in enumerate(tokens):
        expected = parser.choices()
        if _is_word(token) and not _is_keyword_here(tokens, index, expected):
            token = Token.new_borrow_pos("NAME", token, token)
        try:
            parser.feed_token(token)
        except UnexpectedToken:
            syntax_errors.unexpected(tokens, index, _spellings(expected), block)
    expected = parser.choices()
    try:
        tree = parser.feed_eof(tokens[-1])
    except UnexpectedToken:
        syntax_errors.unexpected(tokens, len(tokens), _spellings(expected), block)
    if _depth(tree) > DEEPEST_EXPRESSION:
        message = f"This statement nests more than {DEEPEST_EXPRESSION} operations."
        fail("too-large", message, block.place, "Split it into several equations.")
    return StatementReader(block).read(tree)


def _is_keyword_here(tokens: Sequence[Token], index: int, expected: dict[str, object]) -> bool:
    token = tokens[index]
    if token.type not in expected:
        return False
    # Where a name could stand as well, the next token decides: `-> source` against `source "..."`.
    following = tokens[index + 1] if index + 1 < len(tokens) else None
    if "NAME" in expected and token in ("source", "assumed", "meant", "called"):
        return following is not None and following.type == "STRING"
    return True


def _spellings(expected: dict[str, object]) -> set[str]:
    """The expected terminals: keywords and signs as typed, and the rest by upper-case name."""
    patterns = {terminal.name: terminal.pattern for terminal in _grammar().terminals}
    return {
        patterns[name].value if patterns[name].type == "str" else name
        for name in expected
        if name in patterns
    }


def _depth(tree: Tree) -> int:
    depths: dict[int, int] = {}
    for node in tree.iter_subtrees():
        below = [depths[id(child)] for child in node.children if isinstance(child, Tree)]
        depths[id(node)] = 1 + max(below, default=0)
    return depths[id(tree)]
