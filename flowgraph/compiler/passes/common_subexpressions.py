"""Common subexpression elimination and loop-invariant code motion.

Every operation gets a name. The pass also does store-to-load forwarding, and drops a store that is
overwritten before it is read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value


@dataclass(eq=False)
class _Scope:
    outer: _Scope | None = None
    depth: int = 0
    loop: p.Loop | None = None
    written: frozenset[Array] = frozenset()
    body: list[p.Statement | None] = field(default_factory=list)
    is_open: bool = True


def eliminate_common_subexpressions(body: Sequence[p.Statement]) -> list[p.Statement]:
    """Rewrites `body` to compute each value once, outside the loops in which it is invariant."""
    eliminator = _Eliminator()
    return eliminator.block(body, eliminator.scope)


class _Eliminator:
    def __init__(self) -> None:
        self.scope = _Scope()
        self.names: dict[Value, Value] = {}
        self.depths: dict[Value, int] = {}
        self.known: dict[tuple[Any, ...], tuple[Value, _Scope]] = {}
        self.constants: dict[tuple[str, str], Value] = {}
        self.versions: Counter[Array] = Counter()  # Goes up wherever an array may have changed
        self.unread: dict[Array, tuple[_Scope, Value, int]] = {}  # Each array's last store
        self.writes: dict[int, frozenset[Array]] = {}

    def block(self, body: Sequence[p.Statement], scope: _Scope) -> list[p.Statement]:
        self.scope = scope
        for statement in body:
            self.statement(statement)
        scope.is_open = False
        self.scope = scope.outer or scope
        return [statement for statement in scope.body if statement is not None]

    def written_in(self, body: Sequence[p.Statement]) -> frozenset[Array]:
        if id(body) not in self.writes:
            own = frozenset(item.array for item in body if isinstance(item, p.Store))
            inner = (
                self.written_in(item.body)
                for item in body
                if isinstance(item, p.Loop | p.If | p.While)
            )
            self.writes[id(body)] = own.union(*inner)
        return self.writes[id(body)]

    def statement(self, statement: p.Statement) -> None:
        scope = self.scope
        match statement:
            case p.Let(name, value):
                self.names[name] = self.value(value, {})
            case p.Store(array, position, value):
                seen: dict[Value, Value] = {}
                self.store(array, self.value(position, seen), self.value(value, seen))
            case p.Require(is_rechecked=True):
                pass
            case p.Require(holds, fault, _):
                holds = self.value(holds, {})
                if self.recall(("require", holds)) is None:
                    self.known["require", holds] = holds, scope
                    scope.body.append(p.Require(holds, fault, ()))
            case p.Loop(counter, start, stop, body):
                start, stop = self.value(start, {}), self.value(stop, {})
                self.names[counter], self.depths[counter] = counter, scope.depth + 1
                self.versions.update(self.written_in(body))
                scope.body.append(p.Loop(counter, start, stop, self.inside(body, statement)))
            case p.If(condition, body, is_rare):
                condition = self.value(condition, {})
                scope.body.append(p.If(condition, self.inside(body), is_rare))
            case p.While(condition, body):
                condition = self.renamed(condition)
                self.versions.update(self.written_in(body))
                scope.body.append(p.While(condition, self.inside(body)))
            case _:
                scope.body.append(statement)

    def inside(self, body: list[p.Statement], loop: p.Loop | None = None) -> list[p.Statement]:
        written = self.written_in(body)
        result = self.block(body, _Scope(self.scope, self.scope.depth + 1, loop, written))
        self.versions.update(written)
        return result

    def store(self, array: Array, position: Value, value: Value) -> None:
        scope = self.scope
        self.versions[array] += 1
        if array.role != "control":
            last = self.unread.get(array)
            if last and last[0] is scope and last[1] is position:
                scope.body[last[2]] = None
            self.unread[array] = scope, position, len(scope.body)
            self.known["load", array, self.versions[array], position] = value, scope
        scope.body.append(p.Store(array, position, value))

    def renamed(self, value: Value) -> Value:
        """Substitutes names in an expression that must be evaluated afresh, as a `While` test is."""
        if value.op in ("name", "constant"):
            return self.value(value, {})
        if value.op == "load":
            self.unread.pop(value.data, None)
        args = tuple(map(self.renamed, value.args))
        return Value(value.op, args, value.data, value.kind, _is_wide(value, args))

    def recall(self, key: tuple[Any, ...]) -> Value | None:
        found = self.known.get(key)
        return found[0] if found and found[1].is_open else None

    def value(self, value: Value, seen: dict[Value, Value]) -> Value:
        if value.op == "name":
            return self.names[value]
        if value.op == "constant":  # By its text, which tells 0.0 from -0.0
            return self.constants.setdefault((value.kind, repr(value.data)), value)
        if value not in seen:
            seen[value] = self.named(value, tuple([self.value(arg, seen) for arg in value.args]))
        return seen[value]

    def named(self, value: Value, args: tuple[Value, ...]) -> Value:
        """The name of an operation: an earlier one's if it is available, or else a new one."""
        op, array = value.op, value.data
        if op in p.ACROSS_LANES and not args[0].is_wide:
            return args[0]
        if array and array.role == "control":
            self.versions[array] += 1
        key = (op, array, self.versions[array], *args) if array else (op, *args)
        if (name := self.recall(key)) is not None:
            return name
        self.unread.pop(array, None)
        scope = self.outermost_scope(array, args)
        name = Value("name", (), None, value.kind, _is_wide(value, args))
        scope.body.append(p.Let(name, Value(op, args, array, name.kind, name.is_wide)))
        self.known[key], self.depths[name] = (name, scope), scope.depth
        return name

    def outermost_scope(self, array: Array | None, args: tuple[Value, ...]) -> _Scope:
        """Loop-invariant code motion: the outermost scope for an operation, never outside a branch."""
        scope, depth = self.scope, max([self.depths.get(arg, 0) for arg in args])
        while scope.loop and scope.outer and scope.depth > depth:
            if array:
                # A loop that makes no pass may have no valid position to load from.
                is_safe = args[0].is_constant(0) or scope.loop.stop.op == "constant"
                if not is_safe or array in scope.written or array.role == "control":
                    break
            scope = scope.outer
        return scope


def _is_wide(value: Value, args: tuple[Value, ...]) -> bool:
    if value.op in p.ACROSS_LANES:
        return False
    return (value.op == "load" and value.data.is_wide) or any(arg.is_wide for arg in args)
