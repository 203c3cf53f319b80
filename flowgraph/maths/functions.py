"""The built-in mathematical functions. To add one, add a record to `_RECORDS`.

A `Composite` is written in terms of other operations, and needs nothing more. A `Primitive` is
computed by the processor or the C library.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from flowgraph.maths.intervals import ANY, DOWN, EITHER, NOT_NEGATIVE, UP, Interval
from flowgraph.maths.operators import CLOSE, OPERATORS, Operator

# Builds an operation from its name and operands: `op("+", x, 1)`.
Build = Callable[..., Any]


@dataclass(frozen=True)
class Signature:
    """How a model calls a function, and the units that it takes and gives."""

    # "bare": no units in or out. "same": one unit for the arguments and the result.
    # "root": the result has the square root of the argument's unit.
    units: Literal["bare", "same", "root"] = "bare"
    arguments: tuple[str, ...] = ("x",)  # Empty for two or more, which are taken pair by pair
    mismatch: str = "compared"  # Ends "... so they cannot be", where units differ
    temperature: str = ""  # Ends "... is a temperature, which cannot be"; empty if one is allowed


@dataclass(frozen=True, kw_only=True)
class Primitive(Operator):
    """A function that the back ends compute directly."""

    signature: Signature | None = Signature()  # None if only composites use it
    reference: Callable[..., Any]  # On numpy arrays, for the reference interpreter
    # Its machine code: an LLVM intrinsic, or a function of the C library. With neither, the
    # compiler writes it out (llvm/vector_math.py, or lower/expressions.py for min and max).
    intrinsic: str = ""
    c_function: str = ""


@dataclass(frozen=True)
class Composite:
    """A function that is replaced by its definition as the model is checked."""

    name: str
    expand: Callable[..., Any]  # Takes a `Build`, then the arguments
    signature: Signature = Signature()


def _floor(op: Build, x: Any) -> Any:
    # As forgiving as a comparison, so that floor(0.3 / 0.1) is 3.
    return op("floor", op("+", x, op("min", op("*", op("abs", x), CLOSE), 1e-6)))


def normal_cdf(op: Build, z: Any) -> Any:
    return op("*", 0.5, op("erfc", op("*", z, -math.sqrt(0.5))))


def _mod(op: Build, x: Any, divisor: Any) -> Any:
    whole = op("*", divisor, _floor(op, op("/", x, divisor)))
    return op("if", op("==", x, whole), 0, op("-", x, whole))


@cache
def _sympy_extreme(sympy: Any, pick: Callable[..., Any]) -> Any:
    """sympy's own Min and Max try to order their arguments, which is slow; this waits for numbers."""

    def evaluate(_: type, *args: Any) -> Any:
        return pick(args) if all(arg.is_Number and arg.is_comparable for arg in args) else None

    return type(pick.__name__, (sympy.Function,), {"eval": classmethod(evaluate)})


_erfc = np.vectorize(math.erfc, otypes=[float])

