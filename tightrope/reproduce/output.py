"""Stores findings: each plot as a file, and the table of claims as Markdown, CSV and JSON."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib

from tightrope.compare.files import write_rows
from tightrope.reproduce.findings import Claim, Findings

FINDINGS_FORMAT = 1
HEADER = ("Source", "What", "Paper", "Ours", "Reproduced")
_VERDICTS = {True: "yes", False: "NO", None: "-"}


def write_findings(findings: Findings, paper: str, quick: bool, folder: Path) -> dict[str, Any]:
    """Write into a folder that exists, and give the content of `findings.json`."""
    # Publishers refuse Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for name, figure in findings.figures.items():
            figure.savefig(folder / f"{name}.png", dpi=160)
            figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    write_rows(
        [asdict(c) | {"reproduced": _VERDICTS[_verdict(c)].lower().strip("-")} for c in findings.claims],
        folder / "table.csv",
    )
    (folder / "table.md").write_text(_markdown(findings, paper, quick), "utf-8")
    content = {
        "format": FINDINGS_FORMAT,
        "version": version("tightrope-te"),
        "paper": paper,
        "quick": quick,
        "claims": [asdict(claim) | {"reproduced": _verdict(claim)} for claim in findings.claims],
        "figures": [f"{name}.png" for name in findings.figures],
    }
    (folder / "findings.json").write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")
    return content


def tabulate(claims: Sequence[Claim]) -> tuple[list[list[str]], list[str]]:
    """(rows under `HEADER`, the numbered notes that they refer to)."""
    numbers = {note: f"[{i}]" for i, note in enumerate(dict.fromkeys(c.note for c in claims if c.note), 1)}
    rows = [
        [c.source, c.what, c.paper, c.ours, f"{_VERDICTS[_verdict(c)]} {numbers.get(c.note, '')}".strip()]
        for c in claims
    ]
    return rows, [f"{number} {note}" for note, number in numbers.items()]


def tally(claims: Sequence[Claim]) -> str:
    verdicts = [_verdict(claim) for claim in claims]
    open_ended = f", and {verdicts.count(None)} with nothing to compare with" if None in verdicts else ""
    return f"{verdicts.count(True)} reproduced, {verdicts.count(False)} not{open_ended}."


def _verdict(claim: Claim) -> bool | None:
    return None if claim.reproduced is None else bool(claim.reproduced)  # it may be NumPy's bool


def _markdown(findings: Findings, paper: str, quick: bool) -> str:
    rows, notes = tabulate(findings.claims)
    table = "\n".join(f"| {' | '.join(map(_escaped, row))} |" for row in [HEADER, ["---"] * len(HEADER), *rows])
    plots = [f"![{name}]({name}.png)" for name in findings.figures]
    title = f"# Reproducing {paper}{' (quick mode)' if quick else ''}"
    return "\n\n".join([title, tally(findings.claims), table, *map(_escaped, notes), *plots]) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\|*_`<])", r"\\\1", " ".join(text.split()))
