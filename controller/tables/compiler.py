"""Compiles a routing into the units that the switches should hold. It does no I/O.

Its only memory is what keeps updates small: each route's label, and which bin each entry gave to which route.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from controller.settings import Settings
from controller.tables import pipeline
from controller.tables.bins import AS_ROUTED, Deal, Way, dealt_along
from controller.tables.bypasses import Bypasses
from controller.tables.entries import destinations
from controller.tables.labels import FALLBACK, PREFIXES, TOPOLOGY_TABLES, Label, Numbers, Route
from controller.tables.rules import Band, Unit, numbered
from controller.tables.survey import Survey
from schemes.routing import HopSplits, PathSplits, Routing, bin_counts
from topologies.arrays import Bools, Floats, Ints
from topologies.errors import RunError
from topologies.paths import PathSet
from topologies.wiring import Host, Wiring

# Up to this many hops, every candidate path is installed in advance, and an update is then one message for each pair.
_PREINSTALLED_HOPS = 20_000
_HOP_BINS = 64
_LIMIT_TOLERANCE = 0.01
# Open vSwitch refills a meter whenever it is changed, so a limit that moves lets a burst through at every step.
_BURST_S = 0.015
_LEAST_BURST_KBIT = 50  # four full packets; with fewer, TCP stays well under its limit


class Compiler:
    """`max_meters[dpid]` is the highest meter id that a switch offers."""

    def __init__(
        self, wiring: Wiring, settings: Settings, by_prefix: bool, found: Survey, max_meters: Mapping[int, int]
    ) -> None:
        self.wiring, self._settings, self._max_meters = wiring, settings, max_meters
        self.destinations = destinations(wiring, by_prefix, found)
        self._towards: dict[int, list[int]] = defaultdict(list)
        for number, destination in enumerate(self.destinations):
            self._towards[destination.egress].append(number)
        self._labels = Numbers(16, 0xFFFFF, {r: label.number for label, r in found.routes.items()}, found.label_numbers)
        self.bypasses = Bypasses(wiring, found)
        self._deals, self._limits = dict(found.deals), dict(found.limits)
        self._links: dict[Hashable, Unit] = {}
        self._routes: dict[Hashable, Unit] = {}
        self._entries: dict[Hashable, Unit] = {}
        self._addresses: dict[Hashable, Unit] = {}
        self._link_up: Bools | None = None
        self._fallback: HopSplits | None = None
        self._trees: dict[tuple[int, bool], tuple[bytes, list[Label]]] = {}
        self._laid_out: dict[Hashable, tuple[list[Label], list[Deal]]] = {}
        self._paths: PathSet | None = None
        self._ways: dict[int, Way] = {}
        self._unserved: dict[int, list[int]] = {}
        self._counts: Ints = np.zeros((0, 0), dtype=np.intp)
        self._limit = np.zeros(0)
        self._labels_dropped = False

    def compile(self, routing: Routing, link_up: Bools, probed: Ints | None = None) -> dict[Hashable, Unit]:
        """All units for a routing that uses only working links. `probed` paths are installed even if unused."""
        network = self.wiring.network
        if self._link_up is None or not np.array_equal(link_up, self._link_up):
            self._link_up, self._links = link_up, self.bypasses.units(link_up)
            self._fallback = None
        if isinstance(routing, PathSplits):
            self._compile_paths(routing, probed)
        else:
            self._compile_hops(routing)
        if self._unserved and self._fallback is None:  # so that any host can reach any other
            self._fallback = HopSplits.from_weights(network, [network.invcap], link_up)
            for egress, sources in self._unserved.items():
                for number in self._towards[egress]:
                    self._compile_trees(self._fallback, [egress], number, sources, fallback=True)
        if self._labels_dropped:
            self._forget_routes()
        if not self._addresses:
            self.set_hosts(self.wiring.hosts)
        return self._links | self._routes | self._entries | self._addresses

    def set_hosts(self, hosts: Sequence[Host]) -> None:
        self.wiring = replace(self.wiring, hosts=tuple(hosts))
        at: dict[int, list[Host]] = defaultdict(list)
        for host in hosts:
            at[host.node].append(host)
        units = [pipeline.hosts_unit(dpid, at[node]) for node, dpid in enumerate(self.wiring.dpids)]
        for egress, entry, subnet, is_first in self.destinations:
            subnets = ([subnet] if subnet else []) + [host.subnet for host in at[egress] if is_first]
            for node, dpid in enumerate(self.wiring.dpids):
                if node != egress and subnets:
                    units.append(pipeline.destination_unit(dpid, entry, subnets, self.metered(dpid, entry)))
        self._addresses = {unit.name: unit for unit in units}

    def metered(self, dpid: int, entry: int) -> bool:
        return pipeline.policing_meter(entry) <= self._max_meters.get(dpid, 0)

    def way(self, row: int) -> Way | None:
        """The label and first port of a path of the last routing, given as `pair * k + slot`."""
        return self._ways.get(row)

    def in_bins(self, routing: Routing) -> Routing:
        """The routing last compiled, with its shares as the groups have them."""
        if isinstance(routing, PathSplits):
            return replace(routing, shares=self._counts / self._settings.bins)
        return routing

    def release_labels(self, labels: set[int], vlans: set[int]) -> None:
        """Free all numbers but these, which are the ones that any switch holds or should hold."""
        self._labels.keep_only(labels)
        self.bypasses.vlans.keep_only(vlans)

    def _compile_paths(self, routing: PathSplits, probed: Ints | None) -> None:
        paths, bins = routing.paths, self._settings.bins
        stale = self._take_paths(paths)
        limit = np.full(len(paths.src), np.inf) if routing.limit is None else routing.limit
        # Shares are re-dealt only once they are a whole bin off, so that noise does not rewrite groups.
        stale |= (abs(routing.shares * bins - self._counts) >= 0.999).any(axis=1)
        self._counts[stale] = bin_counts(routing.shares[stale], bins)
        stale |= ~np.isclose(limit, self._limit, rtol=_LIMIT_TOLERANCE, atol=0)
        self._limit[stale] = limit[stale]
        for row in np.flatnonzero(probed).tolist() if probed is not None else ():
            self._path_way(paths, row)
        for pair in np.flatnonzero(stale).tolist():
            counts: dict[Way, int] = defaultdict(int)
            for slot, count in enumerate(self._counts[pair].tolist()):
                if count:
                    counts[self._path_way(paths, pair * paths.k + slot)] += count
            dpid = self.wiring.dpids[paths.src[pair]]
            for number in self._towards[int(paths.dst[pair])]:
                entry = self.destinations[number].entry
                old = self._deals.get((dpid, entry), Deal())
                dealt = (Deal(old.ways, bytes(bins)) if len(old.ways) == 1 else old).redealt(counts)
                self._set_entry(dpid, entry, dealt, self._band(float(limit[pair])))

    def _take_paths(self, paths: PathSet) -> Bools:
        """Marks the pairs whose paths are not those of the last routing."""
        old, self._paths = self._paths, paths
        if old is paths:
            return np.zeros(len(paths.src), dtype=bool)
        if old is not None and old.shape == paths.shape:
            changed = old.fingerprints != paths.fingerprints
            for row in np.flatnonzero(changed).tolist():
                self._ways.pop(row, None)
        else:
            changed = np.ones(paths.shape, dtype=bool)
            self._ways, self._trees = {}, {}
            self._counts, self._limit = np.zeros(paths.shape, dtype=np.intp), np.full(len(paths.src), np.inf)
            self._set_served(paths.src, paths.dst)
        self._labels_dropped = True
        if old is None and len(paths.links) <= _PREINSTALLED_HOPS:
            for row in np.flatnonzero(paths.exists).tolist():
                self._path_way(paths, row)
        return changed.any(axis=1)

    def _set_served(self, src: Ints, dst: Ints) -> None:
        unserved = ~np.eye(len(self.wiring.dpids), dtype=bool)
        unserved[src, dst] = False
        self._unserved = {egress: np.flatnonzero(col).tolist() for egress, col in enumerate(unserved.T) if col.any()}
        self._fallback = None

    def _path_way(self, paths: PathSet, row: int) -> Way:
        if row not in self._ways:
            links = paths.path(*divmod(row, paths.k))
            (_, first_port), *onward = (self.wiring.starts[link] for link in links)
            hops = tuple(sorted((dpid, (port,)) for dpid, port in onward))
            route = Route(hops, self.wiring.ends[links[-1]][0], mpls=self._settings.encapsulation == "mpls")
            self._ways[row] = self._label(route), first_port
        return self._ways[row]

    def _compile_hops(self, routing: HopSplits) -> None:
        if len(routing.egress) > PREFIXES:
            raise RunError(f"Switches can be given {PREFIXES} traffic classes, not {len(routing.egress)}.")
        nodes = range(len(self.wiring.dpids))
        if self._paths is not None or not self._trees:
            self._paths, self._ways, self._trees = None, {}, {}
            self._set_served(*np.nonzero(np.isin(nodes, routing.egress)[None, :].repeat(len(nodes), axis=0)))
        for number, destination in enumerate(self.destinations):
            egress = destination.egress
            classes = [number] if routing.share is None else np.flatnonzero(routing.egress == egress).tolist()
            if classes:
                self._compile_trees(routing, classes, number, (node for node in nodes if node != egress))

    def _compile_trees(
        self, routing: HopSplits, classes: list[int], number: int, sources: Iterable[int], fallback: bool = False
    ) -> None:
        """The routes of the classes that share one destination's traffic, and its entries at the sources."""
        shares = np.ones(1) if routing.share is None else routing.share[classes]
        signature = routing.next_hops[classes].tobytes() + shares.tobytes()
        if self._trees.get((number, fallback), (b"",))[0] == signature:
            return
        destination, dpids = self.destinations[number], self.wiring.dpids
        self._labels_dropped = True
        shared = FALLBACK if fallback else PREFIXES if routing.share is None else None
        key = signature, destination.egress, shared
        if key not in self._laid_out:
            self._laid_out[key] = self._lay_out(routing, classes, shares, destination.egress, shared)
        labels, deals = self._laid_out[key]
        self._trees[number, fallback] = signature, labels
        for node in sources:
            self._set_entry(dpids[node], destination.entry, deals[node], None)

    def _lay_out(
        self, routing: HopSplits, classes: list[int], shares: Floats, egress: int, shared: int | None
    ) -> tuple[list[Label], list[Deal]]:
        """The label of each class, and how each node deals its own traffic over them and their first hops."""
        wiring = self.wiring
        chosen = _class_of_bin(len(wiring.dpids), tuple(shares.tolist()), egress)
        labels, ways = [], []
        for rank, c in enumerate(classes):
            successors = tuple((node, tuple(following)) for node, following in routing.successors(c).items())
            ports = {}
            for node, deal in _dealt(successors, (chosen == rank).tobytes()).items():
                port_to = {after: wiring.out_ports[wiring.network.link_between[node, after]] for after in set(deal)}
                ports[node] = tuple(map(port_to.__getitem__, deal))
            hops = tuple(sorted((wiring.dpids[node], deal) for node, deal in ports.items()))
            labels.append(self._label(Route(hops, wiring.dpids[egress], shared or c, rank % TOPOLOGY_TABLES)))
            ways.append(ports)
        if len(classes) == 1:  # entries then share the route's groups, which spares the switch thousands of its own
            return labels, [Deal.of([(labels[0], AS_ROUTED)] if node in ways[0] else []) for node in range(len(chosen))]
        deals = []
        for node, ranks in enumerate(chosen.tolist()):
            firsts = [ports.get(node) for ports in ways]
            numbers, order = numbered((r, first[b % len(first)]) for b, r in enumerate(ranks) if (first := firsts[r]))
            deals.append(Deal(tuple((labels[rank], port) for rank, port in numbers), order))
        return labels, deals

    def _label(self, route: Route) -> Label:
        label = Label(self._labels.of(route), *route[2:])
        if ("route", label) not in self._routes:
            self._routes["route", label] = pipeline.route_unit(label, route)
        return label

    def _forget_routes(self) -> None:
        in_use = {label for label, _ in self._ways.values()}
        in_use |= {label for _, labels in self._trees.values() for label in labels}
        self._routes = {("route", label): self._routes["route", label] for label in in_use}
        self._laid_out, self._labels_dropped = {}, False

    def _set_entry(self, dpid: int, entry: int, deal: Deal, limit: Band | None) -> None:
        name, key = ("entry", dpid, entry), (dpid, entry)
        if name not in self._entries or self._deals[key] != deal or self._limits.get(key) != limit:
            self._entries[name] = pipeline.entry_unit(dpid, entry, deal, limit, self.metered(dpid, entry))
            self._deals[key] = deal
            self._limits.pop(key, None)
            if limit:
                self._limits[key] = limit

    def _band(self, limit: float) -> Band | None:
        if not np.isfinite(limit):
            return None
        kbps = min(max(1, round(1000 * limit * self._settings.scale)), 2**32 - 1)
        return Band(kbps, max(_LEAST_BURST_KBIT, round(kbps * _BURST_S)))


@lru_cache(maxsize=1024)
def _class_of_bin(nodes: int, shares: tuple[float, ...], egress: int) -> Ints:
    """Which class each ingress (row) gives each bin. Rows differ, so that every class meets all bins in the core."""
    rng = np.random.default_rng(egress)
    positions = (np.arange(_HOP_BINS) + rng.random((nodes, 1))) / _HOP_BINS
    return rng.permuted(np.searchsorted(np.cumsum(shares)[:-1], positions, side="right"), axis=1)


@lru_cache(maxsize=4096)
def _dealt(successors: tuple[tuple[int, tuple[int, ...]], ...], entering: bytes) -> dict[int, list[int]]:
    return dealt_along(dict(successors), np.frombuffer(entering, dtype=bool).reshape(-1, _HOP_BINS))
