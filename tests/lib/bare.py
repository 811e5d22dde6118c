"""Containers that the wrapper starts with no engine, in a tenth of Docker's time. In the guest."""

import json
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lib import guest
from lib.guest import CGROUPS

WRAPPER = "/usr/local/bin/pageqos-runtime"
# After this long the hook lets a start go ahead, and registers the container late.
HOOK_DEADLINE_SEC = 1.7


class Bare:
    def __init__(self, name: str, annotations: Mapping[str, str], driver: str = "cgroupfs",
                 command: Sequence[str] = ("sleep", "1000"),
                 resources: Mapping[str, object] = {}, parent: str = "outer-inner.slice",
                 mounts: Mapping[str, object] = {}, namespaces: Sequence[str] = ("pid",),
                 capabilities: Sequence[str] = (), program: str = WRAPPER):
        """With the systemd driver it goes into the slice `parent`."""
        self.name, self.program = name, program
        self.flags = ["--systemd-cgroup"] if driver == "systemd" else []
        path = f"{parent}:bare:{name}" if self.flags else f"/outer/inner/{name}"
        words = parent.removesuffix(".slice").split("-")
        slices = [f"{'-'.join(words[:depth])}.slice" for depth in range(1, len(words) + 1)]
        self.cgroup = CGROUPS.joinpath(*[*slices, f"bare-{name}.scope"] if self.flags
                                       else [path[1:]])
        self.bundle = Path(tempfile.mkdtemp(dir="/run"))
        trees: dict[str, object] = {"/usr": "/usr", "/data": "/data", **mounts}
        (self.bundle / "config.json").write_text(json.dumps({
            "ociVersion": "1.0.2", "root": {"path": str(guest.new_root())},
            "annotations": annotations,
            "process": {"args": command, "cwd": "/", "env": ["PATH=/usr/bin:/usr/sbin"],
                        "user": {"uid": 0, "gid": 0},
                        "capabilities": dict.fromkeys(("bounding", "effective", "permitted"),
                                                      [f"CAP_{one}" for one in capabilities])},
            "mounts": [{"destination": "/proc", "type": "proc", "source": "proc"},
                       {"destination": "/dev", "type": "tmpfs", "source": "tmpfs"},
                       *({"destination": inside, "type": "bind", "source": str(outside),
                          "options": ["rbind", "rslave"]} for inside, outside in trees.items())],
            "linux": {"cgroupsPath": path, "resources": resources,
                      "namespaces": [{"type": kind} for kind in ("mount", *namespaces)]}}))

    def runtime(self, *arguments: str | Path) -> tuple[int, str]:
        """With an empty environment, as Podman calls it. The container inherits the output."""
        with tempfile.TemporaryFile("w+") as output:
            status = subprocess.run([self.program, *self.flags, *arguments],
                                    env=dict[str, str](), stdin=subprocess.DEVNULL, stdout=output,
                                    stderr=output)
            output.seek(0)
            return status.returncode, output.read()

    def start(self) -> None:
        """Returns once it is registered."""
        start = time.monotonic()
        status, output = self.runtime("run", "-d", "-b", self.bundle, self.name)
        # The real runtime may have warnings of its own.
        assert status == 0 and "pageqos" not in output, output
        if time.monotonic() - start > HOOK_DEADLINE_SEC:
            guest.wait_for_hooks()

    def remove(self) -> None:
        self.runtime("delete", "--force", self.name)


class Worker(Bare, guest.Container):
    """Runs the commands sent to it, as a Docker one does."""

    def __init__(self, name: str, weight: int = 100, settings: Mapping[str, str] = {},
                 **options: Any):
        self.open_mailbox(name, weight)
        self.id = name
        shared = ["/mnt", *(f"/etc/{one}" for one in ("alternatives", "passwd", "group", "hosts"))]
        mounts = {"/mailbox": str(self.mailbox), **{path: path for path in shared}}
        options = {"driver": "systemd", "command": guest.OBEY_MAILBOX, "parent": "workers.slice",
                   "mounts": mounts, "namespaces": ("pid", "network"),
                   "capabilities": ("CHOWN", "DAC_OVERRIDE", "NET_BIND_SERVICE", "SETGID",
                                    "SETUID"), **options}
        super().__init__(name, {f"pageqos.io/{key}": value for key, value in {
            "weight": str(weight), **settings}.items()}, **options)
        self.start()
