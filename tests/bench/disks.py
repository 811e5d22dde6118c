"""A data disk of some kind, what its requests cost, and iocost as a rival on it. In the guest."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lib import guest
from lib.guest import CGROUPS, PAGE_BYTES, run

DATA_DISK, SPARE_DISK = "vdb", "vdc"
UNLIMITED = "volume,iops=0,bps=0"
# iocost orders requests only while it, and not the disk, is what they wait for.
IOCOST_PERCENT = 90
# Places in a disk's stat file. Reads and writes each have four fields.
READS, WRITES, IN_FLIGHT, BUSY_MSEC, FLUSHES = 0, 4, 8, 9, 15
SECTOR_BYTES = 512


@dataclass(frozen=True)
class Traffic:
    requests: int
    bytes: int

    def __sub__(self, earlier: "Traffic") -> "Traffic":
        return Traffic(self.requests - earlier.requests, self.bytes - earlier.bytes)


class Disk:
    """The kind is what tests/vm/run takes for --disk."""

    def __init__(self, kind: str, name: str = DATA_DISK):
        self.kind, self.name, self.device = kind, name, guest.device_number(name)
        parameters = self.become(kind)
        self.iops, self.bps = parameters["iops"], parameters["bps"]
        self.slots, self.latency_sec = parameters["slots"], parameters["latency-usec"] / 1e6

    def become(self, kind: str) -> dict[str, int]:
        lines = run("disk-kind", *["--spare"] * (self.name == SPARE_DISK), kind).stdout.splitlines()
        return {key: int(value) for key, value in map(str.split, lines)}

    @contextmanager
    def as_kind(self, kind: str = UNLIMITED) -> Iterator[None]:
        """Afterwards it is itself again, with all of its credits."""
        self.become(kind)
        try:
            yield
        finally:
            self.become(self.kind)

    def busy_sec(self, traffic: Traffic) -> float:
        """How long that keeps the disk full, once its credits have run out."""
        for_bytes = traffic.bytes / self.bps if self.bps else 0
        if self.slots:
            return traffic.requests * self.latency_sec / self.slots + for_bytes
        return max(traffic.requests / self.iops if self.iops else 0, for_bytes)

    def counters(self) -> list[int]:
        return [int(word) for word in Path(f"/sys/block/{self.name}/stat").read_text().split()]

    def line_in(self, file: Path) -> str:
        """What a cgroup file says of this disk."""
        lines = file.read_text().splitlines() if file.exists() else []
        return next((line.partition(" ")[2] for line in lines
                     if line.startswith(f"{self.device} ")), "")

    def traffic(self, cgroup: Path) -> Traffic:
        words = (word.partition("=") for word in self.line_in(cgroup / "io.stat").split())
        stat = {key: value for key, _, value in words}
        return Traffic(*(sum(int(stat.get(f"{way}{unit}", 0)) for way in "rw")
                         for unit in ("ios", "bytes")))

    def all_traffic(self) -> Traffic:
        """With that of the journal, and of whatever else no container is charged for."""
        counters = self.counters()
        return Traffic(counters[READS] + counters[WRITES] - counters[FLUSHES],
                       (counters[READS + 2] + counters[WRITES + 2]) * SECTOR_BYTES)

    def has_iocost_on(self) -> bool:
        return "enable=1" in self.line_in(CGROUPS / "io.cost.qos")

    @contextmanager
    def under_iocost(self, request_bytes: int = PAGE_BYTES) -> Iterator[None]:
        """iocost is told the disk's bytes a second, and the true cost of a request of that size.

        Its rate is pinned: left to itself it speeds up until it holds nobody back.
        """
        # Its model adds a cost for the request to that of the pages, and is given in pages.
        page_sec = (self.busy_sec(Traffic(1, request_bytes))
                    - self.busy_sec(Traffic(0, request_bytes - PAGE_BYTES)))
        iops = round(1 / page_sec) if page_sec else 0
        assert not self.has_iocost_on(), "iocost was left on"
        (CGROUPS / "io.cost.model").write_text(
            f"{self.device} ctrl=user model=linear rbps={self.bps} wbps={self.bps} "
            f"rseqiops={iops} rrandiops={iops} wseqiops={iops} wrandiops={iops}")
        (CGROUPS / "io.cost.qos").write_text(
            f"{self.device} enable=1 ctrl=user rpct=0 wpct=0 "
            f"min={IOCOST_PERCENT} max={IOCOST_PERCENT}")
        try:
            yield
        finally:
            (CGROUPS / "io.cost.qos").write_text(f"{self.device} enable=0 ctrl=auto")
            (CGROUPS / "io.cost.model").write_text(f"{self.device} ctrl=auto")
