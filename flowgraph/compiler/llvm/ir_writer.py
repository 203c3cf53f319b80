"""Writes the instructions of one LLVM function, as text."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

SCALAR_TYPES = {"float": "double", "int": "i64", "bool": "i1"}

# Metadata for a conditional branch whose first target is seldom taken.
RARELY = ', !prof !{!"branch_weights", i32 1, i32 2000}'
USUALLY = ', !prof !{!"branch_weights", i32 2000, i32 1}'


class Register(NamedTuple):
    """A register or a constant, with its type."""

    type: str
    text: str

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def vector_of(scalar: str, lanes: int) -> str:
    return f"<{lanes} x {scalar}>" if lanes > 1 else scalar


def scalar_of(type_: str) -> str:
    return type_.removesuffix(">").rpartition(" ")[2]


def lanes_of(type_: str) -> int:
    return int(type_[1:].partition(" ")[0]) if type_.startswith("<") else 1


def suffix_of(type_: str) -> str:
    """How a type is spelt in the names of intrinsics."""
    scalar = scalar_of(type_).replace("double", "f64")
    return f"v{lanes_of(type_)}{scalar}" if lanes_of(type_) > 1 else scalar


def bits_of(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number), "big")


def constant(type_: str, value: float) -> Register:
    scalar = scalar_of(type_)
    text = f"0x{bits_of(value):016X}" if scalar == "double" else str(int(value))
    return Register(type_, f"splat ({scalar} {text})" if lanes_of(type_) > 1 else text)


@dataclass
class ModuleText:
    """The declarations and definitions that the functions of an LLVM module share."""

    has_avx512: bool
    definitions: dict[str, str] = field(default_factory=dict)  # What its functions use, by name
    tagged: dict[object, int] = field(default_factory=dict)  # The arrays that have an alias tag
    helpers: dict[str, str] = field(default_factory=dict)  # Declared here, and compiled apart

    def add_helper(self, name: str, head: str, lines: Sequence[str]) -> None:
        """Adds a function that any module may call. Its name must stand for all that it does."""
        self.definitions[name] = f"declare {head}"
        self.helpers[name] = "\n".join([f"define {head} {{", "entry:", *lines, "}"])


class FunctionText:
    """Builds the body of an LLVM function, one instruction to a line."""

    def __init__(self, module: ModuleText) -> None:
        self.module = module
        self.lines: list[str] = []
        self._count = 0

    def fresh(self, stem: str) -> str:
        self._count += 1
        return f"{stem}{self._count}"

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def make(self, type_: str, instruction: str) -> Register:
        register = Register(type_, self.fresh("%v"))
        self.lines.append(f"{register.text} = {instruction}")
        return register

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")

    def binary(self, op: str, left: Register, right: Register | float) -> Register:
        right = right if isinstance(right, Register) else constant(left.type, right)
        is_comparison = op.startswith(("fcmp", "icmp"))
        type_ = vector_of("i1", lanes_of(left.type)) if is_comparison else left.type
        return self.make(type_, f"{op} {left}, {right.text}")

    def select(
        self, condition: Register, if_true: Register, if_false: Register | float
    ) -> Register:
        if_false = if_false if isinstance(if_false, Register) else constant(if_true.type, if_false)
        return self.make(if_true.type, f"select {condition}, {if_true}, {if_false}")

    def cast(self, op: str, value: Register, scalar: str) -> Register:
        type_ = vector_of(scalar, lanes_of(value.type))
        return self.make(type_, f"{op} {value} to {type_}")

    def call(self, name: str, type_: str, *args: Register) -> Register:
        """Calls a function without side effects, declaring it if the module does not define it."""
        types = ", ".join(arg.type for arg in args)
        self.module.definitions.setdefault(
            name, f"declare {type_} @{name}({types}) nounwind willreturn memory(none)"
        )
        return self.make(type_, f"call {type_} @{name}({', '.join(map(str, args))})")

    def intrinsic(self, name: str, value: Register) -> Register:
        return self.call(f"llvm.{name}.{suffix_of(value.type)}", value.type, value)

    def fma(self, left: Register, right: Register | float, plus: Register | float) -> Register:
        """A fused multiply-add, rounded once. A processor without one calls the C library."""
        args = (x if isinstance(x, Register) else constant(left.type, x) for x in (right, plus))
        return self.call(f"llvm.fma.{suffix_of(left.type)}", left.type, left, *args)

    def across(self, how: str, value: Register) -> Register:
        """Reduces a vector to a scalar. Lanes may be repeated, so `how` must be idempotent."""
        if lanes_of(value.type) == 1:
            return value
        if lanes_of(value.type) < 8 and lanes_of(value.type).bit_count() > 1:
            value = self.resized(value, 8)  # Whole registers are tested in one instruction.
        return self.call(
            f"llvm.vector.reduce.{how}.{suffix_of(value.type)}", scalar_of(value.type), value
        )

    def widened(self, value: Register, lanes: int) -> Register:
        """Broadcasts a scalar to `lanes` lanes. A vector of that width is returned as it is."""
        if lanes_of(value.type) == lanes:
            return value
        type_ = vector_of(value.type, lanes)
        if not value.text.startswith("%"):
            return Register(type_, f"splat ({value})")
        first = self.make(type_, f"insertelement {type_} poison, {value}, i32 0")
        return self.make(
            type_, f"shufflevector {first}, {type_} poison, <{lanes} x i32> zeroinitializer"
        )

    def lane(self, value: Register, index: int | Register) -> Register:
        if lanes_of(value.type) == 1:
            return value
        where = f"i64 {index}" if isinstance(index, int) else index
        return self.make(scalar_of(value.type), f"extractelement {value}, {where}")

    def joined(self, values: list[Register]) -> Register:
        if len(values) == 1:
            return values[0]
        whole = Register(vector_of(values[0].type, len(values)), "poison")
        for index, value in enumerate(values):
            whole = self.make(whole.type, f"insertelement {whole}, {value}, i32 {index}")
        return whole

    def gathered(self, sources: Sequence[Register], picks: Sequence[tuple[int, int]]) -> Register:
        """For each pick, that lane of that source. Vectors among the sources have a lane for each."""
        if len(picks) == 1 or (len(sources) == 1 and lanes_of(sources[0].type) == 1):
            return self.widened(self.lane(sources[picks[0][0]], picks[0][1]), len(picks))
        scalar, lanes = scalar_of(sources[0].type), len(picks)
        fixed = (sources[at].text for at, _ in picks)
        items = (f"{scalar} {'poison' if text[0] == '%' else text}" for text in fixed)
        whole = Register(vector_of(scalar, lanes), f"<{', '.join(items)}>")
        for at, source in enumerate(sources):
            if source.text[0] == "%":
                mask = [lanes + own[1] if own[0] == at else k for k, own in enumerate(picks)]
                whole = self._shuffled(whole, self.widened(source, lanes), mask)
        return whole

    def resized(self, value: Register, lanes: int, first: int = 0) -> Register:
        """`lanes` lanes of a vector from `first` on, padded by repeating its last lane."""
        picks = (min(first + lane, lanes_of(value.type) - 1) for lane in range(lanes))
        return self._shuffled(value, Register(value.type, "poison"), list(picks))

    def _shuffled(self, left: Register, right: Register, picks: Sequence[int]) -> Register:
        mask = f"<{len(picks)} x i32> <{', '.join(f'i32 {pick}' for pick in picks)}>"
        type_ = vector_of(scalar_of(left.type), len(picks))
        return self.make(type_, f"shufflevector {left}, {right}, {mask}")

    def by_eights(self, make: Callable[..., Register], *args: Register) -> Register:
        """Applies what takes whole AVX-512 registers to vectors of any length."""
        lanes = lanes_of(args[0].type)
        parts = [
            make(*(self.resized(arg, 8, first) for arg in args)) for first in range(0, lanes, 8)
        ]
        while len(parts) > 1:
            pairs = zip(parts[::2], [*parts[1::2], parts[-1]], strict=False)
            both = range(2 * lanes_of(parts[0].type))
            parts = [self._shuffled(left, right, both) for left, right in pairs]
        return self.resized(parts[0], lanes)

    def assembly(self, instruction: str, constraints: str, *args: Register) -> Register:
        """One instruction without side effects, whose result is of its first argument's type."""
        call = f'asm "{instruction}", "{constraints}"({", ".join(map(str, args))})'
        return self.make(args[0].type, f"call {args[0].type} {call} nounwind memory(none)")

    def one_of_sixteen(self, name: str, table: Sequence[int], position: Register) -> Register:
        """Looks up a table of 16 entries in each lane, by the low four bits of `position`."""
        entries, lanes = [f"i64 {entry}" for entry in table], lanes_of(position.type)
        if self.module.has_avx512 and lanes > 1:  # Two registers hold the table.
            low, high = (
                Register("<8 x i64>", f"<{', '.join(entries[at : at + 8])}>") for at in (0, 8)
            )
            # As assembly, since LLVM 22 miscompiles the intrinsic where some lanes go unused.
            return self.by_eights(
                lambda part: self.assembly("vpermi2q $3, $2, $0", "=v,0,v,v", part, low, high),
                position,
            )
        self.module.definitions[name] = (
            f"@{name} = private constant [16 x i64] [{', '.join(entries)}]"
        )
        position = self.binary("and", position, 15)
        places = (
            self.make(
                "ptr", f"getelementptr inbounds i64, ptr @{name}, {self.lane(position, lane)}"
            )
            for lane in range(lanes)
        )
        return self.joined([self.make("i64", f"load i64, {place}") for place in places])
