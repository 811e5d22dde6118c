"""--trace: what the disk, the kernel's controllers and the daemon do, each second. In the guest."""

import json
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from sys import stderr
from typing import Any

from bench.disks import BUSY_MSEC, IN_FLIGHT, READS, SECTOR_BYTES, WRITES, Disk, Traffic
from lib.guest import CGROUPS, MIB, Container, run

# The members of a container's status that are shown.
OF_DISKS = "disk|_per_sec|throttled|pattern|hit_ratio|cache_target"


def compact(members: Any) -> str:
    return " ".join(f"{key}={value:.4g}" if isinstance(value, float) else
                    f"{key}={json.dumps(value, separators=(',', ':'))}"
                    for key, value in members.items()
                    if not (key == "disk" and isinstance(value, dict)))


class Tracer:
    def __init__(self, disk: Disk, containers: Sequence[Container]):
        self.disk, self.containers = disk, containers
        self.start = self.previous = time.monotonic()
        self.counters = disk.counters()
        self.traffic = {one.id: disk.traffic(one.cgroup) for one in containers}

    def describe_disk(self, seconds: float) -> str:
        before, self.counters = self.counters, self.disk.counters()
        parts = []
        for name, first in (("read", READS), ("write", WRITES)):
            requests, _, sectors, msec = (self.counters[i] - before[i]
                                          for i in range(first, first + 4))
            parts.append(f"{name} {requests / seconds:.0f}/s "
                         f"{sectors * SECTOR_BYTES / MIB / seconds:.1f} MiB/s "
                         f"{msec / max(1, requests):.1f} ms")
        busy = (self.counters[BUSY_MSEC] - before[BUSY_MSEC]) / 1000 / seconds
        return (f"{self.disk.name}: {', '.join(parts)}, {self.counters[IN_FLIGHT]} in flight, "
                f"busy {busy:.2f}")

    def describe_container(self, container: Container, seconds: float) -> str:
        total = self.disk.traffic(container.cgroup)
        moved = total - self.traffic.get(container.id, Traffic(0, 0))
        self.traffic[container.id] = total
        return (f"{container.name}: {moved.requests / seconds:.0f}/s "
                f"{moved.bytes / MIB / seconds:.1f} MiB/s, "
                f"disk time {self.disk.busy_sec(moved) / seconds:.2f}, "
                f"cache {container.cache_bytes() // MIB} MiB, "
                f"memory {int(container.read('memory.current')) // MIB} MiB, "
                f"memory.low {container.read('memory.low')}, "
                f"io.weight {', '.join(container.read('io.weight').splitlines())}, "
                f"io.max {self.disk.line_in(container.cgroup / 'io.max') or 'none'}")

    def lines(self) -> Iterator[str]:
        now = time.monotonic()
        seconds, self.previous = now - self.previous, now
        yield f"{now - self.start:.1f} s {self.describe_disk(seconds)}"
        for file in ("io.cost.model", "io.cost.qos") if self.disk.has_iocost_on() else ():
            yield f"  {file} {self.disk.line_in(CGROUPS / file)}"
        for container in self.containers:
            # A scenario may remove one.
            with suppress(OSError):
                yield f"  {self.describe_container(container, seconds)}"

        answer = run("pageqos", "status", "--json", check=False)
        if answer.returncode == 0:
            status, names = json.loads(answer.stdout), {one.id: one.name for one in self.containers}
            yield from (f"  status of disk: {compact(disk)}" for disk in status["disks"])
            for entry in (entry for entry in status["containers"] if entry["id"] in names):
                own = {key: value for key, value in entry.items() if re.search(OF_DISKS, key)}
                for members in (own, *entry.get("flows", ())):
                    yield f"  status of {names[entry['id']]}: {compact(members)}"

    def run_until(self, done: threading.Event) -> None:
        while not done.wait(max(0, self.previous + 1 - time.monotonic())):
            print("\n".join(f"    {line}" for line in self.lines()), file=stderr, flush=True)


@contextmanager
def traced(disk: Disk, containers: Sequence[Container]) -> Iterator[None]:
    done = threading.Event()
    thread = threading.Thread(target=Tracer(disk, containers).run_until, args=(done,))
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
