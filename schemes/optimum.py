"""The least maximum utilization that any routing can reach: the yardstick of every run."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from schemes.routing import node_sums
from topologies.arrays import Floats
from topologies.demands import Demands
from topologies.errors import InputError, RunError
from topologies.network import Network


@dataclass(frozen=True, eq=False)
class Optimum:
    """`utilization` is reached by the loads `link_load` (Mbit/s), and no routing gets below `lower_bound`."""

    utilization: float
    lower_bound: float
    link_load: Floats


def solve_optimum(
    network: Network, matrix: Floats, capacity: Floats | None = None, background: Floats | None = None
) -> Optimum:
    """Solve the multi-commodity flow problem (TeXCP Eq. 1-4, over all paths) with one commodity for each egress.

    `capacity` replaces the network's, with 0 for a failed link. `background` is load that cannot be moved.
    Pairs that no working links connect are left out.
    """
    capacity = network.capacity if capacity is None else capacity
    up = capacity > 0
    background = np.zeros(network.n_links) if background is None else background * up
    matrix = matrix * network.reachable(up)
    egresses = np.flatnonzero(matrix.any(axis=0))
    if not len(egresses):
        utilization = float((background[up] / capacity[up]).max(initial=0))
        return Optimum(utilization, utilization, background)

    flow_unit, capacity_unit = matrix.sum() / network.n_nodes, capacity.max()
    net_outflow = (node_sums(network, network.src) - node_sums(network, network.dst))[:, np.flatnonzero(up)]
    supply = matrix[:, egresses].T / flow_unit
    supply[np.arange(len(egresses)), egresses] = -supply.sum(axis=1)
    conservation = sparse.kron(sparse.eye_array(len(egresses)), net_outflow)
    load = sparse.kron(np.ones((1, len(egresses))), sparse.eye_array(int(up.sum())))
    result = linprog(
        np.append(np.zeros(load.shape[1]), 1),
        A_ub=sparse.hstack([load, -capacity[up, None] / capacity_unit]),
        b_ub=-background[up] / flow_unit,
        A_eq=sparse.hstack([conservation, sparse.csr_array((supply.size, 1))]),
        b_eq=supply.ravel(),
    )
    if not result.success:
        raise RunError(f"The optimum for {network.name} could not be found: {result.message}")
    link_load = background.copy()
    link_load[up] += load @ result.x[:-1] * flow_unit
    utilization = float(result.fun * flow_unit / capacity_unit)
    return Optimum(utilization, utilization, link_load)


def scale_to_optimum(network: Network, demands: Demands, utilization: float) -> Demands:
    """The demands, scaled so that their optimum is `utilization`."""
    present = solve_optimum(network, demands.matrix).utilization
    if present <= 0:
        raise InputError(f"No demand can be routed on {network.name}, so the demands cannot be scaled.")
    return demands.scaled(utilization / present)
