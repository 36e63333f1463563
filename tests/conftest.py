import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulation"):
        if os.geteuid() != 0:
            pytest.skip(f"{item.name} needs root, for Open vSwitch")
        if not shutil.which("ovs-vswitchd"):
            pytest.skip(f"{item.name} needs Open vSwitch; run scripts/setup.sh")
    if item.get_closest_marker("browser") and not shutil.which("chromium"):
        pytest.skip(f"{item.name} needs chromium on PATH")


@pytest.fixture
def public_data(request):
    """The folder of other people's networks and traffic."""
    folder = os.environ.get("TIGHTROPE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"{request.node.name} needs TIGHTROPE_DATA to name the public data")
    return Path(folder)


@pytest.fixture
def tightrope(tmp_path):
    """Runs the real command in a scratch folder."""

    def run(*arguments, timeout=300):
        command = [sys.executable, "-m", "tightrope", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=timeout)

    return run
