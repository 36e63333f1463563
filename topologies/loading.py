"""Turns a TOPOLOGY or DEMANDS argument into a network or its demands."""

import os
from collections.abc import Sequence
from dataclasses import replace

from topologies.abilene import abilene
from topologies.demands import Demands
from topologies.errors import InputError
from topologies.formats.demands_csv import read_demands_csv, write_demands_csv
from topologies.formats.document import Document
from topologies.formats.rocketfuel import read_edges, read_intra
from topologies.formats.source import DEMAND_OPTIONS, NETWORK_OPTIONS, Source
from topologies.network import Network
from topologies.rocketfuel_maps import ISP_NUMBERS, fetch_map


def load_network(source: str | os.PathLike[str]) -> Network:
    """Load a network by name."""
    parsed = Source.parse(source, NETWORK_OPTIONS)
    name = parsed.location
    if name == "abilene":
        return abilene()
    if name not in ISP_NUMBERS:
        raise InputError(f"No network is called {name!r}.")
    path = fetch_map(ISP_NUMBERS[name])
    draft = (read_intra if path.suffix == ".intra" else read_edges)(Document.read(replace(parsed, location=str(path))))
    draft.name = name
    return draft.finish()


def load_demand_series(source: str | os.PathLike[str], network: Network) -> list[Demands]:
    """Load every matrix of a demands file, in time order."""
    return read_demands_csv(Document.read(Source.parse(source, DEMAND_OPTIONS), 2**28), network)


def save_demand_series(series: Sequence[Demands], network: Network, path: str | os.PathLike[str]) -> None:
    """Write matrices as CSV that `load_demand_series` reads back."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        file.writelines(write_demands_csv(series, network))
