"""What reproducing a paper gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib.figure import Figure

Progress = Callable[[float, float, str], None]
"""Gets the work done, the work in all, and what is under way."""


@dataclass(frozen=True)
class Claim:
    """One of a paper's results beside ours. `reproduced` is None where the paper gives nothing to compare with."""

    source: str
    what: str
    paper: str
    ours: str
    reproduced: bool | None
    note: str = ""


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    """Plots by file name, without the extension."""
