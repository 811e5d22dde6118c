"""nginx, PostgreSQL and MariaDB with latency SLOs, beside two batch jobs that come and go."""

import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench import datasets
from bench.catalog import Figures, Setup
from bench.disks import Disk, Traffic
from bench.rig import progress
from bench.servers import preload, staged
from bench.slo import make_site, p95_each_second, p95_of
from lib import guest, load, services
from lib.guest import Container
from lib.services import BY_SOCKET, Database, Sysbench

NAMES = ("nginx", "postgres", "mariadb")
PROBES = ("accesslog:///mailbox/access.log", "postgres:///mailbox?user=postgres", BY_SOCKET)
# Which batch jobs run, in each third of a phase.
SCHEDULE = ((True, False), (False, False), (False, True), (True, True), (False, False),
            (True, True))
# Each SLO is this many times the service's p95 without the batch jobs, and at least this.
SLO_FACTOR, SLO_MIN_SEC = 3, 0.02
# The first half of it warms the servers up.
CALIBRATION_SEC = 30
# With more, or with a quicker disk, the emulated CPUs would be what is short.
REQUESTS_PER_SEC = 20
DISK_SLOWDOWN = 4

slos_sec: list[float] = []


def postgres_p95_each_second(container: Container, seconds: int) -> list[float]:
    """From when each transaction was due."""
    subprocess.run([services.POSTGRES_PROGRAMS / "pgbench", f"--host={container.mailbox}",
                    "--username=postgres", "--no-vacuum", "--protocol=prepared", "--select-only",
                    f"--client={services.CLIENTS}", f"--rate={REQUESTS_PER_SEC}", "--log",
                    f"--log-prefix={container.mailbox}/report", f"--time={seconds}", "postgres"],
                   stdout=subprocess.DEVNULL, check=True)
    by_second = defaultdict(list)
    report = next(container.mailbox.glob("report.*"))
    for _, _, took_usec, _, end_sec, *_ in map(str.split, report.read_text().splitlines()):
        by_second[int(end_sec)].append(int(took_usec) / 1e6)
    report.unlink()
    return [p95_of(by_second[second]) for second in range(min(by_second), max(by_second) + 1)]


def mariadb_p95_each_second(database: Database, seconds: int) -> list[float]:
    job = Sysbench(database, REQUESTS_PER_SEC)
    time.sleep(seconds)
    return [second.p95_msec / 1000 if second.tps else float("inf") for second in job.stop()]


def slow_disk(setup: Setup) -> Disk:
    return Disk(f"volume,iops={setup.iops // DISK_SLOWDOWN},bps={setup.bps // DISK_SLOWDOWN}")


def run_batch_jobs(setup: Setup, containers: Sequence[Container], files: Sequence[Path]) -> float:
    """Returns their part of the disk time that the services leave, while one of them runs."""
    disk = slow_disk(setup)
    options = ("--rw=read --bs=1m", f"{load.RANDOM_READS} --bs=256k --numjobs=4 --norandommap")
    jobs = [load.fio(container, file, f"{option} {load.SPARSE_LOG}")
            for container, file, option in zip(containers[len(NAMES):], files, options)]
    used_sec = left_sec = 0.0

    def busy_sec(before: Sequence[Traffic]) -> list[float]:
        return [disk.busy_sec(disk.traffic(container.cgroup) - traffic)
                for container, traffic in zip(containers, before)]

    for runs in SCHEDULE:
        for job, is_on in zip(jobs, runs):
            (job.container.cgroup / "cgroup.freeze").write_text(str(int(not is_on)))
        before, start = [disk.traffic(container.cgroup) for container in containers], time.time()
        time.sleep(setup.phase_sec / 3)
        if any(runs):
            used_sec += sum(busy_sec(before)[len(NAMES):])
            left_sec += time.time() - start - sum(busy_sec(before)[:len(NAMES)])
    for job in jobs:
        (job.container.cgroup / "cgroup.freeze").write_text("0")
    return used_sec / left_sec


def measure(setup: Setup, control: str, has_batch_jobs: bool) -> tuple[list[list[float]], float]:
    """Each service has half of table_mib of data, and there is cache for two thirds of it all."""
    mib = setup.table_mib // 2
    with staged(setup, control) as stage:
        site, n_files = make_site(mib)
        directory = datasets.postgres(mib)
        batch_files = [datasets.plain_file(f"batch{i}", 6 * mib) for i in range(2)]
        web, postgres, mariadb, *_ = containers = stage.start([100] * 5)
        address = services.start_nginx(web, site)
        services.start_postgres(postgres, directory)
        stage.stack.callback(services.stop_postgres, postgres)
        database = Database(mariadb, mib, f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
        database.wait_until_ready()
        guest.drop_caches()
        stage.confine(2 * mib)
        table = max(directory.glob("base/*/*"), key=lambda file: file.stat().st_size)
        web.execute(f"cat {site}/* | head -c {2 * mib // 3}M >/dev/null", 120)
        preload(postgres, table, 2 * mib // 3)
        preload(mariadb, database.table, 2 * mib // 3)
        for container, probe, slo_sec in zip(containers, PROBES, slos_sec):
            stage.probe(container, probe, f"p95<={slo_sec * 1000:.0f}ms")
        slow_disk(setup)

        def each_second(seconds: int, batch: bool) -> tuple[list[list[float]], float]:
            with ThreadPoolExecutor(len(NAMES)) as pool:
                loads = [pool.submit(p95_each_second, address, n_files, seconds,
                                     REQUESTS_PER_SEC),
                         pool.submit(postgres_p95_each_second, postgres, seconds),
                         pool.submit(mariadb_p95_each_second, database, seconds)]
                batch_part = run_batch_jobs(setup, containers, batch_files) if batch else 0
                return [one.result() for one in loads], batch_part

        calm = each_second(CALIBRATION_SEC + stage.settle_sec, False)
        return each_second(len(SCHEDULE) * setup.phase_sec // 3, True) if has_batch_jobs else calm


def three_services(setup: Setup, control: str) -> Figures:
    if not slos_sec:
        slos_sec.extend(max(SLO_FACTOR * statistics.median(p95s[len(p95s) // 2:]), SLO_MIN_SEC)
                        for p95s in measure(setup, "none", False)[0])
        progress("The SLOs are " + ", ".join(f"{slo * 1000:.0f} ms" for slo in slos_sec))
    services_p95s, batch_part = measure(setup, control, True)
    return {**{f"{name}_satisfied": statistics.mean(p95 <= slo for p95 in p95s)
               for name, slo, p95s in zip(NAMES, slos_sec, services_p95s)},
            "p95_sec": services_p95s, "batch_part_of_what_is_left": batch_part}
