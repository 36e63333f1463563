"""Where a controller leaves its API token for other programs of the same user on this machine."""

from pathlib import Path

API_PORT_OFFSET = 2000
"""Unless told otherwise, a controller's API listens this far above its OpenFlow port."""


def runtime_folder(uid: int) -> Path:
    return Path("/run/tightrope") if uid == 0 else Path(f"/tmp/tightrope-{uid}")


def token_file(uid: int, api_port: int) -> Path:
    return runtime_folder(uid) / f"controller-{api_port}.token"
