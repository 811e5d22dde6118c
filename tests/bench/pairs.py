"""The scenarios of a subject beside a neighbour that takes all that it can. In the guest."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench import neighbours, subjects
from bench.arena import Arena, open_arena
from bench.catalog import Figures, Setup
from bench.disks import FLUSHES, Traffic
from bench.neighbours import Backup, Neighbour, NewFiles
from bench.subjects import Log, MariaDB, Postgres, RocksDB, Subject
from lib import guest
from lib.guest import MIB

EQUAL_WEIGHT = 100
DEEP = "--direct=1 --ioengine=libaio --iodepth"


@dataclass(frozen=True)
class Pair:
    subject: Callable[[Setup], Subject]
    # Without one, the other container is idle.
    neighbour: Callable[[Setup], Neighbour] | None
    # Whether the rival has memory.low as well.
    is_protected: bool = True
    # Whether the subject has the smaller weight.
    is_light: bool = False


def reader(options: str) -> Callable[[Setup], Subject]:
    return lambda setup: subjects.Reader(setup, options)


def other_reader(options: str) -> Callable[[Setup], Neighbour]:
    return lambda setup: neighbours.Reader(setup, options)


PAIRS = {
    "mariadb-selects": Pair(lambda setup: MariaDB(setup, "oltp_point_select"), Backup),
    "mariadb-updates": Pair(lambda setup: MariaDB(setup, "oltp_update_non_index"), Backup),
    "pgbench": Pair(Postgres, Backup),
    "db-bench": Pair(RocksDB, Backup),
    "commits": Pair(lambda setup: Log(setup, "in-place"), NewFiles, is_protected=False),
    "appends": Pair(lambda setup: Log(setup, "append"), NewFiles, is_protected=False),
    "small-reads": Pair(reader("--bs=4k --direct=1 --rate_iops=200"),
                        other_reader(f"--rw=randread --bs=256k {DEEP}=16")),
    "mostly-hits": Pair(reader("--bs=4k --random_distribution=zipf:1.2"),
                        other_reader("--rw=read")),
    "room": Pair(reader(f"--bs=4k {DEEP}=16"), other_reader(f"--rw=randread --bs=4k {DEEP}=4"),
                 is_light=True),
    "one-container": Pair(reader(f"--bs=16k {DEEP}=8"), None, is_light=True),
}


@dataclass
class Sample:
    at: float
    traffic: list[Traffic]
    flushes: int
    neighbour_bytes: int
    cpu_ticks: int
    idle_ticks: int


def take_sample(arena: Arena, neighbour: Neighbour | None) -> Sample:
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return Sample(time.time(), [arena.disk.traffic(one.cgroup) for one in arena.containers],
                  arena.disk.counters()[FLUSHES],
                  neighbour.moved_bytes(arena.disk) if neighbour else 0,
                  sum(ticks), sum(ticks[3:5]))


def sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.time()))


def measure(arena: Arena, subject: Subject | None, neighbour: Neighbour | None) -> Figures:
    """The neighbour arrives as the subject's warm-up begins, or `late_sec` into it."""
    setup = arena.setup
    if subject:
        subject.start()
    start = time.time() + setup.warm_up_sec
    if neighbour:
        time.sleep(setup.late_sec)
        neighbour.start(arena.containers[1])

    sleep_until(start)
    first, limited_seconds = take_sample(arena, neighbour), 0
    for second in range(1, setup.window_sec + 1):
        limited_seconds += arena.is_limited()
        sleep_until(start + second)
    last = take_sample(arena, neighbour)

    seconds = last.at - first.at
    own, other = (after - before for before, after in zip(first.traffic, last.traffic))
    # A flush counts as a request and costs nothing. Only subjects flush, each time after a write.
    own = Traffic(own.requests - min(last.flushes - first.flushes, own.requests // 2), own.bytes)
    figures = subject.figures(start, start + setup.window_sec) if subject else {}
    if subject:
        figures["disk_time"] = arena.disk.busy_sec(own) / seconds
    if neighbour:
        moved_mib = (last.neighbour_bytes - first.neighbour_bytes) / MIB
        figures |= {"neighbour_mib_per_sec": moved_mib / seconds,
                    "neighbour_disk_time": arena.disk.busy_sec(other) / seconds}
    idle = (last.idle_ticks - first.idle_ticks) / (last.cpu_ticks - first.cpu_ticks)
    return {**figures, "limited_seconds": limited_seconds, "cpu_busy": 1 - idle,
            "window": [first.at, last.at]}


def run_pair(name: str, setup: Setup, control: str) -> Figures:
    """`alone` and `neighbour` each run one of the two, and `equal` is pageqos at equal weights."""
    pair = PAIRS[name]
    weights = ([EQUAL_WEIGHT] * 2 if control == "equal" else
               sorted(setup.pair_weights, reverse=not pair.is_light))
    with open_arena(setup, "pageqos" if control == "equal" else control) as arena:
        subject = pair.subject(setup) if control != "neighbour" else None
        neighbour = pair.neighbour(setup) if pair.neighbour and control != "alone" else None
        guest.drop_data()
        container = arena.add("subject", weights[0])
        arena.add("neighbour", weights[1])
        if subject:
            subject.move_into(container)
            arena.stack.callback(subject.close)
        if control == "iocost" and pair.is_protected:
            arena.protect(container)
        with arena.controlled():
            return measure(arena, subject, neighbour)
