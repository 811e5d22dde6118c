"""A service near its limit, beside a neighbour that misbehaves in four ways. In the guest.

The figures are those of the protection run of Meta's resctl-bench. Isolation is the part of its
load that the service got done in a second, and latency impact is how much longer it then took. Work
conservation is how busy the disk was, against the same time without control.
"""

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from bench.arena import Arena, open_arena
from bench.catalog import MISBEHAVIOURS, Figures, Setup
from bench.neighbours import Backup, Leak, Neighbour, NewFiles, SmallFiles
from bench.rig import SENPAI_SETTLE_SEC, progress, senpai_over
from bench.slo import INNODB_PAGE_BYTES
from bench.subjects import MariaDB
from lib import guest
from lib.guest import MIB
from lib.services import Second, Sysbench

# Of what the service does alone when it is asked for all that it can do. resctl-bench has the same.
LOAD_PART = 0.8
# The table is this many times the slice, so that the disk is the service's limit and not the CPUs.
TABLE_TIMES_THE_SLICE = 1.5
CALIBRATION_SEC = 15
CALM_SEC = 5
SWAP_MIB = 2048


@dataclass(frozen=True)
class Baseline:
    rate: float
    p95_msec: float


baselines: dict[str, Baseline] = {}


@contextmanager
def serving(setup: Setup, control: str) -> Iterator[tuple[Arena, MariaDB]]:
    """The service starts with the slice full of its table."""
    with guest.swapping(SWAP_MIB), open_arena(setup, control) as arena:
        arena.request_bytes = INNODB_PAGE_BYTES
        service = MariaDB(replace(setup, data_mib=round(TABLE_TIMES_THE_SLICE * setup.arena_mib)),
                          "oltp_point_select")
        guest.drop_data()
        heavy, light = sorted(setup.pair_weights, reverse=True)
        service.move_into(arena.add("service", heavy))
        arena.stack.callback(service.close)
        arena.add("neighbour", light)
        yield arena, service


def ask(service: MariaDB, rate: float, seconds: float) -> list[Second]:
    """Each call has a new client, so what an earlier one could not get done is dropped."""
    client = Sysbench(service.database, rate)
    guest.wait_for(lambda: "Threads started" in client.text(), 120)
    time.sleep(seconds + 0.5)
    return client.stop()


def calibrate(setup: Setup) -> Baseline:
    with serving(setup, "none") as (arena, service), arena.controlled():
        limit = statistics.mean(second.tps for second in
                                ask(service, 0, CALM_SEC + CALIBRATION_SEC)[CALM_SEC:])
        seconds = ask(service, LOAD_PART * limit, CALIBRATION_SEC)
    baseline = Baseline(LOAD_PART * limit, statistics.median(one.p95_msec for one in seconds))
    progress(f"The service's limit is {limit:.0f} a second; it is asked for {baseline}")
    return baseline


def isolation_each_second(seconds: Sequence[Second]) -> list[float]:
    """Requests arrive at random, so a second's load is what was done and what queued up."""
    queued = [0, *(second.queued for second in seconds)]
    return [second.tps / max(second.tps + max(second.queued - earlier, 0), 1)
            for second, earlier in zip(seconds, queued)]


def beside(arena: Arena, service: MariaDB, neighbour: Neighbour) -> dict[str, float]:
    baseline, disk, container = baselines[arena.setup.disk], arena.disk, arena.containers[1]
    before, own_before, start = disk.all_traffic(), disk.traffic(container.cgroup), time.time()
    neighbour.start(container)
    seconds = ask(service, baseline.rate, arena.setup.phase_sec / 2)
    elapsed, own = time.time() - start, disk.traffic(container.cgroup) - own_before
    figures = {
        "isolation": statistics.mean(isolation_each_second(seconds)),
        "latency_impact": statistics.mean(max(second.p95_msec / baseline.p95_msec - 1, 0)
                                          for second in seconds if second.tps),
        "disk_busy": min(disk.busy_sec(disk.all_traffic() - before) / elapsed, 1),
        "neighbour_mib_per_sec": own.bytes / MIB / elapsed}
    neighbour.job.interrupt()
    return figures


def isolation(setup: Setup, control: str) -> Figures:
    if setup.disk not in baselines:
        baselines[setup.disk] = calibrate(setup)
    with serving(setup, control) as (arena, service):
        neighbours = [Backup(setup), NewFiles(setup), Leak(setup, arena.disk), SmallFiles(setup)]
        if control == "iocost":
            arena.protect(service.container)
        with arena.controlled():
            if control == "senpai":
                arena.stack.enter_context(senpai_over(service.container.cgroup.parent.name))
            ask(service, baselines[setup.disk].rate,
                SENPAI_SETTLE_SEC if control == "senpai" else CALM_SEC)
            turns = {name: beside(arena, service, neighbour)
                     for name, neighbour in zip(MISBEHAVIOURS, neighbours)}
        kills = service.container.counter("memory.events", "oom_kill")
    return {**{figure: statistics.mean(turn[figure] for turn in turns.values())
               for figure in turns[MISBEHAVIOURS[0]]},
            **{f"{figure}_{name}": value for name, turn in turns.items()
               for figure, value in turn.items()}, "oom_kills": kills}
