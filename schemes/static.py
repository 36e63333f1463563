"""Baselines that route on fixed link weights, and reconverge after a failure as OSPF does."""

from abc import abstractmethod
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from schemes.base import Parameters, Scheme
from schemes.routing import HopSplits, Routing
from topologies.arrays import Bools, Floats
from topologies.errors import InputError
from topologies.network import Network

WeightSource = Literal["auto", "file", "hops", "delay", "invcap"]

# A link of weight 0 would let shortest paths loop.
_LEAST_DELAY_MS = 1e-3


def named_weights(network: Network, source: WeightSource) -> Floats:
    """A weight above 0 for each link. `auto` takes the network's own weights, or counts hops if it has none."""
    if source == "invcap":
        return network.invcap
    if source == "delay":
        return np.maximum(network.delay, _LEAST_DELAY_MS)
    if source == "hops" or (source == "auto" and network.weight is None):
        return np.ones(network.n_links)
    cure = "Give every link a weight above 0, or choose --set weights=hops, delay or invcap."
    if network.weight is None:
        raise InputError(f"{network.name} has no link weights of its own. {cure}")
    if len(bad := np.flatnonzero(~(np.isfinite(network.weight) & (network.weight > 0)))):
        raise InputError(f"{network.name}: {network.link_name(bad[0])} has weight {network.weight[bad[0]]:g}. {cure}")
    return network.weight


class FixedWeights(Scheme):
    """Shortest paths with equal-cost multipath on the weights that a subclass gives."""

    @abstractmethod
    def weights(self) -> Floats:
        """A weight above 0 for each link."""

    def start(self) -> Routing:
        return self.links_changed(np.ones(self.network.n_links, dtype=bool))

    def links_changed(self, link_up: Bools) -> HopSplits:
        return HopSplits.from_weights(self.network, [self.weights()], link_up)


class InvCap(FixedWeights):
    """Weights inversely proportional to capacity: the usual default of routers."""

    def weights(self) -> Floats:
        return self.network.invcap


class WeightParameters(Parameters):
    weights: WeightSource = Field("auto", description="The link weights; auto is the file's own, or else hops.")


class ECMP(FixedWeights):
    """Equal splits over all shortest paths, on the network's own weights."""

    Parameters = WeightParameters

    def weights(self) -> Floats:
        return named_weights(self.network, self.parameters.weights)


class SPF(ECMP):
    """One shortest path for each pair. Of equal next hops, a node takes the one that the network lists first."""

    def links_changed(self, link_up: Bools) -> HopSplits:
        routing = super().links_changed(link_up)
        egress, link = np.nonzero(routing.next_hops)
        _, first = np.unique(egress * self.network.n_nodes + self.network.src[link], return_index=True)
        next_hops = np.zeros_like(routing.next_hops)
        next_hops[egress[first], link[first]] = True
        return replace(routing, next_hops=next_hops)
