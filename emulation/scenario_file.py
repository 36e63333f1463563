"""Reads and writes scenarios as YAML."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from emulation.scenario import Scenario
from topologies.errors import InputError


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file."""
    try:
        return Scenario(**yaml.safe_load(Path(path).read_text()))
    except (OSError, ValidationError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None


def dump_scenario(scenario: Scenario) -> str:
    """The scenario as YAML that `load_scenario` reads back."""
    data = scenario.model_dump(mode="json", exclude_none=True)
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True)
