"""The schemes of a comparison, each with its settings, in a form that can travel to another machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from schemes.base import Scheme
from schemes.registry import SCHEMES, find_scheme, parse_parameters, parse_settings
from topologies.errors import InputError, suggestion


@dataclass(frozen=True)
class Contender:
    label: str
    name: str
    settings: dict[str, Any]
    source: bytes | None
    """The file of a user's own scheme, which a worker elsewhere does not have."""

    def scheme(self) -> type[Scheme]:
        path, _, class_name = self.name.rpartition(":")
        if self.source is None or (Path(path).is_file() and Path(path).read_bytes() == self.source):
            return find_scheme(self.name)
        with TemporaryDirectory() as folder:
            copy = Path(folder, Path(path).name)
            copy.write_bytes(self.source)
            return find_scheme(f"{copy}:{class_name}")


def find_contenders(words: Sequence[str], shared: Mapping[str, Any]) -> list[Contender]:
    """Schemes from comma-separated words, in which a setting belongs to the scheme before it.

    A shared setting goes to each scheme that has such a parameter.

    >>> [(c.label, c.settings) for c in find_contenders(["invcap,texcp,rule=paper"], {"k": 4})]
    [('invcap', {}), ('texcp,rule=paper', {'k': 4, 'rule': 'paper'})]
    """
    entries: list[list[str]] = []
    for word in filter(None, (part.strip() for text in words for part in text.split(","))):
        if "=" not in word or ".py:" in word:
            entries.append([word.lower() if word.lower() in SCHEMES else word])
        elif entries:
            entries[-1].append(word)
        else:
            raise InputError(f"--scheme {word}: put the scheme before its settings, as in texcp,{word}.")
    if not entries:
        raise InputError("--scheme is empty. Name a scheme, or leave the option out to compare them all.")

    contenders: dict[str, Contender] = {}
    known: set[str] = set()
    for name, *own in entries:
        scheme, label = find_scheme(name), ",".join([name, *own])
        known.update(fields := scheme.Parameters.model_fields)
        settings = {key: value for key, value in shared.items() if key in fields} | parse_settings(own)
        try:
            parse_parameters(scheme, settings)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        source = None if name in SCHEMES else Path(name.rpartition(":")[0]).read_bytes()
        contenders[label] = Contender(label, name, settings, source)
    for key in shared:
        if key not in known:
            raise InputError(f"--set {key}: none of the schemes has this parameter. {suggestion(key, sorted(known))}")
    return list(contenders.values())
