"""The containers of a benchmark, and the controls that they run under. Runs in the guest."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from bench.catalog import Scenario, Setup
from bench.disks import DATA_DISK, UNLIMITED, Disk
from bench.trace import traced
from lib import guest
from lib.guest import BLOCK_BYTES, MECHANISMS, ON_BY_DEFAULT, SWITCHES, Container, run

SLICE = "bench.slice"
MANAGED = ("pageqos", "most", "stock", "estimate")
# It moves a limit every six seconds, by a small step.
SENPAI_SETTLE_SEC = 120


def progress(message: str) -> None:
    print(f"  {message}", file=sys.stderr, flush=True)


def switch_on(*names: str) -> None:
    """Switches these of the patched kernel's mechanisms on, and the others off."""
    if SWITCHES.exists():
        guest.set_switches(**{name: name in names for name in MECHANISMS})


def is_on_in(turn: int) -> bool:
    """On, off, off, on: a steady drift of the CPUs' speed then favours neither."""
    return turn % 4 in (0, 3)


def restart_daemon(control: str, setup: Setup, **overrides: object) -> None:
    """A daemon that finds no version of the kernel's interface takes the kernel for a stock one."""
    node: dict[str, object] = {"sharing": setup.sharing, "utility": setup.utility, **overrides}
    Path("/etc/pageqos").mkdir(exist_ok=True)
    Path("/etc/pageqos/pageqos.conf").write_text(
        "[node]\n" + "".join(f"{key} = {value}\n" for key, value in node.items())
        + "[colors]\noverload = most\n" * (control == "most"))
    stock_backend = control == "stock" and SWITCHES.exists()
    if stock_backend:
        run("mount", "--bind", "/dev/null", SWITCHES / "abi_version")
    run("systemctl", "restart", "pageqosd")
    guest.wait_for_sensor()
    if stock_backend:
        run("umount", SWITCHES / "abi_version")
        assert guest.status()["backend"] == "stock"


def take_control(control: str, setup: Setup, **overrides: object) -> None:
    switch_on(*{"pageqos": ON_BY_DEFAULT, "most": ON_BY_DEFAULT,
                "lock-queue": ("lock_queue",)}.get(control, ()))
    if control in MANAGED:
        restart_daemon(control, setup, bpf="off" if control == "estimate" else "auto",
                       **overrides)
    else:
        run("systemctl", "stop", "pageqosd")


@contextmanager
def senpai_over(slice_name: str) -> Iterator[None]:
    """oomd's Senpai, with its defaults, on each container of the slice."""
    Path("/run/senpai.json").write_text(json.dumps({"rulesets": [{
        "name": "senpai", "detectors": [["always", {"name": "continue"}]],
        "actions": [{"name": "senpai", "args": {"cgroup": f"{slice_name}/*"}}]}]}))
    with subprocess.Popen(["oomd", "--config=/run/senpai.json", "--interval=1"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as oomd:
        try:
            time.sleep(2)
            assert oomd.poll() is None, "oomd did not start"
            yield
        finally:
            oomd.kill()


class Rig:
    """A container takes seconds to start, so each runtime's set is started once and kept."""

    def __init__(self, setup: Setup):
        self.setup = setup
        self.files = [Path(f"/data/file{i}") for i in range(len(setup.weights))]
        self.sets: dict[str, list[Container]] = {}
        self.runtime = "runc"
        self.weights = setup.weights
        self.disk = Disk(setup.disk)

    @property
    def containers(self) -> list[Container]:
        kept = self.sets.setdefault(self.runtime, [])
        if missing := self.weights[len(kept):]:
            progress(f"Starting {len(missing)} containers with --runtime={self.runtime}")
            kept += guest.start_containers(f"{self.runtime}{len(kept)}-", missing,
                                           f"--cgroup-parent={SLICE}", runtime=self.runtime)
        return kept[:len(self.weights)]

    def restart(self, index: int) -> None:
        """Replaces a container that has been removed."""
        old = self.containers[index]
        self.sets[self.runtime][index] = Container(
            old.name, old.weight, f"--cgroup-parent={SLICE}", runtime=self.runtime)

    def disk_rate(self, factor: float) -> AbstractContextManager[None]:
        """Scales the disk's limits for a while; 0 lifts them."""
        iops, bps = int(self.setup.iops * factor), int(self.setup.bps * factor)
        return self.disk.as_kind(f"volume,iops={iops},bps={bps}")

    def write_weights(self, file: str, highest: int) -> None:
        scale = min(1, highest / max(self.weights))
        for container in self.containers:
            (container.cgroup / file).write_text(str(max(1, round(container.weight * scale))))

    def restore_weights(self) -> None:
        for container in self.containers:
            (container.cgroup / "io.weight").write_text("100")

    def set_weights(self) -> None:
        for container, weight in zip(self.containers, self.weights):
            if container.weight != weight and self.runtime == "pageqos":
                run("pageqos", "set", container.id, f"weight={weight}")
            container.weight = weight

    def divide_memory(self, on: bool) -> None:
        for container in self.containers:
            share = self.setup.pool_mib * guest.MIB * container.weight // sum(self.weights)
            (container.cgroup / "memory.max").write_text(str(share) if on else "max")

    @contextmanager
    def under(self, control: str, scenario: Scenario, setup: Setup) -> Iterator[None]:
        """Each run starts with an empty cache, and with a daemon that has learned nothing.

        `stock` is pageqos's stock backend on the patched kernel, and `lock-queue` is that one
        mechanism without the daemon. Only `pageqos` has the kernel's other mechanisms on.
        `estimate` is pageqos with `bpf = off`, and `most` with `overload = most`.
        """
        scheduler = Path(f"/sys/block/{DATA_DISK}/queue/scheduler")
        take_control("none", setup)
        self.setup, self.disk = setup, Disk(setup.disk)
        self.weights = list(scenario.weights or setup.weights)
        self.runtime = "pageqos" if control in MANAGED else "runc"
        with self.disk.as_kind(UNLIMITED):
            for file in self.files:
                guest.make_file(file, setup.file_mib)
            guest.drop_caches()
        take_control(control, setup, sharing="strict" if scenario.strict else setup.sharing)
        guest.limit_slice(SLICE, setup.pool_mib)
        self.set_weights()
        with ExitStack() as stack:
            if control == "bfq":
                if "bfq" not in scheduler.read_text():
                    run("modprobe", "bfq")
                scheduler.write_text("bfq")
                stack.callback(scheduler.write_text, "none")
                self.write_weights("io.bfq.weight", 1000)
            if control == "iocost":
                self.write_weights("io.weight", 10000)
                stack.callback(self.restore_weights)
                stack.enter_context(self.disk.under_iocost(BLOCK_BYTES))
            if control == "lock-queue":
                self.write_weights("memory.pageqos.weight", 10000)
            if control == "memory-max":
                self.divide_memory(True)
                stack.callback(self.divide_memory, False)
            if setup.trace:
                stack.enter_context(traced(self.disk, self.containers))
            yield
