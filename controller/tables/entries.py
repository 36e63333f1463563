"""Entries: the parts into which an ingress divides its traffic, one for each egress or for each prefix."""

from collections import Counter
from ipaddress import IPv4Network
from typing import NamedTuple

from controller.tables.labels import Numbers
from controller.tables.survey import Survey
from topologies.wiring import Wiring


class Destination(NamedTuple):
    """Its entry has the same number at every ingress: its metadata, group and meters derive from that."""

    egress: int
    entry: int
    subnet: IPv4Network | None
    """A prefix's addresses. The first destination of an egress also takes all else for that node's hosts."""
    is_first: bool


def destinations(wiring: Wiring, by_prefix: bool, found: Survey) -> list[Destination]:
    """One for each node, in order; or for each prefix. Entries keep the numbers that the switches have for them."""
    listed: list[tuple[int, IPv4Network | None]] = list(wiring.prefixes) if by_prefix else []
    listed += [(node, None) for node in sorted(set(range(len(wiring.dpids))) - {node for node, _ in listed})]
    stride = max(Counter(node for node, _ in listed).values())
    owners = {
        (entry - 1) // stride: found.routes[label].egress
        for (_, entry), deal in found.deals.items()
        for label, _ in deal.ways
        if label in found.routes
    }
    blocks = Numbers(0, 0xFFFF, {dpid: block for block, dpid in owners.items()}, owners)
    seen: Counter[int] = Counter()
    result = []
    for node, subnet in listed:
        result.append(
            Destination(node, blocks.of(wiring.dpids[node]) * stride + seen[node] + 1, subnet, not seen[node])
        )
        seen[node] += 1
    return result
