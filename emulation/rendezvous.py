"""How other commands reach a running emulation: an abstract Unix socket, which vanishes with its process."""

import json
import os
import socket
import struct
from pathlib import Path
from typing import Any

from topologies.errors import InputError, RunError

_NAME = "tightrope-emulation-"
_TIMEOUT_S = 60
LONGEST_REQUEST = 2**20


def listen() -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(f"\0{_NAME}{os.getpid()}")
    listener.listen()
    return listener


def peer_is_root(connection: socket.socket) -> bool:
    _, uid, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return bool(uid == 0)


def running() -> list[int]:
    """The process ids of the running emulations."""
    try:
        names = {line.rpartition(" ")[2] for line in Path("/proc/net/unix").read_text(errors="replace").splitlines()}
    except OSError:  # not Linux
        return []
    ids = (name.removeprefix("@" + _NAME) for name in names if name.startswith("@" + _NAME))
    return sorted(int(pid) for pid in ids if pid.isdecimal())


def ask(request: dict[str, Any], pid: int | None = None) -> dict[str, Any]:
    """Send a request to the emulation with this process id, or to the only one."""
    candidates = running()
    if pid is None and len(candidates) > 1:
        raise InputError(f"Several emulations are running. Choose one with --pid: {', '.join(map(str, candidates))}.")
    if not candidates or pid not in (None, *candidates):
        raise InputError(
            f"No emulation is running{f' as process {pid}' if pid else ''}. Start `tightrope emulate` first."
        )
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_TIMEOUT_S)
            connection.connect(f"\0{_NAME}{pid or candidates[0]}")
            if not peer_is_root(connection):
                raise RunError("The emulation's socket does not belong to root, so it is not trusted.")
            connection.sendall(json.dumps(request).encode() + b"\n")
            reply: dict[str, Any] = json.loads(connection.makefile("rb").readline())
    except (OSError, ValueError):
        raise RunError("The emulation ended, or did not answer.") from None
    if "error" in reply:
        raise InputError(reply["error"])
    return reply


def running_dashboard() -> str | None:
    """The address of the running emulation's controller, if there is just one."""
    return ask({"ask": "dashboard"})["dashboard"] if len(running()) == 1 else None
