"""Translates a section for a single replicate, with vectors across labels or like equations."""

from __future__ import annotations

from flowgraph.compiler.llvm.function import FunctionEmitter
from flowgraph.compiler.llvm.ir_writer import (
    RARELY,
    Register,
    constant,
    lanes_of,
    scalar_of,
    vector_of,
)
from flowgraph.compiler.passes.vectorise_labels import InTurn, Plan, plan_vectorisation
from flowgraph.ir import program as p

LABELS_AT_ONCE = 8


class SingleReplicateEmitter(FunctionEmitter):
    """Emits a function whose vector lanes are consecutive iterations of a loop, or a pack."""

    def computed(self, value: p.Value) -> Register:
        if value.op == "gather":
            return self.text.gathered([self.value(arg) for arg in value.args], value.data)
        if value.op == "load" and value.lanes > 1:
            type_ = vector_of(self.type_of(value.kind, False), value.lanes)
            place = self.place(value.data, self.value(value.args[0]))
            return self.text.make(type_, f"load {type_}, {place}")
        return super().computed(value)

    def store(self, statement: p.Store) -> None:
        array, position, value = statement
        if value.lanes == 1:
            super().store(statement)
        else:
            self.text.do(f"store {self.value(value)}, {self.place(array, self.value(position))}")

    def loop(self, loop: p.Loop) -> None:
        if (plan := plan_vectorisation(loop)) is None:
            super().loop(loop)
            return
        text, start = self.text, constant("i64", loop.start.data)
        vectors, rest = divmod(loop.stop.data - loop.start.data, LABELS_AT_ONCE)
        with self.counting(constant("i64", 0), constant("i64", vectors)) as count:
            first = text.binary("add", text.binary("mul", count, LABELS_AT_ONCE), start)
            self.at_once(plan, loop.counter, first, LABELS_AT_ONCE)
        if rest:
            self.at_once(plan, loop.counter, constant("i64", loop.stop.data - rest), rest)

    def at_once(self, plan: Plan, counter: p.Value, first: Register, lanes: int) -> None:
        """Emits `lanes` iterations, starting at `first`, as vector instructions."""
        text = self.text
        ahead = text.joined([constant("i64", lane) for lane in range(lanes)])
        self.names[counter] = text.binary("add", text.widened(first, lanes), ahead)
        firsts = {counter: first}  # Of each consecutive position, its value in the first lane
        for step in plan.steps:
            self.in_statement = {}
            match step:
                case InTurn():
                    self.in_turn(step, firsts, lanes)
                case p.Let(name, value) if value.op == "load":
                    type_ = vector_of(self.type_of(value.kind, False), lanes)
                    place = self.place(value.data, firsts[value.args[0]])
                    self.names[name] = text.make(type_, f"load {type_}, {place}")
                case p.Let(name, value) if value.op in p.ACROSS_LANES:  # There is one replicate.
                    self.names[name] = self.value(value.args[0])
                case p.Let(name, value):
                    self.names[name] = self.value(value)
                    if name in plan.consecutive:
                        terms = (firsts.get(arg) or self.value(arg) for arg in value.args)
                        firsts[name] = text.binary("add", *terms)
                case p.Store(array, position, value):
                    stored = text.widened(self.value(value), lanes)
                    text.do(f"store {stored}, {self.place(array, firsts[position])}")
                case p.Require():
                    self.require(step)
        self.leave_if_failed()

    def place(self, array: p.Array, position: Register) -> str:
        type_ = self.type_of(array.kind, False)
        address = f"getelementptr inbounds {type_}, {self.base(array)}, {position}"
        return f"{self.text.make('ptr', address)}, {self.tags(array)}"

    def in_turn(self, turn: InTurn, firsts: dict[p.Value, Register], lanes: int) -> None:
        """Emits a scalar loop over the lanes, for statements that cannot be vectorised."""
        text, after = self.text, self.text.fresh("after")
        self.leave_if_failed()
        if isinstance(turn.body[0], p.If) and len(turn.body) == 1:
            self.go_on_if(
                text.across("or", self.value(turn.body[0].condition)),
                after,
                RARELY if turn.body[0].is_rare else "",
            )
        made = turn.names_made()
        outer = {name: self.names[name] for name in turn.names_read() if name not in made}
        vectors = {name: value for name, value in outer.items() if lanes_of(value.type) > 1}
        spilled = {name: self.spilled(vectors[name]) for name in vectors if name not in firsts}
        with self.counting(constant("i64", 0), constant("i64", lanes)) as lane:
            for name, vector in vectors.items():
                if name in firsts:
                    self.names[name] = text.binary("add", firsts[name], lane)
                else:
                    self.names[name] = self.picked(spilled[name], lane, scalar_of(vector.type))
            self.statements(turn.body)
        self.names |= vectors
        self.go_to(after)

    def spilled(self, vector: Register) -> str:
        if scalar_of(vector.type) == "i1":
            vector = self.text.cast("zext", vector, "i8")
        room = self.local(object(), vector.type)
        self.text.do(f"store {vector}, ptr {room}")
        return room

    def picked(self, room: str, lane: Register, type_: str) -> Register:
        text, kept_as = self.text, "i8" if type_ == "i1" else type_
        address = text.make("ptr", f"getelementptr inbounds {kept_as}, ptr {room}, {lane}")
        value = text.make(kept_as, f"load {kept_as}, {address}")
        return text.cast("trunc", value, "i1") if type_ == "i1" else value
