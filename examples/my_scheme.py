"""A scheme of your own: tightrope simulate -s examples/my_scheme.py:MyScheme --set gain=0.08"""

import numpy as np
from pydantic import Field

from tightrope import Observation, PathParameters, PathScheme, PathSplits, normalized


class MyParameters(PathParameters):
    gain: float = Field(0.05, gt=0, le=1, description="The most of a path's share that moves in a round.")
    steepness: float = Field(12, ge=1, le=50, description="How fast a link's price rises as it fills.")


class MyScheme(PathScheme):
    """Prices each link by how full it is. Each pair moves some traffic from its dearer paths to its cheapest."""

    Parameters = MyParameters

    def step(self, seen: Observation) -> PathSplits | None:
        utilization = np.where(seen.link_up, seen.utilization, 0)
        if np.isnan(utilization).any() or not utilization.any():
            return None  # a report is missing, or nothing flows: keep the routing
        link_price = (utilization / utilization.max()) ** self.parameters.steepness / seen.capacity
        price = self.paths.sum_along(link_price + 1e-6 / seen.capacity)  # a row a pair, a column a path
        pairs, cheapest = np.arange(len(price)), np.where(self.usable, price, np.inf).argmin(axis=1)
        saving = 1 - price[pairs, cheapest, None] / np.where(self.usable, price, np.inf)
        moved = self.parameters.gain * saving * self.shares
        shares = self.shares - moved
        shares[pairs, cheapest] += moved.sum(axis=1)
        self.shares = normalized(shares)
        return self.routing()
