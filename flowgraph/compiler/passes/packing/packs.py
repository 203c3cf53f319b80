"""Chooses which operations share a vector, so that few values have to change lanes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from flowgraph.compiler.passes.packing.stretches import Node, Stretch
from flowgraph.ir import program as p
from flowgraph.ir.program import Array

LANES = 8
_FEWEST = 4
_DEEPEST = 100  # Operations in a chain, so that following one cannot overflow the stack

Pack = tuple[Node, ...]


class Packs:
    """The packs of some stretches, and the homes: single values that are kept as one vector.

    Loads and stores are in no pack. They move a whole home.
    """

    def __init__(self, stretches: Iterable[Stretch]) -> None:
        self.pack_of: dict[Node, Pack] = {}
        self.homes: list[tuple[Array, ...]] = []
        self.home_of: dict[Array, int] = {}
        self._anchors: dict[Node, tuple[int, int]] = {}  # The group and the lane of those placed
        for stretch in stretches:
            self._pack(stretch)

    def _pack(self, stretch: Stretch) -> None:
        alike: dict[int, list[Node]] = defaultdict(list)
        for node in stretch.nodes:
            if node.can_pack and node.depth <= _DEEPEST:
                alike[node.shape].append(node)
        classes = sorted(alike.values(), key=lambda nodes: -nodes[0].depth)
        # Stocks lead, laid out as they are updated. Running sums, read only to add to, follow.
        reads = Counter(own.array for node in stretch.nodes for own in node.operands if own)
        stores = [nodes for nodes in classes if isinstance(nodes[0].statement, p.Store)]
        stocks = [self._taken([node for node in own if reads[node.array] > 1]) for own in stores]
        for packs in stocks:
            self._pack_operands(packs)
        for nodes in classes:
            self._pack_operands(self._taken([node for node in nodes if node not in self._anchors]))

    def _taken(self, nodes: list[Node]) -> list[Pack]:
        """Packs like nodes as their operands are packed, and the others in order."""
        if len(nodes) < _FEWEST:
            return []
        following: dict[int, dict[int, Node]] = defaultdict(dict)
        for node in nodes:
            if anchor := self._anchor(node):
                following[anchor[0]].setdefault(anchor[1], node)
        groups = [
            tuple(lanes[lane] for lane in sorted(lanes))
            for lanes in following.values()
            if len(lanes) >= _FEWEST
        ]
        taken = {node for group in groups for node in group}
        others = [node for node in nodes if node not in taken]
        groups += [tuple(others[at : at + LANES]) for at in range(0, len(others), LANES)]
        return [group for group in groups if self._take(group)]

    def _anchor(self, node: Node) -> tuple[int, int] | None:
        """The place of the nearest operand that has one."""
        near: Sequence[Node] = [node]
        for _ in range(4):
            for own in near:
                if own in self._anchors:
                    return self._anchors[own]
                if own.array in self.home_of:
                    home = self.home_of[own.array]
                    return -1 - home, self.homes[home].index(own.array)
            near = [operand for own in near for operand in own.operands if operand]
        return None

    def _pack_operands(self, packs: list[Pack]) -> None:
        """Packs what these packs of one shape read, lane for lane, wherever it is still free."""
        for index in range(len(packs[0][0].operands) if packs else 0):
            groups = (tuple(filter(None, (own.operands[index] for own in pack))) for pack in packs)
            self._pack_operands([group for group in groups if self._take(group)])

    def _take(self, group: Pack) -> bool:
        if len(group) < _FEWEST or not group[0].can_pack or len(set(group)) < len(group):
            return False
        if any(node in self._anchors for node in group):
            return False
        arrays = tuple(node.array for node in group if node.array)
        if not arrays:
            self.pack_of |= dict.fromkeys(group, group)
        elif len(set(arrays)) == len(arrays) and self.home_of.keys().isdisjoint(arrays):
            self.home_of |= dict.fromkeys(arrays, len(self.homes))
            self.homes.append(arrays)
        number = len(self._anchors)
        self._anchors |= {node: (number, lane) for lane, node in enumerate(group)}
        return True
