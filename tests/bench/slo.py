"""The scenarios of containers with an SLO. Each is judged by its load generator's figures."""

import math
import random
import os
import re
import socket
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from bench.catalog import Figures, Setup
from bench.rig import is_on_in, progress
from bench.servers import Stage, preload, staged
from lib import guest, load, services
from lib.guest import MIB, Container, run, wait_for
from lib.services import BY_SOCKET, Database, Sysbench

INNODB_PAGE_BYTES = 16 << 10
WEB_FILE_BYTES = 64 << 10
WEB_REQUESTS_PER_SEC = 50


def make_site(mib: int) -> tuple[Path, int]:
    """Its directory, and how many files it has."""
    site, files = Path(f"/data/site-{mib}"), mib * MIB // WEB_FILE_BYTES
    if not site.exists():
        site.mkdir()
        for name in range(files):
            (site / str(name)).write_bytes(bytes(WEB_FILE_BYTES))
    return site, files


def p95_of(latencies: Sequence[float]) -> float:
    """By nearest rank. A second in which nothing ended has missed any SLO."""
    return sorted(latencies)[math.ceil(0.95 * len(latencies)) - 1] if latencies else math.inf


def p95_each_second(address: Path, files: int, seconds: int,
                    rate: int = WEB_REQUESTS_PER_SEC) -> list[float]:
    """In seconds, from when each request was due."""
    start, dice = time.time(), random.Random(1)
    latencies: list[list[float]] = [[] for _ in range(seconds)]
    for number in range(seconds * rate):
        due = start + number / rate
        time.sleep(max(0, due - time.time()))
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(address))
            connection.sendall(f"GET /{dice.randrange(files)} HTTP/1.0\r\n\r\n".encode())
            while connection.recv(1 << 17):
                pass
        latencies[number // rate].append(time.time() - due)
    return [p95_of(second) for second in latencies]


def web_beside_batch(setup: Setup, control: str) -> Figures:
    """The site takes 40% of the pool. The SLO is a few of the disk's requests."""
    batch, slo_sec = Path("/data/batch"), 5 / setup.server_iops
    with staged(setup, control) as stage:
        site, files = make_site(setup.table_mib * 2 // 5)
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


def is_red(container: Container) -> bool:
    return bool(container.status()["color"] == "red")


def load_step(setup: Setup, control: str) -> Figures:
    """One of two quiet servers is asked for more than its half of the cache lets the disk do."""
    # On a quicker disk, the emulated CPUs could not do what the SLO asks.
    mib, iops = setup.table_mib // 2, setup.server_iops // 3
    with staged(setup, control) as stage:
        databases = stage.start_databases([100, 100], mib, mib * 5 // 4)
        for database in databases:
            stage.probe(database.container, BY_SOCKET, f"tps>={3 * iops}")
        run("disk-rate", iops, setup.bps)
        jobs = [Sysbench(database, iops // 10) for database in databases]
        time.sleep(10)
        busy = databases[0].container
        held_bytes = busy.cache_bytes()
        jobs.append(Sysbench(databases[0], 0))
        wait_for(lambda: "Threads started" in jobs[-1].text())
        start = time.time()
        wait_for(lambda: is_red(busy))
        with suppress(TimeoutError):
            wait_for(lambda: not is_red(busy), 3 * setup.phase_sec)
        seconds = time.time() - start
        fetch_sec = (busy.cache_bytes() - held_bytes) / INNODB_PAGE_BYTES / iops
        for job in jobs:
            job.stop()
    return {"to_green_sec": seconds, "beyond_fetching_sec": seconds - fetch_sec}


def server_cpu_sec(database: Database) -> tuple[float, float]:
    """Of the thread that serves the probe, and of all threads."""
    inner_id = services.sql(database.socket, "SELECT THREAD_OS_ID FROM performance_schema.threads "
                                             "WHERE PROCESSLIST_USER = 'probe'").stdout.strip()
    seconds = {re.findall(r"NSpid:.*\t(\d+)", (task / "status").read_text())[0]:
               sum(map(int, (task / "stat").read_text().rsplit(")")[-1].split()[11:13]))
               / os.sysconf("SC_CLK_TCK")
               for task in Path(f"/proc/{database.container.pids('mariadbd')[0]}/task").iterdir()}
    return seconds[inner_id], database.container.counter("cpu.stat", "usage_usec") / 1e6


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
        before = server_cpu_sec(database)
        time.sleep(setup.phase_sec / 2)
        for_probe, for_all = (end - start for start, end in zip(before, server_cpu_sec(database)))
        for turn in range(setup.phase_sec):
            on = is_on_in(turn)
            run("kill", "-CONT" if on else "-STOP", pid)
            seen = len(job.seconds())
            wait_for(lambda: len(job.seconds()) >= seen + 3)
            totals[on] += [second.tps for second in job.seconds()[seen + 1:seen + 3]]
        job.stop()
    return {"throughput_lost": 1 - statistics.mean(totals[True]) / statistics.mean(totals[False]),
            "part_of_servers_cpu": for_probe / for_all, "pss_mib": pss_kib / 1024}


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
