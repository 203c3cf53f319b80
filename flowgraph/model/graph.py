"""A directed graph with the few searches that every run needs.

networkx takes longer to import than most models take to check, so it is left for rarer work.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

Node = TypeVar("Node", bound=Hashable)


class Graph(dict[Node, dict[Node, None]]):
    """The successors of each node. Nodes and edges keep the order in which they were added."""

    def add_nodes(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            self.setdefault(node, {})

    def add_edge(self, source: Node, target: Node) -> None:
        self.setdefault(source, {})[target] = None
        self.setdefault(target, {})

    def add_edges(self, edges: Iterable[tuple[Node, Node]]) -> None:
        for source, target in edges:
            self.add_edge(source, target)

    def postorder(self, starts: Iterable[Node]) -> list[Node]:
        """The nodes reached from `starts`, depth first, each after its successors."""
        order, seen, path = [], set(), []
        waiting = [iter(starts)]
        while waiting:
            for node in waiting[-1]:
                if node not in seen:
                    seen.add(node)
                    path.append(node)
                    waiting.append(iter(self[node]))
                    break
            else:
                waiting.pop()
                if path:
                    order.append(path.pop())
        return order

    def has_path(self, source: Node, target: Node) -> bool:
        return target in self.postorder([source])

    def has_cycle(self) -> bool:
        turn = {node: at for at, node in enumerate(self.postorder(self))}
        return any(turn[target] >= turn[node] for node in self for target in self[node])

    def as_networkx(self) -> Any:
        import networkx as nx

        return nx.from_dict_of_lists(self, nx.DiGraph)