_RECORDS: tuple[Primitive | Composite, ...] = (
    Primitive(
        name="exp",
        value=math.exp,
        reference=np.exp,
        sympy=lambda sympy, x: sympy.exp(x),
        range=lambda x: x.through(np.exp),
        rounded_range=lambda x: Interval(0, 1 if x.high <= 0 else math.inf, x.is_number),
        slopes=lambda x: (UP,),
        is_smooth=lambda x: True,
        can_make_nan=True,  # It overflows, and infinity minus infinity is NaN.
    ),
    Primitive(
        name="ln",
        value=math.log,
        reference=np.log,
        sympy=lambda sympy, x: sympy.log(x),
        range=lambda x: (x & NOT_NEGATIVE).through(np.log),
        slopes=lambda x: (UP,),
        is_smooth=lambda x: x.low >= 0,
        can_make_nan=True,
    ),
    Primitive(
        name="log10",
        value=math.log10,
        reference=np.log10,
        c_function="log10",
        sympy=lambda sympy, x: sympy.log(x, 10),
        range=lambda x: (x & NOT_NEGATIVE).through(np.log10),
        slopes=lambda x: (UP,),
        is_smooth=lambda x: x.low >= 0,
        can_make_nan=True,
    ),
    Primitive(
        name="sqrt",
        signature=Signature("root", temperature="put under a root"),
        value=math.sqrt,
        reference=np.sqrt,
        intrinsic="sqrt",
        sympy=lambda sympy, x: sympy.sqrt(x),
        range=lambda x: (x & NOT_NEGATIVE).through(np.sqrt),
        slopes=lambda x: (UP,),
        is_smooth=lambda x: x.low >= 0,
        can_make_nan=True,
    ),
    Primitive(
        name="sin",
        value=math.sin,
        reference=np.sin,
        c_function="sin",
        sympy=lambda sympy, x: sympy.sin(x),
        range=lambda x: Interval(-1, 1),
        slopes=lambda x: (EITHER,),
    ),
    Primitive(
        name="cos",
        value=math.cos,
        reference=np.cos,
        c_function="cos",
        sympy=lambda sympy, x: sympy.cos(x),
        range=lambda x: Interval(-1, 1),
        slopes=lambda x: (EITHER,),
    ),
    Primitive(
        name="tan",
        value=math.tan,
        reference=np.tan,
        c_function="tan",
        sympy=lambda sympy, x: sympy.tan(x),
        range=lambda x: ANY,
        slopes=lambda x: (EITHER,),
    ),
    Primitive(
        name="arctan",
        value=math.atan,
        reference=np.arctan,
        c_function="atan",
        sympy=lambda sympy, x: sympy.atan(x),
        range=lambda x: x.through(np.arctan),
        slopes=lambda x: (UP,),
        is_smooth=lambda x: True,
    ),
    Primitive(
        name="abs",
        signature=Signature("same", temperature="stripped of its sign"),
        value=abs,
        reference=np.abs,
        intrinsic="fabs",
        sympy=lambda sympy, x: sympy.Abs(x),
        range=abs,
        slopes=lambda x: (x.signs,),
    ),
    Primitive(
        name="min",
        signature=Signature("same", ()),
        value=min,
        reference=np.minimum,
        sympy=lambda sympy, a, b: _sympy_extreme(sympy, min)(a, b),
        range=Interval.least,
        rounded_range=Interval.least,
        slopes=lambda a, b: (UP, UP),
    ),
    Primitive(
        name="max",
        signature=Signature("same", ()),
        value=max,
        reference=np.maximum,
        sympy=lambda sympy, a, b: _sympy_extreme(sympy, max)(a, b),
        range=Interval.greatest,
        rounded_range=Interval.greatest,
        slopes=lambda a, b: (UP, UP),
    ),
    Primitive(
        name="floor",
        signature=None,  # A model's `floor` is the composite below, which forgives rounding.
        value=math.floor,
        reference=np.floor,
        intrinsic="floor",
        sympy=lambda sympy, x: sympy.floor(x),
        range=lambda x: x.through(np.floor),
        slopes=lambda x: (UP,),
        jumps=True,
    ),
    Primitive(
        name="erfc",
        signature=None,
        value=math.erfc,
        reference=_erfc,
        c_function="erfc",
        sympy=lambda sympy, x: sympy.erfc(x),
        range=lambda x: x.through(math.erfc),
        slopes=lambda x: (DOWN,),
    ),
    Composite("logit", lambda op, p: op("ln", op("/", p, op("-", 1, p)))),
    Composite("inverse_logit", lambda op, x: op("/", 1, op("+", 1, op("exp", op("negate", x))))),
    Composite("normal_cdf", normal_cdf),
    Composite("floor", _floor, Signature("same")),
    Composite(
        "ceiling", lambda op, x: op("negate", _floor(op, op("negate", x))), Signature("same")
    ),
    Composite("round", lambda op, x: _floor(op, op("+", x, 0.5)), Signature("same")),
    Composite(
        "clip",
        lambda op, x, low, high: op("min", op("max", x, low), high),
        Signature("same", ("x", "low", "high")),
    ),
    Composite(
        "mod", _mod, Signature("same", ("x", "divisor"), "divided for a remainder", "divided")
    ),
)

FUNCTIONS = {record.name: record for record in _RECORDS if record.signature}  # As models call them
PRIMITIVES = {record.name: record for record in _RECORDS if isinstance(record, Primitive)}
OPERATIONS: dict[str, Operator] = {record.name: record for record in OPERATORS} | PRIMITIVES
