"""How a network lies on real switches: datapath ids, ports, hosts and addresses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Network
from typing import NamedTuple

from topologies.errors import InputError
from topologies.network import Network

HOST_PORT = 1
MAX_NODES = 250
MAX_PREFIXES_PER_NODE = 250


class Host(NamedTuple):
    """The machine, or router, that takes a node's traffic for `subnet`."""

    node: int
    port: int
    mac: str
    subnet: IPv4Network


class Prefix(NamedTuple):
    node: int
    subnet: IPv4Network


@dataclass(frozen=True, eq=False)
class Wiring:
    """`dpids` is indexed by node. `out_ports` and `in_ports` give each link's port at its start and at its end.

    `prefixes` are the destinations that a per-prefix scheme routes one by one. Without them, each node is one prefix.
    """

    network: Network
    dpids: tuple[int, ...]
    out_ports: tuple[int, ...]
    in_ports: tuple[int, ...]
    hosts: tuple[Host, ...]
    prefixes: tuple[Prefix, ...] = ()

    @cached_property
    def node_of(self) -> dict[int, int]:
        return {dpid: node for node, dpid in enumerate(self.dpids)}

    @cached_property
    def starts(self) -> list[tuple[int, int]]:
        """The (dpid, port) at which each link starts."""
        return [(self.dpids[node], port) for node, port in zip(self.network.src, self.out_ports, strict=True)]

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        """The (dpid, port) at which each link ends."""
        return [(self.dpids[node], port) for node, port in zip(self.network.dst, self.in_ports, strict=True)]

    @cached_property
    def link_from(self) -> dict[tuple[int, int], int]:
        return {start: link for link, start in enumerate(self.starts)}

    @cached_property
    def link_into(self) -> dict[tuple[int, int], int]:
        return {end: link for link, end in enumerate(self.ends)}


def standard_wiring(network: Network, prefix_egress: Sequence[int] = ()) -> Wiring:
    """The emulator's wiring. The n-th node, from 1, is dpid n, with the host 10.n.0.1 for 10.n.0.0/16 on port 1.

    Its links take ports 2, 3, ... in order, and its prefixes are 10.n.1.0/24, 10.n.2.0/24, ...
    """
    if network.n_nodes > MAX_NODES:
        raise InputError(
            f"{network.name} has {network.n_nodes} nodes, and at most {MAX_NODES} can be emulated. "
            "Run it with `tightrope simulate`."
        )
    ports: dict[tuple[int, int], int] = {}
    last_port = [HOST_PORT] * network.n_nodes
    ends = list(zip(network.src.tolist(), network.dst.tolist(), strict=True))
    for a, b in ends:
        for here, there in ((a, b), (b, a)):
            if (here, there) not in ports:
                last_port[here] += 1
                ports[here, there] = last_port[here]
    hosts = tuple(
        Host(node, HOST_PORT, f"02:00:00:00:00:{node + 1:02x}", IPv4Network(f"10.{node + 1}.0.0/16"))
        for node in range(network.n_nodes)
    )
    counts: Counter[int] = Counter()
    prefixes = []
    for node in map(int, prefix_egress):
        counts[node] += 1
        if counts[node] > MAX_PREFIXES_PER_NODE:
            raise InputError(
                f"{network.nodes[node]} has over {MAX_PREFIXES_PER_NODE} prefixes, which is more than can be emulated. "
                "Run it with `tightrope simulate`."
            )
        prefixes.append(Prefix(node, IPv4Network(f"10.{node + 1}.{counts[node]}.0/24")))
    dpids = tuple(range(1, network.n_nodes + 1))
    out_ports, in_ports = tuple(ports[a, b] for a, b in ends), tuple(ports[b, a] for a, b in ends)
    return Wiring(network, dpids, out_ports, in_ports, hosts, tuple(prefixes))
