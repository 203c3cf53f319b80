"""Holds the parts of each record to one another, so a new record is tested by being added."""

import math
import pickle
import zlib

import numpy as np
import pytest
import sympy
from scipy import stats

from flowgraph.maths.distributions import DISTRIBUTIONS
from flowgraph.maths.functions import FUNCTIONS, OPERATIONS, PRIMITIVES
from flowgraph.maths.intervals import Interval
from flowgraph.model.terms import Operation, Reference, apply
from flowgraph.model.to_sympy import to_sympy
from tests.support import ROOT

LANGUAGE = (ROOT / "docs" / "reference" / "language.md").read_text(encoding="utf-8")
CHANCES = np.array([0.01, 0.2, 0.5, 0.8, 0.99])


def random_for(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def arity(operator):
    return operator.slopes.__code__.co_argcount or 2


def value_or_none(operator, point):
    try:
        return float(operator.value(*point))
    except (ValueError, ArithmeticError):
        return None


@pytest.mark.parametrize("operator", OPERATIONS.values(), ids=OPERATIONS)
def test_an_operation_keeps_to_its_range_and_slopes(operator):
    random, tried = random_for(operator.name), 0
    for _ in range(300):
        ends = np.sort(random.integers(-6, 7, (arity(operator), 2)) / 2, axis=1)
        ranges = [Interval(low, high, True) for low, high in ends.tolist()]
        point = [random.uniform(low, high) for low, high in ends.tolist()]
        if (value := value_or_none(operator, point)) is None:
            continue
        tried += 1
        exact, rounded = operator.range(*ranges), operator.rounded_range(*ranges)
        assert exact.low - 1e-9 * abs(value) <= value <= exact.high + 1e-9 * abs(value), ends
        assert rounded.low <= value <= rounded.high, ends
        for index, signs in enumerate(operator.slopes(*ranges)):
            raised = [*point[:index], float(ends[index, 1]), *point[index + 1 :]]
            if (higher := value_or_none(operator, raised)) is not None:
                assert np.sign(higher - value) in {0, *signs}, (ends, index)
    assert tried > 30


@pytest.mark.parametrize("operator", OPERATIONS.values(), ids=OPERATIONS)
def test_an_operation_has_one_value_in_python_sympy_and_numpy(operator):
    point = [0.75, 0.5, 0.25][: arity(operator)]
    term = Operation(operator.name, args=tuple(Reference(str(x)) for x in point))
    symbols = {str(x): sympy.Symbol(f"x{index}", real=True) for index, x in enumerate(point)}
    form = to_sympy(term, lambda leaf: symbols[leaf.name])
    at_point = form.subs({symbol: float(name) for name, symbol in symbols.items()})
    assert float(at_point) == pytest.approx(float(operator.value(*point)), rel=1e-14)
    if operator.name in PRIMITIVES:
        assert operator.reference(*np.array(point)) == pytest.approx(float(at_point), rel=1e-14)


def test_machine_code_computes_each_function_as_constant_folding_does(bench):
    params = "time 0 to 1 step 1\nparam a = 0.4\nparam b = 0.3\nparam c = 0.35\n"
    counts = {name: len(item.signature.arguments) or 2 for name, item in FUNCTIONS.items()}
    lines = [f"output of_{name} = {name}({', '.join('abc'[:n])})" for name, n in counts.items()]
    results = bench.run(params + "\n".join(lines))
    for name, function in FUNCTIONS.items():
        point = [0.4, 0.3, 0.35][: counts[name]]
        folded = (
            function.expand(apply, *point) if hasattr(function, "expand") else apply(name, *point)
        )
        assert results[f"of_{name}"].item() == pytest.approx(folded.value, rel=1e-14), name


def arguments_for(distribution):
    """Values in rising order, each within its limits."""
    return [
        min(1.5 + 2 * index, 0.3 * argument.high) + 3 * distribution.is_discrete * (index == 0)
        if argument.high > 1
        else 0.3
        for index, argument in enumerate(distribution.arguments)
    ]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)
def test_draws_follow_scipys_distribution(bench, distribution):
    arguments = arguments_for(distribution)
    expected = distribution.scipy(stats, *arguments)
    call = f"{distribution.name}({', '.join(map(str, arguments))})"
    model = bench.load(f"time 0 to 1 step 1\nparam x ~ {call}\noutput x")
    draws = model.run(replicates=20_000)["x"].values
    points = expected.ppf(CHANCES)
    assert (draws[:, None] <= points).mean(axis=0) == pytest.approx(expected.cdf(points), abs=0.012)
    assert distribution.is_discrete == np.all(draws == np.round(draws))
    central = model.run(deterministic=True)["x"].item()
    assert expected.support()[0] <= central <= expected.ppf(0.99)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)
def test_a_distributions_support_and_slopes_are_scipys(distribution):
    arguments = arguments_for(distribution)
    expected = distribution.scipy(stats, *arguments)
    low, high = distribution.support(*arguments)
    assert (low, math.floor(high) if distribution.is_discrete and high < math.inf else high) == (
        pytest.approx(expected.support())
    )
    for index, argument in enumerate(distribution.arguments):
        raised = [value * 1.25 if at == index else value for at, value in enumerate(arguments)]
        change = distribution.scipy(stats, *raised).ppf(CHANCES) - expected.ppf(CHANCES)
        assert set(np.sign(change)) <= {0, *argument.slope}, argument.name
    assert pickle.loads(pickle.dumps(distribution)) is distribution


def test_the_manual_lists_each_function_and_distribution():
    missing = [
        name for name in FUNCTIONS if f"`{name}`" not in LANGUAGE and f"`{name}(" not in LANGUAGE
    ]
    for name, distribution in DISTRIBUTIONS.items():
        call = f"{name}({', '.join(argument.name for argument in distribution.arguments)})"
        if f"`{call}`" not in LANGUAGE:
            missing.append(call)
    assert not missing, "Add these to docs/reference/language.md."
