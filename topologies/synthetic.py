"""Seeded synthetic demands. Their scale is arbitrary; `schemes.optimum.scale_to_optimum` sets it."""

from dataclasses import replace

import numpy as np

from topologies.demands import Demands, Prefixes
from topologies.network import Network


def gravity(network: Network, seed: int = 0) -> Demands:
    """Traffic in proportion to the capacity at both ends (TeXCP §5.1), each end varied by up to ±50%."""
    rng = np.random.default_rng(seed)
    capacity = np.bincount(network.src, network.capacity, network.n_nodes)
    capacity += np.bincount(network.dst, network.capacity, network.n_nodes)
    sends, receives = capacity * rng.uniform(0.5, 1.5, (2, network.n_nodes))
    matrix = np.outer(sends, receives) / receives.sum() * network.reachable()
    np.fill_diagonal(matrix, 0)
    return Demands(matrix)


def with_prefixes(demands: Demands, per_egress: int, seed: int = 0) -> Demands:
    """Divide each pair's traffic among `per_egress` prefixes, with Pareto-distributed intensities."""
    nodes = len(demands.matrix)
    intensity = 1 + np.random.default_rng([seed, per_egress]).pareto(1.5, (nodes, nodes, per_egress))
    share = (intensity / intensity.sum(axis=2, keepdims=True)).reshape(nodes, -1)
    names = tuple(f"{node}.{prefix}" for node in range(nodes) for prefix in range(per_egress))
    return replace(demands, prefixes=Prefixes(names, np.repeat(np.arange(nodes), per_egress), share))
