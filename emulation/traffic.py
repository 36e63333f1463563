"""How traffic varies about its mean from one moment to the next."""

import numpy as np

from emulation.scenario import Traffic
from topologies.arrays import Floats


class Variation:
    """Draws the rates that a set of sources really send over a span, given their mean rates."""

    def __init__(self, model: Traffic, packet_mbit: float, rng: np.random.Generator) -> None:
        self._model, self._packet_mbit, self._rng = model, packet_mbit, rng

    def draw(self, mean: Floats, seconds: float) -> Floats:
        if self._model == "constant":
            return mean
        per_packet = self._packet_mbit / seconds
        return self._rng.poisson(mean / per_packet) * per_packet
