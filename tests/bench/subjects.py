"""The programs whose rate and tail a pair is judged by, from their own reports. In the guest."""

import json
import math
import re
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench import datasets
from bench.catalog import Figures, Setup
from lib import load, services
from lib.guest import Container, cache_program, run, wait_for
from lib.services import POSTGRES_PROGRAMS

CLIENTS = 4
PERCENTILES = (95, 99)
LOG_MIB = 16
END_SEC = 120


def from_latencies(requests: Iterable[tuple[float, float]], start: float, end: float) -> Figures:
    """Each request is when it ended and how long it took, in seconds."""
    latencies = sorted(took for at, took in requests if start <= at < end) or [end - start]
    return {"rate": len(latencies) / (end - start), **{
        f"p{percent}_msec": 1000 * latencies[len(latencies) * percent // 100]
        for percent in PERCENTILES}}


def percentile(buckets: Counter[tuple[float, float]], percent: int) -> float:
    """Of counts by lower and upper bound, as if each bucket's were spread evenly."""
    wanted = sum(buckets.values()) * percent / 100
    for (low, high), count in sorted(buckets.items()):
        if wanted <= count:
            return low + (high - low) * wanted / count
        wanted -= count
    return math.inf


class Subject(ABC):
    """Making one makes its data. It runs for the warm-up and the window, and ends by itself."""

    program: str
    container: Container
    # It starts with as much of these cached as its slice holds, as if it had been running alone.
    cached: Sequence[Path] = ()

    def __init__(self, setup: Setup):
        self.setup, self.seconds = setup, setup.warm_up_sec + setup.window_sec
        cache_program(self.program)

    def move_into(self, container: Container) -> None:
        self.container = container
        if self.cached:
            container.execute(f"cat {' '.join(map(str, self.cached))} >/dev/null", END_SEC)

    def text(self, name: str) -> str:
        file = self.container.mailbox / name
        return file.read_text() if file.exists() else ""

    def wait_for_file(self, name: str) -> None:
        try:
            wait_for((self.container.mailbox / name).exists, END_SEC)
        except TimeoutError as error:
            raise RuntimeError(f"{self.program}: {self.text('log')}") from error

    def stop_server(self, number: int) -> None:
        pids = self.container.pids(Path(self.program).name)
        if pids:
            run("kill", f"-{number}", min(pids))
        wait_for(lambda: not self.container.pids(Path(self.program).name), END_SEC)

    @abstractmethod
    def start(self) -> None:
        """Returns as its warm-up begins."""

    @abstractmethod
    def figures(self, start: float, end: float) -> Figures:
        """Its rate and its percentiles in the window, which is over."""

    def close(self) -> None:
        """Leaves its data fit for the next run."""


class MariaDB(Subject):
    program = "mariadbd"

    def __init__(self, setup: Setup, test: str):
        super().__init__(setup)
        self.test, self.directory = test, datasets.mariadb(setup.data_mib)
        self.cached = [self.directory / "sbtest/sbtest1.ibd"]

    def move_into(self, container: Container) -> None:
        self.database = services.Database(container, self.setup.data_mib, directory=self.directory)
        self.database.wait_until_ready()
        super().move_into(container)

    def start(self) -> None:
        with (self.container.mailbox / "report").open("w") as report:
            self.client = subprocess.Popen([
                "stdbuf", "-oL", "sysbench", self.test, f"--mysql-socket={self.database.socket}",
                "--mysql-user=load", f"--table-size={self.database.mib * services.ROWS_PER_MIB}",
                f"--threads={CLIENTS}", "--rand-type=uniform", f"--time={self.seconds}",
                f"--report-checkpoints={self.setup.warm_up_sec}", "run"], stdout=report)
        wait_for(lambda: "Threads started" in self.text("report"))

    def figures(self, start: float, end: float) -> Figures:
        """sysbench reports at the checkpoint, and then counts from nothing."""
        assert self.client.wait(END_SEC) == 0, self.text("report")
        report = self.text("report")
        return {"rate": int(re.findall(r"transactions: +(\d+)", report)[-1]) / (end - start),
                "p95_msec": float(re.findall(r"95th percentile: +(\S+)", report)[-1])}

    def close(self) -> None:
        self.stop_server(signal.SIGTERM)


class Postgres(Subject):
    program = str(POSTGRES_PROGRAMS / "postgres")

    def __init__(self, setup: Setup):
        super().__init__(setup)
        self.directory = datasets.postgres(setup.data_mib)
        self.cached = sorted((file for file in self.directory.glob("base/*/*")
                              if file.stat().st_size > 1 << 20),
                             key=lambda file: -file.stat().st_size)

    def move_into(self, container: Container) -> None:
        services.start_postgres(container, self.directory)
        super().move_into(container)

    def start(self) -> None:
        mailbox = self.container.mailbox
        self.client = subprocess.Popen([
            POSTGRES_PROGRAMS / "pgbench", f"--host={mailbox}", "--username=postgres",
            "--no-vacuum", "--protocol=prepared", f"--client={CLIENTS}", "--log",
            f"--log-prefix={mailbox}/report", f"--time={self.seconds + 1}", "postgres"],
            stdout=subprocess.DEVNULL)
        wait_for(lambda: any(mailbox.glob("report.*")))

    def figures(self, start: float, end: float) -> Figures:
        assert self.client.wait(END_SEC) == 0, self.text("log")
        lines = next(self.container.mailbox.glob("report.*")).read_text().splitlines()
        return from_latencies(((int(sec) + int(usec) / 1e6, int(took_usec) / 1e6)
                               for _, _, took_usec, _, sec, usec in map(str.split, lines)),
                              start, end)

    def close(self) -> None:
        self.stop_server(signal.SIGINT)


class RocksDB(Subject):
    """db_bench has no warm-up, so it runs its benchmark several times, and the last ones count."""

    program = "db_bench"

    def __init__(self, setup: Setup):
        super().__init__(setup)
        self.directory = datasets.rocksdb(setup.data_mib)
        self.cached = sorted(self.directory.glob("*.sst"))
        self.step_sec = math.gcd(setup.warm_up_sec, setup.window_sec)

    def start(self) -> None:
        steps = ",".join(["readrandom"] * (self.seconds // self.step_sec))
        self.container.send(
            f"stdbuf -oL db_bench {datasets.rocksdb_options(self.directory, self.setup.data_mib)} "
            f"--use_existing_db --readonly --benchmarks={steps} --duration={self.step_sec} "
            f"--threads={CLIENTS} --histogram --ops_between_duration_checks=1 "
            f"--seed={time.time_ns()} >/mailbox/report 2>/mailbox/log; touch /mailbox/ended")
        wait_for(lambda: "DB path" in self.text("report"))

    def figures(self, start: float, end: float) -> Figures:
        self.wait_for_file("ended")
        steps = re.split(r"readrandom +:", self.text("report"))[1:]
        assert len(steps) == self.seconds // self.step_sec, self.text("log")
        steps = steps[-self.setup.window_sec // self.step_sec:]
        buckets = Counter[tuple[float, float]]()
        for low, high, count in re.findall(r"[(\[] *(\d+), *(\d+) \] +(\d+)", "".join(steps)):
            buckets[int(low) / 1000, int(high) / 1000] += int(count)
        rates = [int(re.findall(r"(\d+) ops/sec", step)[0]) for step in steps]
        return {"rate": sum(rates) / len(rates),
                **{f"p{percent}_msec": percentile(buckets, percent) for percent in PERCENTILES}}


class Reader(Subject):
    program = "fio"

    def __init__(self, setup: Setup, options: str):
        super().__init__(setup)
        self.options, self.file = options, datasets.plain_file("subject", setup.data_mib)
        self.cached = () if "--direct=1" in options else [self.file]

    def start(self) -> None:
        warm_up, window = self.setup.warm_up_sec, self.setup.window_sec
        begin = "--exec_prerun='touch /mailbox/started'"
        # After a ramp, a job with a set rate sleeps for as long again. So another job warms up.
        jobs = (f"--name=warm-up {begin} --runtime={warm_up} --name=job --stonewall"
                if "--rate" in self.options else f"--name=job {begin} --ramp_time={warm_up}")
        self.container.send(
            f"fio --thread --filename={self.file} --rw=randread --invalidate=0 --norandommap "
            f"--time_based --lat_percentiles=1 --output-format=json --output=/mailbox/report "
            f"{self.options} {self.setup.fio} {jobs} --runtime={window} 2>/mailbox/log; "
            "touch /mailbox/ended")
        self.wait_for_file("started")

    def figures(self, start: float, end: float) -> Figures:
        self.wait_for_file("ended")
        report = self.text("report")
        reads = json.loads(report[report.index("{"):])["jobs"][-1]["read"]
        return {"rate": reads["iops"], **{
            f"p{percent}_msec": reads["lat_ns"]["percentile"][f"{percent:f}"] / 1e6
            for percent in PERCENTILES}}


class Log(Subject):
    program = "python3"

    def __init__(self, setup: Setup, mode: str):
        super().__init__(setup)
        self.mode, self.file = mode, datasets.plain_file(f"log-{mode}", LOG_MIB)

    def start(self) -> None:
        self.job = load.script(self.container, "commits.py",
                               f"{self.mode} {self.file} {self.seconds + 0.5}")
        self.job.wait_until_started()

    def figures(self, start: float, end: float) -> Figures:
        self.job.wait_until_ended()
        lines = map(str.split, self.job.log.read_text().splitlines())
        return from_latencies(((float(at), float(took)) for at, took in lines), start, end)
