"""What a daemon has changed on a node, and whom it manages, as plain data. In the guest."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lib.guest import CGROUPS

CONTROLS = ("memory.low", "io.max", "io.weight", "cpuset.cpus", "cpuset.mems",
            *(f"memory.pageqos.{name}" for name in ("weight", "target", "limit", "strict",
                                                    "policy")))
IDENTITY = ("id", "name", "pod", "namespace", "cgroup", "weight", "settings")


def controls(cgroups: Iterable[Path]) -> dict[str, str]:
    """The text of each file, by its path within the hierarchy."""
    files = [cgroup / name for cgroup in cgroups for name in CONTROLS]
    return {str(file.relative_to(CGROUPS)): file.read_text().strip()
            for file in files if file.exists()}


def identities(status: Any) -> dict[str, Any]:
    return {entry["name"]: {key: entry[key] for key in IDENTITY} for entry in status["containers"]}
