"""Seeded synthetic demands. Their scale is arbitrary; `schemes.optimum.scale_to_optimum` sets it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from topologies.demands import Demands, Prefixes
from topologies.errors import InputError
from topologies.network import Network

# Each model draws from a stream of its own, so that it is independent of the gravity matrix of the same seed.
_HOT_SPOT_STREAM, _DEVIATION_STREAM, _DIURNAL_STREAM = range(2**20, 2**20 + 3)


def gravity(network: Network, seed: int = 0) -> Demands:
    """Traffic in proportion to the capacity at both ends (TeXCP §5.1), each end varied by up to ±50%."""
    rng = np.random.default_rng(seed)
    capacity = np.bincount(network.src, network.capacity, network.n_nodes)
    capacity += np.bincount(network.dst, network.capacity, network.n_nodes)
    sends, receives = capacity * rng.uniform(0.5, 1.5, (2, network.n_nodes))
    matrix = np.outer(sends, receives) / receives.sum() * network.reachable()
    np.fill_diagonal(matrix, 0)
    return Demands(matrix)


def bimodal(network: Network, seed: int = 0) -> Demands:
    """A fifth of the pairs are heavy, N(400, 20²), and the rest light, N(150, 20²), whatever the capacities."""
    rng = np.random.default_rng(seed)
    shape = network.n_nodes, network.n_nodes
    matrix = rng.normal(np.where(rng.random(shape) < 0.2, 400, 150), 20).clip(min=0) * network.reachable()
    np.fill_diagonal(matrix, 0)
    return Demands(matrix)


def hot_spot(network: Network, seed: int = 0) -> Demands:
    """The gravity matrix of the same seed, with a tenth of its pairs made 2 to 8 times heavier."""
    rng = np.random.default_rng([seed, _HOT_SPOT_STREAM])
    matrix = gravity(network, seed).matrix
    pairs = np.flatnonzero(matrix)
    hot = rng.choice(pairs, -(-len(pairs) // 10), replace=False)
    matrix.flat[hot] *= rng.uniform(2, 8, len(hot))
    return Demands(matrix)


def deviated(demands: Demands, margin: float, seed: int = 0) -> Demands:
    """Each demand d redrawn uniformly between d / margin and d * margin (TeXCP, Fig. 5).

    >>> deviated(Demands(np.array([[0.0, 5.0], [0.0, 0.0]])), margin=1).total
    5.0
    """
    if not 1 <= margin < np.inf:
        raise InputError(f"The margin is {margin:g}. It must be 1 or more; 1 leaves the demands as they are.")
    rng = np.random.default_rng([seed, _DEVIATION_STREAM])
    return demands.scaled(rng.uniform(1 / margin, margin, demands.matrix.shape))


def diurnal(network: Network, seed: int = 0, steps: int = 24) -> list[Demands]:
    """A day of gravity traffic in `steps` matrices, starting with the one that holds the most traffic.

    Each node follows a sine whose trough is 30% of its peak, in its local time: by longitude, or else at random within
    three hours. A pair follows the mean of its two ends, with 5% noise.
    """
    if steps < 1:
        raise InputError(f"A day cannot have {steps} steps. Ask for 1 or more.")
    rng = np.random.default_rng([seed, _DIURNAL_STREAM])
    base = gravity(network, seed)
    longitude = rng.uniform(-45, 45, network.n_nodes)
    if network.positions:
        known = {network.node(node): place[0] for node, place in network.positions.items()}
        longitude += np.median(list(known.values()))
        longitude[list(known)] = list(known.values())
    day = []
    for step in range(steps):
        activity = 0.65 + 0.35 * np.cos(2 * np.pi * step / steps + np.radians(longitude))
        day.append(base.scaled(np.add.outer(activity, activity) / 2 * rng.lognormal(0, 0.05, base.matrix.shape)))
    peak = int(np.argmax([demands.total for demands in day]))
    return day[peak:] + day[:peak]


def with_prefixes(demands: Demands, per_egress: int, seed: int = 0) -> Demands:
    """Divide each pair's traffic among `per_egress` prefixes, with Pareto-distributed intensities."""
    nodes = len(demands.matrix)
    intensity = 1 + np.random.default_rng([seed, per_egress]).pareto(1.5, (nodes, nodes, per_egress))
    share = (intensity / intensity.sum(axis=2, keepdims=True)).reshape(nodes, -1)
    names = tuple(f"{node}.{prefix}" for node in range(nodes) for prefix in range(per_egress))
    return replace(demands, prefixes=Prefixes(names, np.repeat(np.arange(nodes), per_egress), share))


MODELS: dict[str, Callable[[Network, int], Demands]] = {"gravity": gravity, "bimodal": bimodal, "hot-spot": hot_spot}
"""The models whose name may stand in for a demands file."""
