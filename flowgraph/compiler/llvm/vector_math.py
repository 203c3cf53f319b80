"""Mathematical functions for whole vectors, in LLVM IR.

LLVM would call the C library once for each lane. The three that ensembles spend their time in are
written out here from exactly rounded operations, so they give the same bits at any width and on
any processor.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial

from flowgraph.compiler.llvm.ir_writer import (
    RARELY,
    FunctionText,
    Register,
    bits_of,
    constant,
    lanes_of,
    suffix_of,
)
from flowgraph.ir.special_functions import SCIPY_NAMES
from flowgraph.maths.functions import PRIMITIVES

# ln 2 in two parts, the first with few enough bits that a whole multiple of it is exact.
_LN2_HIGH = 2977044471 / 2**32
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which lands in the low bits.
_ROOTS_OF_TWO = [float(Decimal(2) ** (Decimal(j) / 16)) for j in range(16)]

# (exp(r) - 1 - r) / r^2 for r within ln(2) / 32 of zero, interpolated at the Chebyshev points
_EXP_SERIES = (
    0.0013889034377693012, 0.008333449724528355, 0.041666666664959766, 0.16666666665301144, 0.5,
)  # fmt: skip

# The normal quantile of p over (p - 1/2), as a polynomial in 3 + ln(4 p (1 - p)) from -3 to 3. The
# variable is that of Giles (2011); the coefficients interpolate at the Chebyshev points.
_LEAST_CENTRAL = 0.0024787521766663585  # exp(-6)
_CENTRAL_QUANTILE = (
    -1.2265504979405955e-20, -2.8874222269341907e-20, 1.1076537582579663e-18, 5.77318459327066e-18,
    -3.641431472870731e-17, -4.597532717955962e-16, -7.751569722045555e-16, 1.7929406316170647e-14,
    1.4970785701812224e-13, 1.7510174259729262e-14, -7.633826467850116e-12, -4.901250898160247e-11,
    8.888488165031119e-11, 3.1418095618876043e-09, 1.546351733480706e-08, -6.700183591839558e-08,
    -1.2727509831035522e-06, -4.944096544428074e-06, 3.5967474721093825e-05, 0.0005517167409607044,
    0.0023650792190287786, -0.016229897304554753, -0.6834339893069469, 4.592070249249979,
)  # fmt: skip

# Wichura (1988), Algorithm AS 241, from the highest power down: the tail, and the far tail.
_FAR_TAIL = 1.3887943864964021e-11  # exp(-25)
_TAIL_RATIOS = (
    (
        (7.7454501427834140764e-4, 2.2723844989269184583e-2, 0.24178072517745061177, 1.2704582524523683826,
         3.6478483247632046050, 5.7694972214606914055, 4.6303378461565452959, 1.4234371107496835773),
        (1.0507500716444168432e-9, 5.4759380849953449460e-4, 1.5198666563616457197e-2, 0.14810397642748007459,
         0.68976733498510000455, 1.6763848301838038494, 2.0531916266377588219, 1.0),
    ),
    (
        (2.0103343992922881327e-7, 2.7115555687434875782e-5, 1.2426609473880784386e-3, 2.6532189526576123093e-2,
         0.29656057182850489123, 1.7848265399172913358, 5.4637849111641143699, 6.6579046435011037772),
        (2.0442631033899397856e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5, 7.8686913114561325910e-4,
         1.4875361290850614853e-2, 0.13692988092273580531, 0.59983220655588793769, 1.0),
    ),
)  # fmt: skip


def call_math(text: FunctionText, op: str, args: Sequence[Register]) -> Register:
    """Emits a call of a mathematical function, defining it in the module on first use."""
    type_ = args[0].type
    if op in PRIMITIVES and PRIMITIVES[op].intrinsic:
        return text.intrinsic(PRIMITIVES[op].intrinsic, args[0])
    name = f"flowgraph.{op}.{suffix_of(type_)}"
    if name not in text.module.definitions:
        body = FunctionText(text.module)
        parameters = [Register(type_, f"%x{index}") for index in range(len(args))]
        written = _WRITTEN_OUT.get(op)
        result = written(body, parameters[0]) if written else _lane_by_lane(body, op, parameters)
        head = f"{type_} @{name}({', '.join(map(str, parameters))})"
        lines = [*body.lines, f"ret {result}"]
        if op == "exp":
            opening = f"define internal {head} #0 alwaysinline {{"
            text.module.definitions[name] = "\n".join([opening, "entry:", *lines, "}"])
        else:
            text.module.add_helper(name, f"{head} #1", lines)
    return text.call(name, type_, *args)


def _lane_by_lane(text: FunctionText, op: str, args: Sequence[Register]) -> Register:
    if op in SCIPY_NAMES:
        name, extra = f"scipy.{op}", [constant("i32", 0)]
    else:
        name, extra = "pow" if op == "pow" else PRIMITIVES[op].c_function, []
    lanes = range(lanes_of(args[0].type))
    return text.joined(
        [
            text.call(name, "double", *(text.lane(arg, lane) for arg in args), *extra)
            for lane in lanes
        ]
    )


def _polynomial(text: FunctionText, x: Register, coefficients: Sequence[float]) -> Register:
    """Evaluates a polynomial, given from the highest power down, by Estrin's low-latency scheme."""
    terms = [constant(x.type, coefficient) for coefficient in reversed(coefficients)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        paired = [text.fma(x, high, low) for low, high in pairs]
        terms = paired + terms[2 * len(paired) :]
        x = text.binary("fmul", x, x) if len(terms) > 1 else x
    return terms[0]


def _return_if_any(text: FunctionText, is_rare: Register, result: Callable[[], Register]) -> None:
    """Emits a cold branch that computes and returns `result` if `is_rare` holds in any lane."""
    rare, usual = text.fresh("rare"), text.fresh("usual")
    text.do(f"br {text.across('or', is_rare)}, label %{rare}, label %{usual}{RARELY}")
    text.label(rare)
    text.do(f"ret {result()}")
    text.label(usual)


def _exp_in_parts(text: FunctionText, x: Register) -> tuple[Register, Register, Register]:
    """Range reduction: exp(x) = 2^(n / 16) (1 + part). Returns bits that end in n, n / 16 and part."""
    op = text.binary
    shifted = text.fma(x, 1 / math.log(2), _ROUNDER / 16)
    k = op("fsub", shifted, _ROUNDER / 16)
    rest = text.fma(k, -_LN2_LOW, text.fma(k, -_LN2_HIGH, x))
    square = op("fmul", rest, rest)
    high = text.fma(square, _EXP_SERIES[0], _polynomial(text, rest, _EXP_SERIES[1:3]))
    series = text.fma(square, high, _polynomial(text, rest, _EXP_SERIES[3:]))
    return text.cast("bitcast", shifted, "i64"), k, text.fma(square, series, rest)


def _root_of_two(text: FunctionText, n: Register) -> Register:
    """2^(n / 16), from the last sixteen bits of n. Their shift adds n // 16 to the exponent."""
    table = [bits_of(root) - (j << 48) for j, root in enumerate(_ROOTS_OF_TWO)]
    bits = text.binary("add", text.one_of_sixteen("roots", table, n), text.binary("shl", n, 48))
    return text.cast("bitcast", bits, "double")


def _exp(text: FunctionText, x: Register) -> Register:
    """The fast path of exp, short enough to inline. Extreme arguments go to `_exp_of_any`."""
    if text.module.has_avx512 and lanes_of(x.type) > 1:
        return _exp_without_branch(text, x)
    is_extreme = text.binary("fcmp ugt", text.intrinsic("fabs", x), 708.0)
    _return_if_any(text, is_extreme, lambda: call_math(text, "exp_of_any", [x]))
    n, _, part = _exp_in_parts(text, x)
    root = _root_of_two(text, n)
    return text.fma(root, part, root)


def _short_of_overflow(text: FunctionText, x: Register) -> Register:
    """x, clipped to where exp is already 0 or infinite."""
    x = text.select(text.binary("fcmp ogt", x, 710.0), constant(x.type, 710.0), x)
    return text.select(text.binary("fcmp olt", x, -746.0), constant(x.type, -746.0), x)


def _exp_without_branch(text: FunctionText, x: Register) -> Register:
    """AVX-512 scales by a power of two in one instruction, which also overflows rightly."""
    n, k, part = _exp_in_parts(text, _short_of_overflow(text, x))
    root = text.one_of_sixteen("roots", list(map(bits_of, _ROOTS_OF_TWO)), n)
    root = text.cast("bitcast", root, "double")
    scaled = partial(text.assembly, "vscalefpd $2, $1, $0", "=v,v,v")
    return text.by_eights(scaled, text.fma(root, part, root), k)


def _exp_of_any(text: FunctionText, x: Register) -> Register:
    op = text.binary
    n, _, part = _exp_in_parts(text, _short_of_overflow(text, x))
    root = _root_of_two(text, op("and", n, 15))
    result = text.fma(root, part, root)
    power = op("ashr", op("sub", n, bits_of(_ROUNDER / 16)), 4)
    half = op("ashr", power, 1)
    for step in (half, op("sub", power, half)):  # Two steps, as 2^power alone may not be a double.
        result = op(
            "fmul", result, text.cast("bitcast", op("shl", op("add", step, 1023), 52), "double")
        )
    return result


def _ln(text: FunctionText, x: Register) -> Register:
    op = text.binary
    is_tiny = op("fcmp olt", x, 2.0**-1022)
    lift = text.select(is_tiny, constant(x.type, 54.0), 0.0)
    result = _ln_of_normal(text, text.select(is_tiny, op("fmul", x, 2.0**54), x), lift)
    result = text.select(op("fcmp olt", x, math.inf), result, x)
    result = text.select(op("fcmp oge", x, 0.0), result, math.nan)
    return text.select(op("fcmp une", x, 0.0), result, -math.inf)


def _ln_of_normal(text: FunctionText, x: Register, lift: Register | None = None) -> Register:
    """The natural logarithm of x / 2^lift, for an x that is positive, finite and not subnormal.

    It is k ln(2) plus the series of 2 artanh((m - 1) / (m + 1)), with m within a factor √2 of 1.
    """
    op = text.binary
    bits = text.cast("bitcast", x, "i64")
    power = op("ashr", op("sub", bits, 0x3FE6A09E667F3BCD), 52)
    f = op("fsub", text.cast("bitcast", op("sub", bits, op("shl", power, 52)), "double"), 1.0)
    k = op("fsub", text.cast("bitcast", op("add", power, bits_of(_ROUNDER)), "double"), _ROUNDER)
    k = k if lift is None else op("fsub", k, lift)
    s = op("fdiv", f, op("fadd", f, 2.0))
    square = op("fmul", s, s)
    series = op("fmul", square, _polynomial(text, square, [2 / n for n in range(21, 1, -2)]))
    small = op("fadd", f, text.fma(s, op("fsub", series, f), op("fmul", k, _LN2_LOW)))
    return text.fma(k, _LN2_HIGH, small)


def _normal_quantile(text: FunctionText, chance: Register) -> Register:
    """The standard normal quantile. One polynomial covers all but 1 draw in 800, so it seldom
    branches.
    """
    op = text.binary
    rest = op("fsub", constant(chance.type, 1.0), chance)
    closeness = op("fmul", op("fmul", chance, 4.0), rest)
    series = _polynomial(text, op("fadd", _ln_of_normal(text, closeness), 3.0), _CENTRAL_QUANTILE)
    central = op("fmul", op("fsub", chance, 0.5), series)
    is_tail = op("fcmp ult", closeness, _LEAST_CENTRAL)
    _return_if_any(
        text,
        is_tail,
        lambda: text.select(is_tail, call_math(text, "normal_tail", [chance]), central),
    )
    return central


def _normal_tail(text: FunctionText, chance: Register) -> Register:
    op = text.binary
    rest = op("fsub", constant(chance.type, 1.0), chance)
    is_lower = op("fcmp olt", chance, rest)
    tail = text.select(is_lower, chance, rest)
    depth = text.intrinsic("sqrt", op("fmul", _ln(text, tail), -1.0))
    near, far = (
        op("fdiv", *(_polynomial(text, op("fsub", depth, start), row) for row in ratio))
        for start, ratio in zip((1.6, 5.0), _TAIL_RATIOS, strict=True)
    )
    size = text.select(op("fcmp oge", tail, _FAR_TAIL), near, far)
    size = text.select(op("fcmp une", tail, 0.0), size, math.inf)
    return text.select(is_lower, op("fmul", size, -1.0), size)


_WRITTEN_OUT: dict[str, Callable[[FunctionText, Register], Register]] = {
    "exp": _exp,
    "exp_of_any": _exp_of_any,
    "ln": _ln,
    "normal_quantile": _normal_quantile,
    "normal_tail": _normal_tail,
}
