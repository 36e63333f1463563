"""Reads the meaning back out of the switches' tables, so that a restarted controller can carry on from them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Network

import numpy as np

from controller.tables import pipeline
from controller.tables.bins import Deal
from controller.tables.labels import FALLBACK, PATH, VLAN_PRESENT, Label, Route, label_in
from controller.tables.rules import Band, Bucket, Buckets, Flow, Group, Instructions, Meter, Tables
from schemes.routing import HopSplits, PathSplits, Routing
from topologies.paths import PathSet
from topologies.wiring import Wiring


@dataclass
class Survey:
    """What was found. Entries go by (ingress dpid, entry number)."""

    routes: dict[Label, Route] = field(default_factory=dict)
    label_numbers: set[int] = field(default_factory=set)
    bypasses: dict[int, dict[int, int]] = field(default_factory=dict)
    """For each VLAN, the port by which it leaves each switch after the first."""
    vlans: dict[tuple[int, int], tuple[int, int]] = field(default_factory=dict)
    """The (VLAN, first port) that protects each (dpid, port)."""
    deals: dict[tuple[int, int], Deal] = field(default_factory=dict)
    limits: dict[tuple[int, int], Band] = field(default_factory=dict)


def survey(held: Mapping[int, Tables]) -> Survey:
    found = Survey()
    hops: dict[Label, dict[int, tuple[int, ...]]] = defaultdict(dict)
    egresses = {}
    for dpid, tables in held.items():
        for key, body in tables.items():
            if isinstance(key, Group) and isinstance(body, Buckets) and key.id >> 24 == pipeline.PORT_GROUPS >> 24:
                for bucket in body.distinct[1:]:
                    vlan = dict(bucket.actions).get("vlan_vid", 0) & ~VLAN_PRESENT
                    found.vlans[dpid, key.id - pipeline.PORT_GROUPS] = vlan, bucket.watch_port or 0
            if not isinstance(key, Flow) or not isinstance(body, Instructions):
                continue
            match = dict(key.match)
            if key.table == pipeline.SPLIT and isinstance(match.get("metadata"), int):
                _read_entry(found, (dpid, match["metadata"]), body, tables)
            elif key.table == pipeline.TRANSIT and isinstance(match.get("vlan_vid"), int):
                vlan = match["vlan_vid"] & ~VLAN_PRESENT
                found.bypasses.setdefault(vlan, {})[dpid] = dict(body.actions).get("output", 0)
            elif label := label_in(key.match):
                found.label_numbers.add(label.number)
                if body.goto == pipeline.DELIVER:
                    egresses[label] = dpid
                elif body.metadata is not None:
                    hops[label][dpid] = (body.metadata,)
                else:
                    hops[label][dpid] = tuple(bucket.watch_port or 0 for bucket in _buckets(body, tables))
    for label, egress in egresses.items():
        found.routes[label] = Route(tuple(sorted(hops[label].items())), egress, *label[1:])
    return found


def _buckets(body: Instructions, tables: Tables) -> list[Bucket]:
    """The buckets of the select group that a flow uses, or else its own actions as the only one."""
    group = tables.get(Group(dict(body.actions).get("group", -1)))
    return group.listed() if isinstance(group, Buckets) and group.type == "select" else [Bucket(body.actions)]


def _read_entry(found: Survey, entry: tuple[int, int], body: Instructions, tables: Tables) -> None:
    buckets = _buckets(body, tables)
    ways = {}
    for bucket in set(buckets):
        if (label := label_in(bucket.actions)) is None:
            return
        ways[bucket] = label, dict(bucket.actions).get("group", 0) - pipeline.PORT_GROUPS
        found.label_numbers.add(label.number)
    found.deals[entry] = Deal.of(ways[bucket] for bucket in buckets)
    if isinstance(band := tables.get(Meter(body.meter or 0)), Band):
        found.limits[entry] = band


def hosts_in(tables: Tables) -> list[tuple[int, str, IPv4Network]]:
    """The (port, MAC address, subnet) of each host that a switch delivers to."""
    hosts = []
    for key, body in tables.items():
        if isinstance(key, Flow) and key.table == pipeline.DELIVER and isinstance(body, Instructions):
            actions, address = dict(body.actions), dict(key.match).get("ipv4_dst")
            if address and {"eth_dst", "output"} <= actions.keys():
                hosts.append((actions["output"], actions["eth_dst"], IPv4Network(address)))
    return hosts


def routing_found(found: Survey, wiring: Wiring, template: Routing, scale: float) -> Routing | None:
    """The routing on the switches, if it has the form of the scheme's `template`, which also fills any gaps."""
    if isinstance(template, HopSplits):
        return _hops_found(found, wiring, template)
    return _paths_found(found, wiring, template, scale)


def _hops_found(found: Survey, wiring: Wiring, template: HopSplits) -> HopSplits | None:
    uses = Counter(label for deal in found.deals.values() for label, _ in deal.ways)
    next_hops, any_found = template.next_hops.copy(), False
    for label, _ in reversed(uses.most_common()):  # in the middle of an update, the version most in use wins
        route, number = found.routes.get(label), label.traffic_class
        if (
            route
            and number < min(len(next_hops), PATH, FALLBACK)
            and route.egress == wiring.dpids[template.egress[number]]
        ):
            links = [wiring.link_from.get((dpid, port)) for dpid, ports in route.hops for port in set(ports)]
            next_hops[number], any_found = False, True
            next_hops[number, [link for link in links if link is not None]] = True
    return replace(template, next_hops=next_hops) if any_found else None


def _paths_found(found: Survey, wiring: Wiring, template: PathSplits, scale: float) -> PathSplits | None:
    splits: dict[tuple[int, int], tuple[dict[tuple[int, ...], float], float]] = {}
    for (dpid, entry), deal in found.deals.items():
        traced = {_trace(wiring, dpid, port, found.routes.get(label)): n for (label, port), n in deal.counts().items()}
        traced.pop((), None)
        if traced and len({wiring.network.dst[path[-1]] for path in traced}) == 1:
            band = found.limits.get((dpid, entry))
            pair = wiring.node_of[dpid], int(wiring.network.dst[next(iter(traced))[-1]])
            shares = {path: count / sum(traced.values()) for path, count in traced.items()}
            splits[pair] = shares, band.kbps / 1000 / scale if band else np.inf
    if not splits:
        return None
    paths, rows, limits = template.paths, [], []
    for number, pair in enumerate(zip(paths.src.tolist(), paths.dst.tolist(), strict=True)):
        planned = {paths.path(number, slot): share for slot, share in enumerate(template.shares[number]) if share}
        row, limit = splits.get(pair, (planned, np.inf))
        rows.append(row)
        limits.append(limit)
    in_use = PathSet.from_lists(wiring.network, paths.src, paths.dst, [list(row) for row in rows])
    table = np.array([[*row.values(), *[0.0] * (in_use.k - len(row))] for row in rows])
    return PathSplits(in_use, table, np.array(limits) if np.isfinite(limits).any() else None)


def _trace(wiring: Wiring, dpid: int, port: int, route: Route | None) -> tuple[int, ...]:
    """The links of the path that starts at a port; none if it does not lead to its egress."""
    if route is None or route.traffic_class != PATH:
        return ()
    onward, links = dict(route.hops), []
    while (link := wiring.link_from.get((dpid, port))) is not None:
        links.append(link)
        dpid = wiring.ends[link][0]
        if dpid == route.egress:
            return tuple(links)
        port = (onward.pop(dpid, None) or (0,))[0]
    return ()
