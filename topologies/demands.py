"""Traffic demands between the nodes of a network."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topologies.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Prefixes:
    """How the traffic to each node divides among the destination prefixes behind it.

    `egress[p]` is the node behind which prefix p lies. `share[s, p]` is the part of the traffic from node s to that
    node that goes to p, so it sums to 1 over the prefixes of one egress. Every node has at least one prefix.
    """

    names: tuple[str, ...]
    egress: Ints
    share: Floats

    def rates(self, matrix: Floats) -> Floats:
        """Mbit/s from each node (row) to each prefix (column)."""
        return matrix[:, self.egress] * self.share


@dataclass(frozen=True, eq=False)
class Demands:
    """A traffic matrix: Mbit/s from each node (row) to each node (column), in the network's node order.

    >>> Demands(np.array([[0.0, 5.0], [0.0, 0.0]])).scaled(2).total
    10.0
    """

    matrix: Floats
    prefixes: Prefixes | None = None
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Demands: {np.count_nonzero(self.matrix)} pairs, {self.total:g} Mbit/s>"

    @property
    def total(self) -> float:
        return float(self.matrix.sum())

    def scaled(self, factor: float | Floats) -> Demands:
        return replace(self, matrix=self.matrix * factor)

    def among(self, nodes: Ints) -> Demands:
        """The demands among the given nodes, numbered in that order."""
        prefixes = self.prefixes
        if prefixes is not None:
            new_number = np.full(len(self.matrix), -1)
            new_number[nodes] = np.arange(len(nodes))
            kept = np.flatnonzero(new_number[prefixes.egress] >= 0)
            names = tuple(prefixes.names[prefix] for prefix in kept)
            prefixes = Prefixes(names, new_number[prefixes.egress[kept]], prefixes.share[np.ix_(nodes, kept)])
        return replace(self, matrix=self.matrix[np.ix_(nodes, nodes)], prefixes=prefixes)
