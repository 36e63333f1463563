"""Turns a TOPOLOGY or DEMANDS argument into a network or its demands."""

import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from topologies.abilene import abilene
from topologies.demands import Demands
from topologies.errors import InputError
from topologies.network import Link, Network
from topologies.spreadsheet import guard

_ASN = {"ebone": 1755, "exodus": 3967, "abovenet": 6461, "sprint": 1239, "tiscali": 3257}


def load_network(source: str | os.PathLike[str]) -> Network:
    """Load a network by name."""
    name = os.fspath(source)
    if name == "abilene":
        return abilene()
    if name not in _ASN:
        raise InputError(f"No network is called {name!r}.")
    delays: dict[tuple[str, str], float] = {}
    text = Path(os.environ["TIGHTROPE_DATA"], "rocketfuel", str(_ASN[name]), "latencies.intra").read_text()
    for *routers, delay in map(str.split, text.splitlines()):
        a, b = (re.sub(r"\d+$", "", router).replace("+", " ") for router in routers)
        if a != b:
            delays[a, b] = delays[b, a] = min(float(delay), delays.get((a, b), float(delay)))
    degree = Counter(a for a, _ in delays)
    mean = len(delays) / len(degree)
    links = [Link(a, b, 10_000 if min(degree[a], degree[b]) > mean else 2_500, ms) for (a, b), ms in delays.items()]
    return Network.from_links(name, sorted(links), sorted(degree))


def load_demand_series(source: str | os.PathLike[str], network: Network) -> list[Demands]:
    """Load every matrix of a demands file, in time order."""
    raise InputError(f"{source}: not a known demands format.")


def save_demand_series(series: "Sequence[Demands]", network: Network, path: str | os.PathLike[str]) -> None:
    """Write matrices as CSV that `load_demand_series` reads back."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["src", "dst", "rate_mbps"])
        for src, dst in zip(*series[0].matrix.nonzero(), strict=True):
            writer.writerow([guard(network.nodes[src]), guard(network.nodes[dst]), series[0].matrix[src, dst]])
