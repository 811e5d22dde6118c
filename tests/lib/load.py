"""Loads in containers, measured from their own logs."""

import shutil
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from lib.guest import MIB, Container, keyed, wait_for

RANDOM_READS = "--rw=randread"
SEQUENTIAL_READS = "--rw=read"
SEQUENTIAL_WRITES = "--rw=write"
DIRECT_READS = "--rw=randread --direct=1"
MAPPED_READS = "--rw=randread --ioengine=mmap"
# For loads that make too many requests to log each.
SPARSE_LOG = "--log_avg_msec=50"

START_SEC = 60


def moved_bytes(pid: int, keys: Sequence[str] = ("rchar", "wchar")) -> int:
    counters = keyed(Path(f"/proc/{pid}/io"))
    return sum(counters[f"{key}:"] for key in keys)


def rates_of(meters: Sequence[Callable[[], int]], seconds: float) -> list[float]:
    """In MiB a second. Each meter counts bytes."""
    before = [(meter(), time.monotonic()) for meter in meters]
    time.sleep(seconds)
    return [(meter() - earlier) / MIB / (time.monotonic() - start)
            for meter, (earlier, start) in zip(meters, before)]


def expect_rates(meters: Sequence[Callable[[], int]], condition: Callable[..., Any],
                 window: float = 2, seconds: float = 40) -> None:
    """Waits for two windows in a row whose MiB/s meet the condition.

    The window is not fixed, since the time that shares take to settle depends on the machine.
    """
    deadline, met = time.monotonic() + seconds, 0
    seen: list[list[float]] = []
    while met < 2:
        assert time.monotonic() < deadline, f"the rates were {seen}"
        seen.append([round(rate, 2) for rate in rates_of(meters, window)])
        met = met + 1 if condition(*seen[-1]) else 0


def expect_ratio(jobs: Sequence["Load"], low: float, high: float, window: float = 2) -> None:
    """Of the second job's rate to the first's."""
    wait_until_started(jobs)
    expect_rates([job.moved_bytes for job in jobs],
                 lambda first, second: low * first < second < high * first, window, 20 * window)


class Load:
    """A program that runs until stopped, and logs each request's time and size as fio does."""

    def __init__(self, container: Container, program: str, arguments: str):
        self.container, self.program = container, program
        self.log = container.mailbox / "fio_bw.log"
        self.started = container.mailbox / "started"
        for stale in (self.log, self.started):
            stale.unlink(missing_ok=True)
        container.send(f"{program} {arguments}")

    def wait_until_started(self, seconds: float = START_SEC) -> None:
        wait_for(lambda: self.started.exists() or self.log.exists(), seconds)

    def interrupt(self) -> None:
        self.container.signal(self.program, signal.SIGTERM)

    def wait_until_ended(self) -> None:
        wait_for(lambda: not self.container.pids(self.program), 60)

    def moved_bytes(self) -> int:
        """So far, by its reads and writes."""
        return moved_bytes(min(self.container.pids(self.program)))

    def logged_mib(self) -> Iterator[tuple[float, float]]:
        """Each line's wall-clock time and MiB."""
        previous = None
        for line in self.log.read_text().splitlines() if self.log.exists() else ():
            msec, kib_per_sec, _, size = map(int, line.split(",")[:4])
            # A line without a size has the mean rate since the previous one.
            moved = size or kib_per_sec * 1024 * (msec - (previous or msec)) / 1000
            yield msec / 1000, moved / MIB
            previous = msec

    def mib_per_sec(self, start: float, end: float) -> float:
        return sum(mib for at, mib in self.logged_mib() if start <= at < end) / (end - start)

    def mib_by_second(self) -> list[float]:
        """From its first request, without the second in which it ended."""
        lines = list(self.logged_mib())
        seconds = [0.0] * (int(lines[-1][0] - lines[0][0]) + 1)
        for at, mib in lines:
            seconds[int(at - lines[0][0])] += mib
        return seconds[:-1]


def fio(container: Container, file: Path, options: str) -> Load:
    """With 64 KiB blocks, unless the options say otherwise."""
    return Load(container, "fio",
                f"--name=job --thread --filename={file} --bs=64k --time_based --runtime=1h "
                "--invalidate=0 --write_bw_log=/mailbox/fio --per_job_logs=0 "
                "--log_unix_epoch=1 --exec_prerun='touch /mailbox/started' "
                f"--output=/mailbox/output {options}")


def script(container: Container, name: str, arguments: str) -> Load:
    shutil.copy(Path(__file__).with_name(name), container.mailbox)
    return Load(container, "python3", f"/mailbox/{name} {arguments} /mailbox/fio_bw.log")


def chatter(container: Container, file: Path, family: str = "tcp") -> Load:
    return script(container, "chatter.py", f"{family} {file}")


def file_server(container: Container, tree: Path, mib: int) -> Load:
    return script(container, "fileserver.py", f"serve {tree} {mib}")


def wait_until_started(jobs: Sequence[Load]) -> None:
    """One that is killed as it starts has a bandwidth of 0, which is a result too."""
    deadline = time.time() + START_SEC
    for job in jobs:
        with suppress(TimeoutError):
            job.wait_until_started(deadline - time.time())


def stop_all(jobs: Sequence[Load]) -> None:
    for job in jobs:
        job.interrupt()
    for job in jobs:
        job.wait_until_ended()


def measure(jobs: Sequence[Load], warm_up: float, window: float) -> list[float]:
    """Each job's MiB/s over one window in which all of them run. Ends the jobs."""
    wait_until_started(jobs)
    start = time.time() + warm_up
    time.sleep(warm_up + window + 1)
    stop_all(jobs)
    return [job.mib_per_sec(start, start + window) for job in jobs]
