"""Link queues in the fluid model, and what a probe packet meets in them."""

import numpy as np

from schemes.base import ProbeSamples
from schemes.flow import Flow
from topologies.arrays import Floats, Ints
from topologies.paths import PathSet

BUFFER_S = 0.1


class Queues:
    """Each link's queue: a backlog that overload builds and spare capacity drains, plus the M/M/1 wait."""

    def __init__(self, n_links: int, packet_mbit: float) -> None:
        self._packet_mbit = packet_mbit
        self._backlog_s = np.zeros(n_links)
        self.wait_ms: Floats = np.zeros(n_links)

    def advance(self, offered: Floats, line_rate: Floats, seconds: float) -> None:
        self._backlog_s = np.clip(self._backlog_s + (offered / line_rate - 1) * seconds, 0, BUFFER_S)
        random_wait = self._packet_mbit / np.maximum(line_rate - offered, 1e-12)
        self.wait_ms = 1000 * np.minimum(self._backlog_s + random_wait, BUFFER_S + self._packet_mbit / line_rate)

    def probe(self, paths: PathSet, counts: Ints, flow: Flow, rng: np.random.Generator) -> ProbeSamples:
        """Send `counts[pair, slot]` probes down each path. The wait in a queue that is not full is exponential."""
        rows = np.repeat(np.arange(counts.size), counts.ravel())
        offsets, links = paths.gather(rows)
        waits = np.where(self._backlog_s[links] > 0, 1.0, rng.exponential(size=len(links))) * self.wait_ms[links]
        delays = np.where(rng.random(len(links)) < flow.passing[links], waits + paths.network.delay[links], np.nan)
        return ProbeSamples(rows, np.add.reduceat(delays, offsets[:-1]) if len(rows) else delays)
