"""TeXCP: each ingress-egress pair moves traffic from its fuller paths to its emptier ones.

Kandula, Katabi, Davie and Charny, "Walking the Tightrope: Responsive Yet Stable Traffic Engineering", SIGCOMM 2005.
Equation numbers are the paper's. Row s of each array is agent s, and reads only the reports of its own paths' links.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from schemes.base import Observation, Problem
from schemes.path_scheme import PathParameters, PathScheme
from schemes.routing import PathSplits, Routing, normalized
from schemes.texcp_feedback import AllowedRates
from topologies.arrays import Bools, Floats


class TeXCPParameters(PathParameters):
    rule: Literal["tuned", "paper"] = Field("tuned", description="The load balancer: ours, or the published one.")
    gain: float = Field(1.0, gt=0, le=4, description="Scales each step of the load balancer.")
    norm: float = Field(16, ge=1, le=64, description="Tuned rule: the p of the p-norm that rates a path.")
    hop_bias: float = Field(0.01, ge=0, le=1, description="Tuned rule: how much fuller each extra hop makes a path look.")
    sigma: float = Field(0.1, ge=0, lt=1, description="A full path with a smaller share is dropped (Eq. 9).")
    rho: float = Field(1.2, gt=1, description="The growth of a link's utilization for each missing report (§3.2).")
    alpha: float = Field(0.4, gt=0, lt=0.555, description="The weight of spare capacity in the feedback (Eq. 10).")
    beta: float = Field(0.226, gt=0, le=1, description="The weight of the queue in the feedback (Eq. 10).")
    gamma: float = Field(3, ge=0, le=8, description="The bias of the feedback towards short paths (§3.5).")
    limit: bool = Field(True, description="Whether the allowed rates are enforced at the ingress.")
    initial: Literal["first", "equal", "random"] = Field("first", description="The splits to start from.")


class TeXCP(PathScheme):
    """Observations are the probe timer T_p, and every fifth is the decision timer T_d."""

    Parameters = TeXCPParameters
    reports_per_round = 5

    def __init__(self, problem: Problem, parameters: Any) -> None:
        super().__init__(problem, parameters)
        if parameters.initial != "first":
            drawn = np.random.default_rng(problem.seed).random(self.paths.shape)
            self.shares = normalized(self.usable * (drawn if parameters.initial == "random" else 1.0))
        self._allowed = AllowedRates(self.paths, parameters.alpha, parameters.beta, parameters.gamma)
        self._link_utilization = np.zeros(self.network.n_links)
        self._reports: list[Floats] = []
        self._demand = np.zeros(len(problem.src))

    def routing(self) -> PathSplits:
        return self._allowed.applied_to(self.shares, self._demand)

    def paths_replaced(self, changed: Bools) -> None:
        self._allowed.paths_replaced(self.paths, changed)
        self._reports.clear()

    def step(self, seen: Observation) -> Routing | None:
        return None
