"""Finds Rocketfuel's cities on the globe, offline, among the places that topohub's networks name."""

import json
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from statistics import median_low
from unicodedata import normalize

from topologies.geography import Position, fibre_delay_ms

_TOLERANCE_MS = 2.0
_TOLERANCE = 0.15


def locate_cities(delays: Mapping[tuple[str, str], float]) -> dict[str, Position]:
    """Positions for nodes named like "Portland, OR", given the latencies in ms of the links between them.

    Many places share a name. Rocketfuel's latencies follow from distance, so they tell which place is meant, and a
    node whose links fit no place of its name is left without a position.
    """
    links = defaultdict(list)
    for (src, dst), delay in delays.items():
        if _city(src) != _city(dst) and _key(dst) in _places():
            links[_city(src)].append((_places()[_key(dst)], delay))
    found = {}
    for city, neighbours in links.items():
        misfits = {
            place: median_low(
                min(abs(fibre_delay_ms(place, other) - delay) for other in others) - _TOLERANCE * delay
                for others, delay in neighbours
            )
            for place in _places().get(_key(city), ())
        }
        if misfits and misfits[best := min(misfits, key=misfits.__getitem__)] <= _TOLERANCE_MS:
            found[city] = best
    return {node: found[_city(node)] for ends in delays for node in ends if _city(node) in found}


def _city(node: str) -> str:
    return node.rstrip("0123456789")


def _key(name: str) -> str:
    """The town's name in bare letters, without its state or country."""
    return "".join(filter(str.isalpha, normalize("NFKD", name.split(",")[0]))).casefold()


@cache
def _places() -> dict[str, list[Position]]:
    data = files("topohub") / "data"
    sources = [data / "backbone" / "world.json", *(data / "topozoo").iterdir()]
    sources += [network for month in (data / "caida").iterdir() for network in month.iterdir()]
    places: dict[str, dict[Position, None]] = defaultdict(dict)
    for source in sorted(sources, key=str):
        for node in json.loads(source.read_bytes())["nodes"]:
            if node.get("name"):
                places[node["name"]][round(node["pos"][0], 1), round(node["pos"][1], 1)] = None
    by_key = defaultdict(list)
    for name, positions in places.items():
        by_key[_key(name)] += positions
    return dict(by_key)
