"""The scenarios of containers with an SLO. Each is judged by its load generator's figures."""

import random
import socket
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.catalog import Figures, Setup
from bench.rig import is_on_in, progress
from bench.servers import Stage, preload, staged
from lib import guest, load, services
from lib.guest import MIB, Container, run, wait_for
from lib.services import BY_SOCKET, CLIENTS, Database, Second, Sysbench

# MemOpLight's two-container experiment, in parts of what one server does alone. Its servers had
# memory for 70% of one database, and limits of 1.8 to 1.
HIGH, MIDDLE, LOW = 1.0, 0.75, 0.1
TWO_PHASES = ((HIGH, HIGH), (HIGH, LOW), (HIGH, MIDDLE), (LOW, LOW), (MIDDLE, HIGH), (0, HIGH))
TWO_SLOS, TWO_WEIGHTS = (0.85, 0.55), (180, 100)
TWO_CACHED_PART = 0.7

# Its eight-container experiment: each one's limit, SLO and loads. Busy, they did 67% of their SLOs.
MANY = ((1400, 1800, (2500, 1710, 2500, 200, 1890, 200, 200, 200, 2500)),
        (1000, 1600, (1520, 2500, 2500, 200, 2500, 200, 1520, 2500, 200)),
        (800, 1400, (1330, 1470, 200, 1470, 2500, 1330, 1470, 200, 1470)),
        (800, 1400, (2500, 1470, 200, 200, 200, 1470, 200, 2500, 2500)),
        (600, 1200, (1140, 1140, 200, 2500, 1260, 2500, 2500, 2500, 200)),
        (600, 1200, (2500, 1260, 200, 2500, 200, 2500, 1260, 1260, 2500)),
        (400, 1000, (2500, 200, 2500, 200, 200, 200, 200, 950, 950)),
        (400, 800, (840, 2500, 200, 200, 760, 200, 760, 760, 2500)))
MANY_BUSY_PART = 0.67
MANY_CACHED_PART = 0.5

CALIBRATION_SEC = 20
WEB_FILE_BYTES = 64 << 10
WEB_REQUESTS_PER_SEC = 50

calibrated: dict[tuple[int, int], float] = {}


def tps_alone(setup: Setup, mib: int, cache_mib: int) -> float:
    """What one server does with that cache and the whole disk; measured once for all controls."""
    if (mib, cache_mib) not in calibrated:
        with staged(setup, "none") as stage:
            databases = stage.start_databases([100], mib, cache_mib)
            stage.slow_down()
            seconds = run_phase(databases, [1e9], CALIBRATION_SEC)[0]
        calibrated[mib, cache_mib] = median_tps(seconds)
        progress(f"One server with {cache_mib} of {mib} MiB does {median_tps(seconds):.0f} tps")
    return calibrated[mib, cache_mib]


def run_phase(databases: Sequence[Database], rates: Sequence[float],
              seconds: int) -> list[list[Second]]:
    """A rate of 0 is no load, and one beyond all reach is a closed loop."""
    jobs = [Sysbench(database, 0 if rate >= 1e9 else rate) if rate else None
            for database, rate in zip(databases, rates)]
    time.sleep(seconds)
    return [job.stop() if job else [] for job in jobs]


def median_tps(seconds: Sequence[Second]) -> float:
    return statistics.median(second.tps for second in seconds) if seconds else 0


def two_databases(setup: Setup, control: str) -> Figures:
    cache_mib = round(setup.table_mib * TWO_CACHED_PART)
    alone = tps_alone(setup, setup.table_mib, cache_mib)
    phases = []
    with staged(setup, control) as stage:
        databases = stage.start_databases(TWO_WEIGHTS, setup.table_mib, cache_mib)
        for database, part in zip(databases, TWO_SLOS):
            stage.probe(database.container, BY_SOCKET, f"tps>={part * alone:.0f}")
        stage.slow_down()
        run_phase(databases, [alone, alone], stage.settle_sec)
        for parts in TWO_PHASES:
            if not parts[0]:
                databases[0].container.remove()
            phases.append([median_tps(seconds) for seconds in run_phase(
                databases, [part * alone for part in parts], setup.phase_sec)])
            progress(f"Phase {len(phases)}: {phases[-1][0]:.0f} and {phases[-1][1]:.0f} tps")
    return {"a_in_phase_2": phases[1][0], "b_in_phase_6_vs_alone": phases[5][1] / alone,
            "tps": phases}


