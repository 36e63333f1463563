"""Deals hash bins out to paths and next hops."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import TypeVar

import numpy as np

from topologies.arrays import Bools, Floats

Way = TypeVar("Way", bound=Hashable)


def redealt(old: Sequence[Way], counts: Mapping[Way, int]) -> list[Way]:
    """Bins with the wanted count for each way. As few as possible change hands, so that few flows move.

    >>> "".join(redealt("aaab", {"a": 2, "b": 1, "c": 1}))
    'aacb'
    """
    room = Counter(counts)
    if len(old) != room.total():
        return list(room.elements())
    vacant = []
    for number, way in enumerate(old):
        if room[way] > 0:
            room[way] -= 1
        else:
            vacant.append(number)
    new = list(old)
    for number, way in zip(vacant, room.elements(), strict=True):
        new[number] = way
    return new


def dealt_along(successors: Mapping[int, Sequence[int]], entering: Bools) -> dict[int, list[int]]:
    """For each node of a next-hop graph, the next node for each bin; or just the one, where there is no choice.

    Every Open vSwitch gives a flow the same bin, so a node sees only the bins that earlier nodes sent its way, and the
    same deal everywhere would leave some links empty. So each node divides evenly the bins that really reach it, from
    every source. `entering[node]` marks the bins in which the class enters there. Each next hop also gets an equal
    count of all bins, which is what switches that hash independently need.
    """
    nodes = len(entering)
    present = np.zeros((nodes, *entering.shape), dtype=np.float32)  # [at node, from source, bin]
    present[np.arange(nodes), np.arange(nodes)] = entering
    deals = {}
    for node in reversed(list(TopologicalSorter(successors).static_order())):
        following = successors.get(node, ())
        if len(following) == 1:
            deals[node] = list(following)
            present[following[0]] += present[node]
        elif following:
            choice = _balanced(present[node], len(following))
            deals[node] = [following[number] for number in choice]
            for number, successor in enumerate(following):
                present[successor] += present[node] * (np.array(choice) == number)
    return deals


def _balanced(present: Floats, ways: int) -> list[int]:
    """Greedily gives each bin to the way that so far has least of the same sources' traffic, and of all traffic."""
    total = present.sum(axis=0)
    overlap = present.T @ present + np.outer(total, total) / max(np.count_nonzero(present.any(axis=1)), 1)
    bins = len(total)
    crowding = np.zeros((ways, bins))
    choice, counts, spare = [0] * bins, [0] * ways, bins % ways
    for number in np.argsort(-total, kind="stable").tolist():
        most = bins // ways + (spare > 0)
        cost = crowding[:, number].tolist()
        way = min((way for way in range(ways) if counts[way] < most), key=lambda way: (cost[way], counts[way]))
        choice[number] = way
        counts[way] += 1
        spare -= counts[way] > bins // ways
        crowding[way] += overlap[number]
    return choice
