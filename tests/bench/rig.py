"""The containers of a benchmark, and the controls that they run under. Runs in the guest."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from bench.catalog import Scenario, Setup
from lib import guest
from lib.guest import (BLOCK_BYTES, CGROUPS, MECHANISMS, ON_BY_DEFAULT, PAGE_BYTES, SWITCHES,
                       Container, run)

SLICE = "bench.slice"
DISK = "vdb"
# iocost orders requests only while it, and not the disk, is what they wait for.
IOCOST_PERCENT = 90
MANAGED = ("pageqos", "stock")


def progress(message: str) -> None:
    print(f"  {message}", file=sys.stderr, flush=True)


def switch_on(*names: str) -> None:
    """Switches these of the patched kernel's mechanisms on, and the others off."""
    if SWITCHES.exists():
        guest.set_switches(**{name: name in names for name in MECHANISMS})


def is_on_in(turn: int) -> bool:
    """On, off, off, on: a steady drift of the CPUs' speed then favours neither."""
    return turn % 4 in (0, 3)


def restart_daemon(stock_backend: bool, setup: Setup, **overrides: object) -> None:
    """A daemon that finds no version of the kernel's interface takes the kernel for a stock one."""
    node: dict[str, object] = {"sharing": setup.sharing, "utility": setup.utility, **overrides}
    Path("/etc/pageqos").mkdir(exist_ok=True)
    Path("/etc/pageqos/pageqos.conf").write_text(
        "[node]\n" + "".join(f"{key} = {value}\n" for key, value in node.items()))
    stock_backend &= SWITCHES.exists()
    if stock_backend:
        run("mount", "--bind", "/dev/null", SWITCHES / "abi_version")
    run("systemctl", "restart", "pageqosd")
    if stock_backend:
        run("umount", SWITCHES / "abi_version")
        assert guest.status()["backend"] == "stock"


def take_control(control: str, setup: Setup, **overrides: object) -> None:
    switch_on(*{"pageqos": ON_BY_DEFAULT, "lock-queue": ("lock_queue",)}.get(control, ()))
    if control in MANAGED:
        restart_daemon(control == "stock", setup, **overrides)
    else:
        run("systemctl", "stop", "pageqosd")


class Rig:
    """A container takes seconds to start, so each runtime's set is started once and kept."""

    def __init__(self, setup: Setup):
        self.setup = setup
        self.files = [Path(f"/data/file{i}") for i in range(len(setup.weights))]
        self.sets: dict[str, list[Container]] = {}
        self.runtime = "runc"
        self.weights = setup.weights

        progress(f"Writing {len(self.files)} files of {setup.file_mib} MiB")
        with self.disk_rate(0):
            for file in self.files:
                guest.make_file(file, setup.file_mib)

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
        iops, bps = self.setup.iops, self.setup.bps
        return guest.disk_rate(int(iops * factor), int(bps * factor), then=(iops, bps))

    def write_weights(self, file: str, highest: int) -> None:
        scale = min(1, highest / max(self.weights))
        for container in self.containers:
            (container.cgroup / file).write_text(str(max(1, round(container.weight * scale))))

    def switch_iocost(self, on: bool) -> None:
        """iocost is given the true cost of the loads' requests, which pageqos has to find.

        Its rate is pinned: left to itself it speeds up until it holds nobody back, since so few
        readers never bring this disk's latency near its target.
        """
        device, bps = guest.device_number(DISK), self.setup.bps
        if on:
            # Its model adds a cost per request to that of the pages; the disk takes the greater.
            beyond_pages_sec = max(0, 1 / self.setup.iops - BLOCK_BYTES / bps)
            iops = round(1 / (beyond_pages_sec + PAGE_BYTES / bps))
            (CGROUPS / "io.cost.model").write_text(
                f"{device} ctrl=user model=linear rbps={bps} wbps={bps} rseqiops={iops} "
                f"rrandiops={iops} wseqiops={iops} wrandiops={iops}")
        (CGROUPS / "io.cost.qos").write_text(
            f"{device} enable={int(on)} ctrl=user rpct=0 wpct=0 "
            f"min={IOCOST_PERCENT} max={IOCOST_PERCENT}")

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
    def under(self, control: str, scenario: Scenario) -> Iterator[None]:
        """Each run starts with an empty cache, and with a daemon that has learned nothing.

        `stock` is pageqos's stock backend on the patched kernel, and `lock-queue` is that one
        mechanism without the daemon. Only `pageqos` has the kernel's other mechanisms on.
        """
        scheduler = Path(f"/sys/block/{DISK}/queue/scheduler")
        self.weights = list(scenario.weights or self.setup.weights)
        self.runtime = "pageqos" if control in MANAGED else "runc"
        take_control(control, self.setup,
                     sharing="strict" if scenario.strict else self.setup.sharing)
        guest.limit_slice(SLICE, self.setup.pool_mib)
        self.set_weights()
        self.write_weights("io.weight", 10000)
        with self.disk_rate(0):
            guest.drop_caches()
        if control == "bfq":
            if "bfq" not in scheduler.read_text():
                run("modprobe", "bfq")
            scheduler.write_text("bfq")
            self.write_weights("io.bfq.weight", 1000)
        if control == "iocost":
            self.switch_iocost(True)
        if control == "lock-queue":
            self.write_weights("memory.pageqos.weight", 10000)
        self.divide_memory(control == "memory-max")
        yield
        self.divide_memory(False)
        scheduler.write_text("none")
        if control == "iocost":
            self.switch_iocost(False)