def many_databases(setup: Setup, control: str) -> Figures:
    """A second is satisfied if it reaches the SLO, or if no transaction is kept waiting."""
    rows, mib = MANY[:setup.servers], setup.table_mib // 2
    cache_mib = round(mib * MANY_CACHED_PART)
    unit = tps_alone(setup, mib, cache_mib) / MANY_BUSY_PART / sum(slo for _, slo, _ in rows)
    satisfied, transactions = [], 0.0
    with staged(setup, control) as stage:
        databases = stage.start_databases([limit // 10 for limit, _, _ in rows], mib,
                                          cache_mib * len(rows))
        for database, (_, slo, _) in zip(databases, rows):
            stage.probe(database.container, BY_SOCKET, f"tps>={slo * unit:.0f}")
        stage.slow_down()
        run_phase(databases, [slo * unit for _, slo, _ in rows], stage.settle_sec)
        for phase in zip(*(loads for _, _, loads in rows)):
            results = run_phase(databases, [rate * unit for rate in phase], setup.phase_sec)
            progress(", ".join(f"{median_tps(seconds):3.0f} of {rate * unit:3.0f} tps"
                               for seconds, rate in zip(results, phase)))
            for (_, slo, _), seconds in zip(rows, results):
                transactions += sum(second.tps for second in seconds)
                satisfied += [second.tps >= slo * unit or second.queued < CLIENTS
                              for second in seconds]
    return {"satisfied": statistics.mean(satisfied), "transactions": transactions}


def p95_each_second(address: Path, files: int, seconds: int) -> list[float]:
    """In seconds, from when each request was due."""
    start, dice = time.time(), random.Random(1)
    latencies: list[list[float]] = [[] for _ in range(seconds)]
    for number in range(seconds * WEB_REQUESTS_PER_SEC):
        due = start + number / WEB_REQUESTS_PER_SEC
        time.sleep(max(0, due - time.time()))
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(address))
            connection.sendall(f"GET /{dice.randrange(files)} HTTP/1.0\r\n\r\n".encode())
            while connection.recv(1 << 17):
                pass
        latencies[number // WEB_REQUESTS_PER_SEC].append(time.time() - due)
    return [sorted(second)[int(0.95 * len(second))] for second in latencies]


def web_beside_batch(setup: Setup, control: str) -> Figures:
    """The site takes 40% of the pool. The SLO is a few of the disk's requests."""
    site, batch = Path("/data/site"), Path("/data/batch")
    files, slo_sec = setup.table_mib * MIB * 2 // 5 // WEB_FILE_BYTES, 5 / setup.server_iops
    with staged(setup, control) as stage:
        site.mkdir(exist_ok=True)
        for name in range(files):
            (site / str(name)).write_bytes(bytes(WEB_FILE_BYTES))
        guest.make_file(batch, 2 * setup.table_mib)
        web, reader = stage.start([100, 100])
        address = services.start_nginx(web, site)
        guest.drop_caches()
        stage.confine(setup.table_mib)
        preload(web, site / "*", 1)
        stage.probe(web, "accesslog:///mailbox/access.log", f"p95<={slo_sec * 1000:.0f}ms")
        stage.slow_down()
        alone = p95_each_second(address, files, 5 + stage.settle_sec)[-5:]
        job = load.fio(reader, batch, f"{load.RANDOM_READS} --bs=256k --numjobs=4 --norandommap")
        beside = p95_each_second(address, files, setup.phase_sec)
        job.interrupt()
    return {"seconds_met": statistics.mean(p95 <= slo_sec for p95 in beside),
            "p95_alone_msec": 1000 * statistics.median(alone),
            "p95_msec": 1000 * statistics.median(beside)}


def one_database(stage: Stage, cached_part: float, options: str) -> Database:
    mib = stage.setup.table_mib // 2
    return stage.start_databases([100], mib, round(mib * cached_part), options)[0]


def seconds_until(condition: Callable[[], object]) -> float:
    start = time.time()
    wait_for(condition)
    return time.time() - start


def color_delay(setup: Setup, control: str) -> Figures:
    """A second client comes and goes, and asks for more than the server can do."""
    delays: dict[str, list[float]] = {"red": [], "green": []}
    with staged(setup, control) as stage:
        database = one_database(stage, 0.5, services.THROUGH_THE_CACHE)
        stage.probe(database.container, BY_SOCKET, "tps>=100000")
        stage.slow_down()
        for _ in range(5):
            time.sleep(4 + random.random())
            job = Sysbench(database, 0)
            wait_for(lambda: "Threads started" in job.text())
            delays["red"].append(
                seconds_until(lambda: database.container.status()["color"] == "red"))
            time.sleep(3 + random.random())
            job.stop()
            delays["green"].append(
                seconds_until(lambda: database.container.status()["color"] == "green"))
    return {f"to_{color}_sec": max(seconds) for color, seconds in delays.items()}


def probe_cost(setup: Setup, control: str) -> Figures:
    """At the CPUs' limit, where it shows. Their speed drifts, so on and off take turns."""
    totals: dict[bool, list[float]] = {True: [], False: []}
    with staged(setup, control) as stage:
        database = one_database(stage, 2, f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
        preload(database.container, database.table, 2 * database.mib)
        stage.probe(database.container, BY_SOCKET, "p95<=50ms,tps>=1")
        job = Sysbench(database, 0)
        time.sleep(5)
        pid = run("pgrep", "-x", "pageqos-probe").stdout.strip()
        pss_kib = guest.number_after("Pss:", Path(f"/proc/{pid}/smaps_rollup"))
        for turn in range(setup.phase_sec):
            on = is_on_in(turn)
            run("kill", "-CONT" if on else "-STOP", pid)
            seen = len(job.seconds())
            wait_for(lambda: len(job.seconds()) >= seen + 3)
            totals[on] += [second.tps for second in job.seconds()[seen + 1:seen + 3]]
        job.stop()
    return {"throughput_lost": 1 - statistics.mean(totals[True]) / statistics.mean(totals[False]),
            "pss_mib": pss_kib / 1024}


def show(container: Container) -> str:
    entry = container.status()
    return (f"{entry['color']:7} {entry['cache_bytes'] / MIB:4.0f} MiB "
            f"p95 {entry['sli'].get('p95', 0) * 1000:5.1f} ms")


def demo_slos(setup: Setup, control: str) -> Figures:
    """For `make demo`. There is cache for one table and a half, and each server has half of it."""
    mib = setup.table_mib // 2
    with staged(setup, control) as stage:
        busy, quiet = stage.start_databases(
            [100, 100], mib, mib * 3 // 2, f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
        # With its whole table cached, the emulated CPUs still give a p95 of 7 to 20 ms.
        stage.probe(busy.container, BY_SOCKET, "p95<=30ms")
        stage.probe(quiet.container, BY_SOCKET, "p95<=500ms")
        run("disk-rate", setup.server_iops // 3, setup.bps)
        jobs, start = [Sysbench(busy, setup.server_iops), Sysbench(quiet, 5)], time.time()
        progress(f"{'':5} {'busy, with p95<=30ms':31} quiet, with p95<=500ms")
        colors: list[str] = []
        while colors[-2:] != ["green"] * 2 and time.time() < start + 3 * setup.phase_sec:
            time.sleep(4)
            colors.append(busy.container.status()["color"])
            progress(f"{time.time() - start:3.0f} s {show(busy.container):31} "
                     f"{show(quiet.container)}")
        seconds = [job.stop() for job in jobs][0]
    return {"first_p95_msec": statistics.median(second.p95_msec for second in seconds[:7]),
            "last_p95_msec": statistics.median(second.p95_msec for second in seconds[-7:])}
