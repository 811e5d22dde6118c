"""New containers in one slice for one run on one disk, and the control over them. In the guest."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from bench.catalog import Setup
from bench.disks import DATA_DISK, UNLIMITED, Disk
from bench.rig import MANAGED, take_control
from bench.trace import traced
from lib import guest
from lib.bare import WRAPPER, Worker
from lib.guest import CGROUPS, MIB, PAGE_BYTES, Container

SLICE = "arena.slice"


class Arena:
    """Until `controlled`, the disk has no limits and no daemon runs, so that none learns them."""

    def __init__(self, setup: Setup, control: str, disk: Disk, stack: ExitStack):
        self.setup, self.control, self.disk, self.stack = setup, control, disk, stack
        self.containers: list[Container] = []
        # iocost, as the rival, is told the true cost of requests of this size.
        self.request_bytes = PAGE_BYTES

    def add(self, name: str, weight: int, settings: Mapping[str, str] = {}) -> Container:
        container = Worker(name, weight, settings, parent=SLICE, program=(
            WRAPPER if self.control in MANAGED else shutil.which("runc")))
        self.stack.callback(shutil.rmtree, container.mailbox)
        self.stack.callback(container.remove)
        self.containers.append(container)
        return container

    def protect(self, container: Container) -> None:
        """Gives it its weight's share of the slice, as an operator would by hand."""
        part = container.weight / sum(one.weight for one in self.containers)
        (container.cgroup / "memory.low").write_text(str(int(part * self.setup.arena_mib * MIB)))

    def is_limited(self) -> bool:
        return self.disk.has_iocost_on() or any(
            self.disk.line_in(cgroup / "io.max")
            for cgroup in (CGROUPS / SLICE, *(one.cgroup for one in self.containers)))

    @contextmanager
    def controlled(self, **overrides: object) -> Iterator[None]:
        """The overrides are for the daemon's [node] section."""
        assert not self.is_limited(), "an earlier run has left a limit"
        with ExitStack() as stack:
            self.disk.become(self.disk.kind)
            stack.callback(self.disk.become, UNLIMITED)
            if self.control == "iocost":
                for container in self.containers:
                    (container.cgroup / "io.weight").write_text(str(container.weight))
                stack.enter_context(self.disk.under_iocost(self.request_bytes))
            if self.control in MANAGED:
                take_control(self.control, self.setup, **overrides)
                stack.callback(take_control, "none", self.setup)
                guest.wait_for(lambda: all(one.status() for one in self.containers))
            if self.setup.trace:
                stack.enter_context(traced(self.disk, self.containers))
            yield


@contextmanager
def open_arena(setup: Setup, control: str, disk_name: str = DATA_DISK) -> Iterator[Arena]:
    take_control("none", setup)
    guest.limit_slice(SLICE, setup.arena_mib)
    disk = Disk(setup.disk, disk_name)
    with disk.as_kind(UNLIMITED), ExitStack() as stack:
        yield Arena(setup, control, disk, stack)
