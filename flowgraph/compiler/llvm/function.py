"""Translates a section of a step program, or a piece of one, to a function in LLVM IR."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from flowgraph.compiler.llvm.addresses import Addresses
from flowgraph.compiler.llvm.ir_writer import (
    RARELY,
    SCALAR_TYPES,
    USUALLY,
    FunctionText,
    ModuleText,
    Register,
    constant,
    lanes_of,
    scalar_of,
    suffix_of,
    vector_of,
)
from flowgraph.compiler.llvm.vector_math import call_math
from flowgraph.compiler.passes.outlining import Piece
from flowgraph.ir import program as p

_INSTRUCTIONS = {
    "float": {
        "add": "fadd",
        "sub": "fsub",
        "mul": "fmul",
        "div": "fdiv",
        "lt": "fcmp olt",
        "le": "fcmp ole",
        "eq": "fcmp oeq",
    },
    "int": {
        **{name: name for name in ("add", "sub", "mul", "and", "or", "xor")},
        **{"shift": "lshr", "lt": "icmp slt", "le": "icmp sle", "eq": "icmp eq"},
    },
    "bool": {name: name for name in ("and", "or", "xor")},
}
_ACROSS_LANES = {"any": "or", "lowest": "smin", "highest": "smax"}


# LLVM's compile time is superlinear in the length of a basic block.
_LONGEST_BASIC_BLOCK = 500
_TESTED_TOGETHER = 8


class FunctionEmitter:
    """Emits one LLVM function, with a vector lane for each replicate."""

    def __init__(
        self,
        addresses: Addresses,
        explains: bool,
        module: ModuleText,
        name_of: Callable[[Piece], str],
    ) -> None:
        self.addresses, self.width, self.explains = addresses, addresses.width, explains
        self.name_of = name_of
        self.text = FunctionText(module)
        self.entry: list[str] = []
        self.locals: dict[object, str] = {}
        self.bases: dict[p.Array, Register] = {}
        self.required: list[Register] = []  # Since the last branch
        self.zeros: dict[str, tuple[Register, int]] = {}  # Likewise, by type: see `require_finite`
        self.definitions: dict[p.Value, p.Value] = {}
        self.names: dict[p.Value, Register] = {}
        self.in_statement: dict[p.Value, Register] = {}

    def function(
        self, name: str, body: Sequence[p.Statement | Piece], is_cold: bool = False
    ) -> str:
        """The function's text. One that `is_cold` is compiled quickly rather than well."""
        self.statements([*body, p.Return(p.DONE)])
        third = "%report" if self.explains else "noalias %places"
        parameters = f"ptr noalias %arrays, ptr noalias %private, ptr {third}"
        head = [f"define i64 @{name}({parameters}) #2{' noinline optnone' * is_cold} {{", "entry:"]
        if size := 8 * self.addresses.private_numbers:
            head.append(f"call void @llvm.memset.p0.i64(ptr %private, i8 0, i64 {size}, i1 0)")
        return "\n".join(
            [
                *head,
                *self.entry,
                *self.text.lines,
                "unreachable",
                "failed:",
                f"ret i64 {p.FAILED}",
                "}",
            ]
        )

    def statements(self, body: Sequence[p.Statement | Piece]) -> None:
        text = self.text
        for count, statement in enumerate(body, start=1):
            self.in_statement = {}
            if count % _LONGEST_BASIC_BLOCK == 0 or not isinstance(
                statement, p.Let | p.Store | p.Require
            ):
                self.leave_if_failed()
            match statement:
                case p.Let(name, value):
                    self.names[name] = self.value(value)
                    self.definitions[name] = value
                case p.Store():
                    self.store(statement)
                case p.Loop():
                    self.loop(statement)
                case p.While(condition, inner) | p.If(condition, inner):
                    test, after = text.fresh("test"), text.fresh("after")
                    self.go_to(test)
                    is_rare = isinstance(statement, p.If) and statement.is_rare
                    self.go_on_if(self.value(condition), after, RARELY if is_rare else "")
                    self.statements(inner)
                    text.do(f"br label %{test if isinstance(statement, p.While) else after}")
                    text.label(after)
                case p.Return(status):
                    text.do(f"ret i64 {status}")
                    text.label(text.fresh("dead"))
                case p.Require():
                    self.require(statement)
                case Piece():
                    self.call(statement)
        self.leave_if_failed()

    def call(self, piece: Piece) -> None:
        text, name = self.text, self.name_of(piece)
        places = [f"i64 {self.addresses.place(array)}" for array in piece.arrays]
        table = f"@places.{len(text.module.definitions)}"
        text.module.definitions |= {
            table: f"{table} = private constant [{len(places)} x i64] [{', '.join(places)}]",
            name: f"declare i64 @{name}(ptr, ptr, ptr) nounwind",
        }
        status = text.make("i64", f"call i64 @{name}(ptr %arrays, ptr %private, ptr {table})")
        after = text.fresh("after")
        self.go_on_if(text.binary("icmp ne", status, p.DONE), after, RARELY)
        text.do(f"ret {status}")
        text.label(after)

    def go_to(self, label: str) -> None:
        self.text.do(f"br label %{label}")
        self.text.label(label)

    def go_on_if(self, condition: Register, otherwise: str, weights: str = "") -> None:
        onward = self.text.fresh("on")
        self.text.do(f"br {condition}, label %{onward}, label %{otherwise}{weights}")
        self.text.label(onward)

    def local(self, key: object, type_: str) -> str:
        """The stack slot for `key`, which is allocated and zeroed on entry to the function."""
        if key not in self.locals:
            self.locals[key] = name = self.text.fresh("%local")
            self.entry += [f"{name} = alloca {type_}", f"store {type_} zeroinitializer, ptr {name}"]
        return self.locals[key]

    def loop(self, loop: p.Loop) -> None:
        start, stop = self.value(loop.start), self.value(loop.stop)
        after = self.text.fresh("after")
        if not loop.start.op == loop.stop.op == "constant" or loop.start.data >= loop.stop.data:
            self.go_on_if(self.text.binary("icmp slt", start, stop), after)
        with self.finding_arrays(loop), self.counting(start, stop) as self.names[loop.counter]:
            self.statements(loop.body)
        self.go_to(after)

    @contextmanager
    def finding_arrays(self, loop: p.Loop) -> Iterator[None]:
        """Finds the arrays of an innermost loop before it begins, which LLVM will not do itself."""
        outer = self.bases
        if not any(isinstance(item, p.Loop | p.While | Piece) for item in loop.body):
            used = dict.fromkeys(filter(None, map(p.array_of, loop.body)))
            in_memory = (array for array in used if array not in self.addresses.in_registers)
            self.bases = outer | {array: self.base(array) for array in in_memory}
        yield
        self.bases = outer

    @contextmanager
    def counting(self, start: Register, stop: Register) -> Iterator[Register]:
        """Emits a counted loop that runs at least once, and yields its counter."""
        text, counter = self.text, self.local(object(), "i64")
        again, after = text.fresh("loop"), text.fresh("after")
        text.do(f"store {start}, ptr {counter}")
        self.go_to(again)
        yield (count := text.make("i64", f"load i64, ptr {counter}"))
        following = text.binary("add nsw", count, 1)
        text.do(f"store {following}, ptr {counter}")
        text.do(f"br {text.binary('icmp slt', following, stop)}, label %{again}, label %{after}")
        text.label(after)

    def leave_if_failed(self) -> None:
        """Tests the pending requirements together, with one reduction for each vector type."""
        text = self.text
        self.required += [text.binary("fcmp ord", zero, zero) for zero, _ in self.zeros.values()]
        self.zeros = {}
        by_type: dict[str, Register] = {}
        for holds in self.required:
            so_far = by_type.get(holds.type)
            by_type[holds.type] = text.binary("and", so_far, holds) if so_far else holds
        self.required = []
        for holds in by_type.values():
            self.go_on_if(text.across("and", holds), "failed", USUALLY)

    def require_finite(self, number: Register) -> None:
        """Zero times a number is NaN unless it is finite, so a sum of those tests several at once."""
        text, zero = self.text, constant(number.type, 0.0)
        total, count = self.zeros.pop(number.type, (zero, 0))
        total = text.call(f"llvm.fmuladd.{suffix_of(zero.type)}", zero.type, number, zero, total)
        if count + 1 < _TESTED_TOGETHER:
            self.zeros[number.type] = total, count + 1
        else:
            self.required.append(text.binary("fcmp ord", total, total))

    def to_be_finite(self, holds: p.Value) -> Register | None:
        """The number, if `holds` says only that it is finite."""
        test = self.definitions.get(holds)
        if test is None or test.op != "lt":
            return None
        size, limit = self.definitions.get(test.args[0]), test.args[1]
        limits = limit.args if limit.op == "gather" else (limit,)
        if size is None or size.op != "abs" or not all(own.is_constant(math.inf) for own in limits):
            return None
        return self.names.get(size.args[0])

    def require(self, statement: p.Require) -> None:
        text = self.text
        if not self.explains:
            if number := self.to_be_finite(statement.holds):
                self.require_finite(number)
            else:
                self.required.append(self.value(statement.holds))
            return
        fails = text.binary("xor", self.value(statement.holds), 1)
        any_fails = text.across("or", fails)
        after = text.fresh("after")
        self.go_on_if(any_fails, after)
        lanes = lanes_of(fails.type)
        numbered = text.joined([constant("i64", lane) for lane in range(lanes)])
        lane = text.across("smin", text.select(fails, numbered, lanes))
        shown = [text.lane(self.value(item), lane) for item in statement.evidence]
        for index, item in enumerate(
            [constant("double", statement.fault), text.cast("sitofp", lane, "double"), *shown]
        ):
            text.do(
                f"store {item}, {text.make('ptr', f'getelementptr double, ptr %report, i64 {index}')}"
            )
        text.do("br label %failed")
        text.label(after)

    def type_of(self, kind: p.Kind, is_wide: bool) -> str:
        return vector_of(SCALAR_TYPES[kind], self.width if is_wide else 1)

    def value(self, value: p.Value) -> Register:
        if value.op == "name":
            return self.names[value]
        if value not in self.in_statement:
            self.in_statement[value] = self.computed(value)
        return self.in_statement[value]

    def computed(self, value: p.Value) -> Register:
        text, op = self.text, value.op
        if op == "constant":
            return constant(SCALAR_TYPES[value.kind], value.data)
        if op == "load":
            return self.load(value.data, self.value(value.args[0]))
        args = [self.value(arg) for arg in value.args]
        if op in _ACROSS_LANES:
            return text.across(_ACROSS_LANES[op], args[0])
        lanes = max(lanes_of(arg.type) for arg in args)
        if op == "select":
            return text.select(args[0], text.widened(args[1], lanes), text.widened(args[2], lanes))
        args = [text.widened(arg, lanes) for arg in args]
        if op in ("to_float", "to_int"):
            return text.cast(
                "sitofp" if op == "to_float" else "fptosi", args[0], SCALAR_TYPES[value.kind]
            )
        if instruction := _INSTRUCTIONS[value.args[0].kind].get(op):
            return text.binary(instruction, args[0], args[1])
        return call_math(text, op, args)

    def base(self, array: p.Array) -> Register:
        return self.bases.get(array) or self.addresses.base(array, self.text)

    def tags(self, array: p.Array) -> str:
        """The alignment and alias metadata for a load or store of an array."""
        tagged = self.text.module.tagged
        return f"align 8, !tbaa !{3 + 2 * tagged.setdefault(array, len(tagged))}"

    def load(self, array: p.Array, position: Register) -> Register:
        text, type_ = self.text, self.type_of(array.kind, array.is_wide)
        if array in self.addresses.in_registers:
            value = text.make(type_, f"load {type_}, ptr {self.local(array, type_)}")
            return text.widened(value, max(lanes_of(type_), lanes_of(position.type)))
        if lanes_of(position.type) > 1:
            result = vector_of(scalar_of(type_), self.width)
            return text.make(
                result,
                f"call {result} @{self.gather_or_scatter('gather', array)}({self.base(array)}, {position})",
            )
        address = text.make(
            "ptr", f"getelementptr inbounds {type_}, {self.base(array)}, {position}"
        )
        volatile = "volatile " if array.role == "control" else ""
        invariant = ", !invariant.load !0" if array.role == "given" else ""
        return text.make(type_, f"load {volatile}{type_}, {address}, {self.tags(array)}{invariant}")

    def store(self, statement: p.Store) -> None:
        text, array = self.text, statement.array
        type_ = self.type_of(array.kind, array.is_wide)
        value, position = (
            text.widened(self.value(statement.value), lanes_of(type_)),
            self.value(statement.position),
        )
        if array in self.addresses.in_registers:
            text.do(f"store {value}, ptr {self.local(array, type_)}")
        elif lanes_of(position.type) > 1:
            text.do(
                f"call void @{self.gather_or_scatter('scatter', array)}({self.base(array)}, {position}, {value})"
            )
        else:
            address = text.make(
                "ptr", f"getelementptr inbounds {type_}, {self.base(array)}, {position}"
            )
            volatile = "volatile " if array.role == "control" else ""
            text.do(f"store {volatile}{value}, {address}, {self.tags(array)}")

    def gather_or_scatter(self, action: str, array: p.Array) -> str:
        """Defines a gather or scatter function for an array, and returns its name."""
        scalar, stride = SCALAR_TYPES[array.kind], self.width if array.is_wide else 1
        positions, values = (
            Register(self.type_of("int", True), "%at"),
            Register(self.type_of(array.kind, True), "%values"),
        )
        name = f"flowgraph.{action}.{suffix_of(values.type)}.{stride}"
        if name in self.text.module.definitions:
            return name
        body, loaded = FunctionText(self.text.module), []
        for lane in range(self.width):
            first = body.binary("mul", body.lane(positions, lane), stride)
            offset = body.binary("add", first, lane if array.is_wide else 0)
            address = body.make("ptr", f"getelementptr {scalar}, ptr %base, {offset}")
            if action == "gather":
                loaded.append(body.make(scalar, f"load {scalar}, {address}"))
            else:
                body.do(f"store {body.lane(values, lane)}, {address}")
        if action == "gather":
            head, result = (
                f"{values.type} @{name}(ptr %base, {positions})",
                f"ret {body.joined(loaded)}",
            )
        else:
            head, result = f"void @{name}(ptr %base, {positions}, {values})", "ret void"
        self.text.module.add_helper(name, f"{head} #0", [*body.lines, result])
        return name
