"""Damages the examples of the language reference at random, and holds the result to its promise."""

import random
import re

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.diagnostics.catalogue import entries
from flowgraph.review.check import review
from flowgraph.runtime.setup.options import RunOptions
from tests.support import ROOT

PAGE = (ROOT / "docs" / "reference" / "language.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```flow\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
TOKEN = re.compile(r'"[^"\n]*"|\[[^\]\n]*\]|\d{4}-\d\d-\d\d|[\w.]+|->|[<>=!]=|\s+|.')
QUOTED = [text for text in re.findall(r"`([^`\n]+)`", PAGE) if "--" not in text]
WORDS = sorted({word for text in (*EXAMPLES, *QUOTED) for word in TOKEN.findall(text)})
NUMBERS = ["0", "-1", "0.5", "1e308", "1e-320", "53", "infinity", "(1/0)", "(0/0)", "2^2000"]
LINES = [line for example in EXAMPLES for line in example.splitlines() if line]
HIDDEN_NAME = re.compile(r"`the \w+ (of|in) |'`|moved\(|output\(|fallback\(|check\(\d")


def mutated(seed):
    chance = random.Random(seed)
    text = chance.choice(EXAMPLES)
    for _ in range(chance.choice([1, 1, 1, 2, 3])):
        text = chance.choice([_tokens_changed] * 3 + [_lines_changed])(text, chance)
    return text


def _tokens_changed(text, chance):
    tokens = TOKEN.findall(text)
    solid = [index for index, token in enumerate(tokens) if token.strip()]
    names = [index for index in solid if tokens[index].isidentifier()] or solid
    numbers = [index for index in solid if tokens[index][0].isdigit()] or solid
    one, other, name = chance.choice(solid), chance.choice(solid), chance.choice(names)
    match chance.randrange(7):
        case 0:
            tokens[one] = " "
        case 1:
            tokens[one], tokens[other] = tokens[other], tokens[one]
        case 2:
            tokens[one] = chance.choice(WORDS)
        case 3:
            tokens[name] = tokens[chance.choice(names)]
        case 4:
            tokens[chance.choice(numbers)] = chance.choice(NUMBERS)
        case 5:
            tokens[chance.choice(numbers)] = tokens[name]
        case 6:
            tokens[one] += f" {chance.choice(QUOTED)} "
    return "".join(tokens) + "x = 1\n" * (len(solid) == 1)


def _lines_changed(text, chance):
    lines = text.splitlines()
    index = chance.randrange(len(lines))
    match chance.randrange(6):
        case 0:
            chance.shuffle(lines)
        case 1:
            lines[index] = "x = 1"
        case 2:
            lines.insert(index, chance.choice(LINES))
        case 3:
            lines[index] = chance.choice(["", "    ", "replace "]) + lines[index].lstrip()
        case 4:
            lines[index] += f"  {chance.choice(QUOTED)}"
        case 5:
            lines += chance.choice(EXAMPLES).splitlines()[1:]
    return "\n".join(lines) + "\n"


def write_named_examples(folder):
    for example in EXAMPLES:
        if named := re.match(r"# (\S+\.flow)\n", example):
            (folder / named[1]).write_text(example, encoding="utf-8")


def is_accepted(text, folder):
    """True of a model and False of a well-formed refusal. Anything else raises."""
    path = folder / "mutant.flow"
    path.write_text(text, encoding="utf-8")
    if re.search(r"^module ", text, re.MULTILINE):
        path = folder / "user.flow"
        user = 'time 2020 to 2020 step day\nparam mortality = 0.1\nuse "mutant"\n'
        path.write_text(user, encoding="utf-8")
    try:
        flowgraph.load(path)
        review(open_runner(path), RunOptions())  # A dry run, after checking every option.
    except flowgraph.FlowgraphError as error:
        assert error.diagnostics
        for diagnostic in error.diagnostics:
            assert diagnostic.code in entries()
            assert not HIDDEN_NAME.search(diagnostic.message), diagnostic.message
            assert diagnostic.message in str(diagnostic)
        return False
    return True
