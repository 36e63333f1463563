"""Baselines that route on fixed link weights, and reconverge after a failure as OSPF does."""

from abc import abstractmethod

from schemes.base import Scheme
from schemes.routing import HopSplits, Routing
from topologies.arrays import Bools, Floats


class FixedWeights(Scheme):
    """Shortest paths with equal-cost multipath on the weights that a subclass gives."""

    @abstractmethod
    def weights(self) -> Floats:
        """A weight above 0 for each link."""

    def start(self) -> Routing:
        return HopSplits.from_weights(self.network, [self.weights()])

    def links_changed(self, link_up: Bools) -> Routing:
        return HopSplits.from_weights(self.network, [self.weights()], link_up)


class InvCap(FixedWeights):
    """Weights inversely proportional to capacity: the usual default of routers."""

    def weights(self) -> Floats:
        return self.network.invcap
