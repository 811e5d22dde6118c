"""Containers that are started for one run, and the controls that they run under. In the guest."""

import mmap
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bench import datasets
from bench.catalog import Setup
from bench.disks import DATA_DISK, UNLIMITED
from bench.oracle import Split
from bench.rig import MANAGED, SENPAI_SETTLE_SEC, SLICE, progress, senpai_over, take_control
from lib import guest, services
from lib.guest import CGROUPS, MIB, Container, run, wait_for
from lib.services import Database

TRACE_SEC = 4
MARIADB_PROGRAM = "/usr/sbin/mariadbd"
NUMA_BALANCING = Path("/proc/sys/kernel/numa_balancing")


def other_bytes(container: Container) -> int:
    """Its memory that is not cache."""
    return int(container.read("memory.current")) - container.counter("memory.stat", "file")


def preload(container: Container, file: Path, mib: int) -> None:
    """At a slow disk, filling a cache would take most of a run."""
    container.execute(f"head -c {mib}M {file} >/dev/null", 120)


class Stage:
    """One run's containers, which share one pool of cache and one disk under one control."""

    def __init__(self, setup: Setup, control: str, stack: ExitStack):
        self.setup, self.control, self.stack = setup, control, stack
        self.containers: list[Container] = []
        self.settle_sec = SENPAI_SETTLE_SEC if control == "senpai" else 0

    def start(self, weights: Sequence[int]) -> list[Container]:
        self.containers = guest.start_containers(
            "server", weights, f"--cgroup-parent={SLICE}",
            runtime="pageqos" if self.control in MANAGED else "runc")
        for container in self.containers:
            self.stack.callback(container.remove)
        return self.containers

    def start_databases(self, weights: Sequence[int], mib: int, cache_mib: int,
                        options: str = services.THROUGH_THE_CACHE,
                        page_kib: int = 16) -> list[Database]:
        """Each starts with an equal part of the cache."""
        # Or the first server's cache would hold the program, unless this boot had run it before.
        with open(MARIADB_PROGRAM, "rb") as program:
            self.stack.enter_context(mmap.mmap(program.fileno(), 0, prot=mmap.PROT_READ,
                                               flags=mmap.MAP_SHARED | mmap.MAP_POPULATE))
        databases = []
        for container in self.start(weights):
            directory = Path(f"/data/db-{container.name}-{mib}-{page_kib}")
            if not directory.exists():
                shutil.copytree(datasets.mariadb(mib, page_kib), directory)
            databases.append(Database(container, mib,
                                      f"{options} {services.page_options(page_kib)}", directory))
        for database in databases:
            database.wait_until_ready()
            # Its own buffers and threads grow with its first load, and are not to count as cache.
            job = services.Sysbench(database, 0)
            wait_for(lambda: len(job.seconds()) > 1, 60)
            job.stop()
        guest.drop_caches()
        self.confine(cache_mib)
        for database in databases:
            preload(database.container, database.table, cache_mib // len(databases))
        return databases

    def confine(self, cache_mib: int) -> None:
        """Leaves the containers that much cache between them, and puts the control in force."""
        others = [other_bytes(container) for container in self.containers]
        guest.limit_slice(SLICE, cache_mib + sum(others) // MIB)
        total_weight = sum(container.weight for container in self.containers)
        for container, other in zip(self.containers, others):
            share = other + cache_mib * MIB * container.weight // total_weight
            if self.control in ("memory-max", "memory-low"):
                (container.cgroup / self.control.replace("-", ".")).write_text(str(share))
        if self.control in ("memory-low", "oracle"):
            (CGROUPS / SLICE / "memory.low").write_text("max")
            self.stack.callback((CGROUPS / SLICE / "memory.low").write_text, "0")
        if self.control == "senpai":
            self.stack.enter_context(senpai_over(SLICE))
        if self.setup.trace:
            self.trace()

    def split(self, databases: Sequence[Database], split: Split) -> None:
        """The oracle's means are memory.low, and io.max for those that it does not satisfy.

        It knows the loads beforehand, so each cache is filled at once. The disk must be unlimited.
        """
        for database in databases:
            guest.drop_file(database.table)
        for database, is_chosen, mib in zip(databases, split.chosen, split.cache_mib):
            container = database.container
            if not container.cgroup.exists():
                continue
            (container.cgroup / "memory.low").write_text(
                str(other_bytes(container) + int(mib * MIB)))
            (container.cgroup / "io.max").write_text(f"{guest.device_number(DATA_DISK)} riops=max")
            preload(container, database.table, int(mib))
            iops = max(2, round(split.disk_part * self.setup.server_iops))
            (container.cgroup / "io.max").write_text(
                f"{guest.device_number(DATA_DISK)} riops="
                f"{'max' if is_chosen or split.disk_part >= 1 else iops}")

    def describe(self) -> str:
        status = guest.status() if self.control in MANAGED else {"containers": [], "disks": []}
        entries = {entry["id"]: entry for entry in status["containers"]}
        servers = [
            f"{container.cache_bytes() // MIB:3}" + (
                f"/{entry['cache_target_bytes'] // MIB:3} w{entry['disk_weight']:<3} "
                f"{entry['color'][:3]} "
                + " ".join(f"{value:.3g}" for value in entry.get("sli", {}).values())
                if (entry := entries.get(container.id)) else "")
            for container in self.containers if container.cgroup.exists()]
        return " | ".join(servers + [state for disk in status["disks"]
                                     for state in ("paced", "contended") if disk.get(state)])

    def trace(self) -> None:
        """Each one's cache and target in MiB, disk weight, color and figures; the disk's state."""
        def print_until(done: threading.Event) -> None:
            while not done.wait(TRACE_SEC):
                with suppress(OSError):
                    progress(f"{time.time() % 1000:3.0f} s: {self.describe()}")

        done = threading.Event()
        self.stack.callback(done.set)
        threading.Thread(target=print_until, args=(done,)).start()

    def probe(self, container: Container, probe: str, slo: str) -> None:
        if self.control in MANAGED:
            run("pageqos", "set", container.id, f"probe={probe}", f"slo={slo}")

    def slow_down(self) -> None:
        run("disk-rate", self.setup.server_iops, self.setup.bps)


@contextmanager
def staged(setup: Setup, control: str) -> Iterator[Stage]:
    """The disk is at full speed until the stage slows it down."""
    take_control(control, setup)
    guest.use_mglru(control == "mglru")
    Path(f"/sys/block/{DATA_DISK}/queue/read_ahead_kb").write_text(str(setup.read_ahead_kib))
    run("systemctl", "set-property", "--runtime", SLICE, "MemoryMax=infinity")
    with guest.disk_rate(0, 0, then=(setup.iops, setup.bps)), ExitStack() as stack:
        # Its faults and migrations take much of the emulated CPUs, and gain nothing on them.
        if NUMA_BALANCING.exists():
            stack.callback(NUMA_BALANCING.write_text, NUMA_BALANCING.read_text())
            NUMA_BALANCING.write_text("0")
        yield Stage(setup, control, stack)
        run("disk-kind", UNLIMITED)
    guest.use_mglru(False)
