"""Chooses candidate paths: the shortest by delay, or a diverse set."""

from typing import Literal

import numpy as np
from scipy.sparse import csgraph

from topologies.arrays import Bools, Floats, Ints
from topologies.network import Network
from topologies.paths import PathSet, link_keys

PathChoice = Literal["diverse", "shortest"]

_PAIRS_AT_ONCE = 4096
_TRIES_PER_PATH = 2


def candidate_paths(
    network: Network, src: Ints, dst: Ints, k: int = 10, choice: PathChoice = "diverse", link_up: Bools | None = None
) -> PathSet:
    """Up to `k` simple paths over working links for each pair, best first.

    "shortest" gives the k least in delay (TeXCP §3.1). They tend to share their bottleneck, so "diverse" starts from
    InvCap weights, takes the shortest path, doubles the weights along it, and repeats.
    """
    up = np.ones(network.n_links, dtype=bool) if link_up is None else link_up
    return (_shortest if choice == "shortest" else _diverse)(network, src, dst, k, up)


def _shortest(network: Network, src: Ints, dst: Ints, k: int, link_up: Bools) -> PathSet:
    graph = network.graph(network.delay + 1e-6, link_up)  # of equal delays, the fewest hops
    link_between = network.link_between.tolist()
    paths = []
    for start, end in zip(src.tolist(), dst.tolist(), strict=True):
        row = []
        for previous in csgraph.yen(graph, start, end, k, return_predecessors=True)[1].tolist():
            node, backwards = end, []
            while node != start:
                backwards.append(link_between[previous[node]][node])
                node = previous[node]
            row.append(backwards[::-1])
        paths.append(row)
    return PathSet.from_lists(network, src, dst, paths, k)


def _diverse(network: Network, src: Ints, dst: Ints, k: int, link_up: Bools) -> PathSet:
    tie_break = 1 + 1e-3 * network.delay / max(network.delay.max(initial=0), 1e-9)
    weight = np.where(link_up, network.invcap * tie_break, np.inf)
    rows, links = [np.zeros(0, np.intp)], [np.zeros(0, np.int32)]
    for first in range(0, len(src), _PAIRS_AT_ONCE):
        batch = slice(first, first + _PAIRS_AT_ONCE)
        for batch_rows, batch_links in _diverse_batch(network, weight, src[batch], dst[batch], k):
            rows.append(batch_rows + first * k)
            links.append(batch_links)
    row_of_hop = np.concatenate(rows)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(row_of_hop, minlength=len(src) * k))])
    return PathSet(network, src, dst, k, offsets, np.concatenate(links)[np.argsort(row_of_hop, kind="stable")])


def _diverse_batch(network: Network, weight: Floats, src: Ints, dst: Ints, k: int) -> list[tuple[Ints, Ints]]:
    """(slot numbers, links) for each hop of the new paths, in travel order."""
    keys = link_keys(network)
    pairs = np.arange(len(src))
    weights = np.repeat(weight[:, None], len(src), axis=1)
    seen = np.zeros((len(src), k), dtype=np.uint64)
    found = np.zeros(len(src), dtype=np.intp)
    result = []
    for _ in range(k * _TRIES_PER_PATH):
        steps = _shortest_for_each(network, weights, src[pairs], dst[pairs])
        key = np.zeros(len(pairs), dtype=np.uint64)
        for columns, links in steps:
            key[columns] += keys[links]
            weights[links, columns] *= 2
        new = (key != 0) & (seen[pairs] != key[:, None]).all(axis=1)
        slot = pairs * k + found[pairs]
        result += [(slot[columns[new[columns]]], links[new[columns]]) for columns, links in steps]
        seen.ravel()[slot[new]] = key[new]
        found[pairs[new]] += 1
        wanting = (found[pairs] < k) & (key != 0)
        if not wanting.any():
            break
        if not wanting.all():
            pairs, weights = pairs[wanting], np.ascontiguousarray(weights[:, wanting])
    return result


def _shortest_for_each(network: Network, weights: Floats, src: Ints, dst: Ints) -> list[tuple[Ints, Ints]]:
    """Bellman-Ford for many pairs at once, each with its own column of weights. Gives (columns, links) per hop."""
    columns = np.arange(len(src))
    out_links = [np.flatnonzero(network.src == node) for node in range(network.n_nodes)]
    remaining = np.full((network.n_nodes, len(src)), np.inf)
    remaining[dst, columns] = 0
    order = [node for node in range(network.n_nodes) if len(out_links[node])]
    while True:
        before = remaining.copy()
        for node in order:
            links = out_links[node]
            via = remaining[network.dst[links]] + weights[links]
            np.minimum(remaining[node], via.min(axis=0), out=remaining[node])
        if np.array_equal(before, remaining):
            break
        order.reverse()

    width = max(map(len, out_links))
    padded = np.array([np.resize(links, width) for links in out_links], dtype=np.int32)
    columns = columns[np.isfinite(remaining[src, columns])]
    at, steps = src[columns], []
    while len(columns):
        options = padded[at]
        cost = weights[options, columns[:, None]] + remaining[network.dst[options], columns[:, None]]
        links = options[np.arange(len(at)), cost.argmin(axis=1)]
        steps.append((columns, links))
        going_on = network.dst[links] != dst[columns]
        columns, at = columns[going_on], network.dst[links][going_on]
    return steps
