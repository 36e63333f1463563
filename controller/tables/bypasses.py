"""Local failover: a way round each link that its switch takes by itself when the port goes down."""

from collections.abc import Hashable

import numpy as np
from scipy.sparse import csgraph

from controller.tables import pipeline
from controller.tables.labels import Numbers
from controller.tables.rules import Unit
from controller.tables.survey import Survey
from topologies.arrays import Bools
from topologies.wiring import Wiring

# Half of the VLAN ids, so that new bypasses can be laid while the old ones are in use.
_MOST_PROTECTED = 2000


class Bypasses:
    """Keeps each link's bypass for as long as it works."""

    def __init__(self, wiring: Wiring, found: Survey) -> None:
        self._wiring = wiring
        self._paths: dict[int, tuple[int, ...]] = {}
        self._units: dict[int, list[Unit]] = {}
        known: dict[object, int] = {}
        for start, (vlan, first) in found.vlans.items():
            link = wiring.link_from.get(start)
            if link is not None and (path := self._followed(link, first, dict(found.bypasses.get(vlan, {})))):
                self._paths[link], known[link, path] = path, vlan
        self.vlans = Numbers(1, 4094, known, found.bypasses)

    def units(self, link_up: Bools) -> dict[Hashable, Unit]:
        """The units of every link and its bypass."""
        for link in range(self._wiring.network.n_links):
            path = self._paths.get(link, ())
            if not (path and link_up[list(path)].all()) and link < _MOST_PROTECTED:
                path = self._way_round(link, link_up) or path
            if path != self._paths.get(link) or link not in self._units:
                self._paths[link], self._units[link] = path, self._build(link, path)
        return {unit.name: unit for units in self._units.values() for unit in units}

    def cover(self, failed: Bools, port_up: Bools) -> bool:
        """Whether each of these links has a bypass whose ports are all up."""
        paths = [self._paths.get(link, ()) for link in np.flatnonzero(failed).tolist()]
        return all(path and port_up[list(path)].all() for path in paths)

    def _build(self, link: int, path: tuple[int, ...]) -> list[Unit]:
        start, end = self._wiring.starts[link], self._wiring.ends[link]
        if not path:
            return [pipeline.link_unit(start, end, None)]
        vlan, (first, *rest) = self.vlans.of((link, path)), [self._wiring.starts[hop] for hop in path]
        return [pipeline.bypass_unit(vlan, rest), pipeline.link_unit(start, end, (vlan, first[1]))]

    def _way_round(self, link: int, link_up: Bools) -> tuple[int, ...]:
        network = self._wiring.network
        graph = network.graph(network.invcap, link_up & (np.arange(network.n_links) != link))
        previous = csgraph.dijkstra(graph, indices=network.src[link], return_predecessors=True)[1]
        node, backwards = network.dst[link], []
        while previous[node] >= 0:
            backwards.append(int(network.link_between[previous[node], node]))
            node = previous[node]
        return tuple(reversed(backwards))

    def _followed(self, link: int, first: int, onward: dict[int, int]) -> tuple[int, ...]:
        wiring, path = self._wiring, []
        at = wiring.starts[link][0], first
        while (hop := wiring.link_from.get(at)) is not None:
            path.append(hop)
            dpid = wiring.ends[hop][0]
            if dpid == wiring.ends[link][0]:
                return tuple(path) if len(path) > 1 else ()
            at = dpid, onward.pop(dpid, 0)
        return ()
