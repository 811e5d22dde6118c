"""MemOpLight's experiments with two and with eight databases, judged by their load generators."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from bench import oracle
from bench.catalog import Figures, Setup
from bench.disks import UNLIMITED
from bench.rig import progress
from bench.servers import Stage, staged
from lib.guest import run
from lib.services import BY_SOCKET, CLIENTS, Database, Second, Sysbench

CLOSED_LOOP = 1e9

# With two, in parts of what one server does alone. They had memory for 70% of one database, and
# limits of 1.8 to 1.
HIGH, MIDDLE, LOW = 1.0, 0.75, 0.1
TWO_PHASES = ((HIGH, HIGH), (HIGH, LOW), (HIGH, MIDDLE), (LOW, LOW), (MIDDLE, HIGH), (0, HIGH))
TWO_SLOS, TWO_WEIGHTS = (0.85, 0.55), (180, 100)
ALONE_CACHED_PART, ALONE_TPS = 0.7, 2000

# With eight: each one's limit, SLO and loads.
MANY = ((1400, 1800, (2500, 1710, 2500, 200, 1890, 200, 200, 200, 2500)),
        (1000, 1600, (1520, 2500, 2500, 200, 2500, 200, 1520, 2500, 200)),
        (800, 1400, (1330, 1470, 200, 1470, 2500, 1330, 1470, 200, 1470)),
        (800, 1400, (2500, 1470, 200, 200, 200, 1470, 200, 2500, 2500)),
        (600, 1200, (1140, 1140, 200, 2500, 1260, 2500, 2500, 2500, 200)),
        (600, 1200, (2500, 1260, 200, 2500, 200, 2500, 1260, 1260, 2500)),
        (400, 1000, (2500, 200, 2500, 200, 200, 200, 200, 950, 950)),
        (400, 800, (840, 2500, 200, 200, 760, 200, 760, 760, 2500)))
SHARED_CACHED_PART = 0.35

# The overloaded variant: when all are busy, a disk with a limit lets them do this part of the SLOs.
OVERLOADED_BUSY_PART = 0.67
OVERLOADED_CACHED_PART = 0.5

CALIBRATION_SEC = 20
# The oracle starts each phase with its split in place, so a longer one would show nothing new.
ORACLE_PHASE_SEC = 25


@dataclass(frozen=True)
class Kind:
    """Of the servers of one experiment, and of their disk."""

    table_mib: int
    disk: str
    clients: int = CLIENTS
    page_kib: int = 16

    def start(self, stage: Stage, weights: Sequence[int], cache_mib: int) -> list[Database]:
        databases = stage.start_databases(weights, self.table_mib, cache_mib,
                                          page_kib=self.page_kib)
        run("disk-kind", self.disk)
        return databases

    def run_phase(self, databases: Sequence[Database], rates: Sequence[float],
                  seconds: int) -> list[list[Second]]:
        jobs = [Sysbench(database, 0 if rate >= CLOSED_LOOP else rate, clients=self.clients)
                if rate else None for database, rate in zip(databases, rates)]
        time.sleep(seconds)
        return [job.stop() if job else [] for job in jobs]


# docs/benchmarks.md derives these from the paper.
AS_IN_THE_PAPER = Kind(128, "wide,latency-usec=160000", clients=4, page_kib=64)


def on_a_volume(setup: Setup, table_mib: int) -> Kind:
    return Kind(table_mib, f"volume,iops={setup.server_iops},bps={setup.bps}")


def median_tps(seconds: Sequence[Second]) -> float:
    return statistics.median(second.tps for second in seconds) if seconds else 0


@cache
def measured(kind: Kind) -> dict[int, float]:
    """By the size of its cache, what one server does alone. It serves all controls."""
    return {}


def tps_alone(setup: Setup, kind: Kind, cached_part: float) -> float:
    cache_mib = round(kind.table_mib * cached_part)
    if cache_mib not in measured(kind):
        with staged(setup, "none") as stage:
            databases = kind.start(stage, [100], cache_mib)
            tps = median_tps(kind.run_phase(databases, [CLOSED_LOOP], CALIBRATION_SEC)[0])
        measured(kind)[cache_mib] = tps
        progress(f"One server with {cache_mib} of {kind.table_mib} MiB does {tps:.0f} tps")
    return measured(kind)[cache_mib]


def model_of(setup: Setup, kind: Kind) -> oracle.Model:
    less, more = ((round(kind.table_mib * part), tps_alone(setup, kind, part))
                  for part in (SHARED_CACHED_PART, ALONE_CACHED_PART))
    return oracle.Model((less, more), kind.table_mib, kind.disk.startswith("volume"))


def run_phases(setup: Setup, control: str, kind: Kind, weights: Sequence[int], cache_mib: int,
               slos: Sequence[float],
               phases: Sequence[Sequence[float]]) -> list[list[list[Second]]]:
    """By phase and by server. A server without any load is removed."""
    model = model_of(setup, kind) if control == "oracle" else None
    phase_sec = min(setup.phase_sec, ORACLE_PHASE_SEC) if model else setup.phase_sec
    results = []
    with staged(setup, control) as stage:
        databases = kind.start(stage, weights, cache_mib)
        for database, slo in zip(databases, slos):
            stage.probe(database.container, BY_SOCKET, f"tps>={slo:.0f}")
        if stage.settle_sec:
            kind.run_phase(databases, slos, stage.settle_sec)
        for loads in phases:
            for database, load in zip(databases, loads):
                if not load:
                    database.container.remove()
            if model:
                run("disk-kind", UNLIMITED)
                stage.split(databases, oracle.best_split(model, cache_mib, loads, slos))
                run("disk-kind", kind.disk)
            results.append(kind.run_phase(databases, loads, phase_sec))
            progress(", ".join(f"{median_tps(seconds):3.0f} of {load:3.0f} tps"
                               for seconds, load in zip(results[-1], loads)))
    return results


def two_databases(setup: Setup, control: str) -> Figures:
    kind = on_a_volume(setup, setup.table_mib)
    alone = tps_alone(setup, kind, ALONE_CACHED_PART)
    phases = [[median_tps(seconds) for seconds in phase] for phase in run_phases(
        setup, control, kind, TWO_WEIGHTS, round(kind.table_mib * ALONE_CACHED_PART),
        [part * alone for part in TWO_SLOS],
        [[part * alone for part in parts] for parts in TWO_PHASES])]
    return {"a_in_phase_2": phases[1][0], "b_in_phase_6_vs_alone": phases[5][1] / alone,
            "tps": phases}


def run_many(setup: Setup, control: str, kind: Kind, servers: int, cached_part: float,
             unit: float) -> Figures:
    """A second is satisfied if it reaches the SLO, or if no transaction is kept waiting."""
    limits, slos, loads = zip(*MANY[:servers])
    phases = run_phases(setup, control, kind, [limit // 10 for limit in limits],
                        round(kind.table_mib * cached_part) * servers,
                        [slo * unit for slo in slos],
                        [[load * unit for load in phase] for phase in zip(*loads)])
    by_phase = [statistics.mean(second.tps >= slo * unit or second.queued < kind.clients
                                for slo, seconds in zip(slos, phase) for second in seconds)
                for phase in phases]
    return {"satisfied": statistics.mean(by_phase), "satisfied_by_phase": by_phase,
            "transactions": statistics.mean(
                sum(statistics.mean(second.tps for second in seconds) for seconds in phase)
                for phase in phases)}


def many_databases(setup: Setup, control: str) -> Figures:
    unit = tps_alone(setup, AS_IN_THE_PAPER, ALONE_CACHED_PART) / ALONE_TPS
    return run_many(setup, control, AS_IN_THE_PAPER, len(MANY), SHARED_CACHED_PART, unit)


def overloaded_databases(setup: Setup, control: str) -> Figures:
    kind = on_a_volume(setup, setup.table_mib // 2)
    unit = (tps_alone(setup, kind, OVERLOADED_CACHED_PART) / OVERLOADED_BUSY_PART
            / sum(slo for _, slo, _ in MANY[:setup.servers]))
    return run_many(setup, control, kind, setup.servers, OVERLOADED_CACHED_PART, unit)
