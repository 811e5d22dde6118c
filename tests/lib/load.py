"""Loads in containers, measured from their own logs."""

import shutil
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from lib.guest import MIB, Container, wait_for

RANDOM_READS = "--rw=randread"
SEQUENTIAL_WRITES = "--rw=write"
DIRECT_READS = "--rw=randread --direct=1"
MAPPED_READS = "--rw=randread --ioengine=mmap"


class Load:
    """A program that runs until stopped, and logs each request's time and size as fio does."""

    def __init__(self, container: Container, program: str, arguments: str):
        self.container, self.program = container, program
        self.log = container.mailbox / "fio_bw.log"
        self.started = container.mailbox / "started"
        for stale in (self.log, self.started):
            stale.unlink(missing_ok=True)
        container.send(f"{program} {arguments}")

    def wait_until_started(self) -> None:
        wait_for(lambda: self.started.exists() or self.log.exists(), 60)

    def interrupt(self) -> None:
        self.container.signal(self.program, signal.SIGTERM)

    def wait_until_ended(self) -> None:
        wait_for(lambda: not self.container.signal(self.program, 0), 60)

    def mib_per_sec(self, start: float, end: float) -> float:
        """Over a window of wall-clock time."""
        moved = 0
        for line in self.log.read_text().splitlines():
            msec, _, _, size = line.split(",")[:4]
            if start <= int(msec) / 1000 < end:
                moved += int(size)
        return moved / MIB / (end - start)


def fio(container: Container, file: Path, options: str) -> Load:
    """With 64 KiB blocks, unless the options say otherwise."""
    return Load(container, "fio",
                f"--name=job --thread --filename={file} --bs=64k --time_based --runtime=1h "
                "--invalidate=0 --write_bw_log=/mailbox/fio --per_job_logs=0 "
                "--log_unix_epoch=1 --exec_prerun='touch /mailbox/started' "
                f"--output=/mailbox/output {options}")


def chatter(container: Container, file: Path) -> Load:
    shutil.copy(Path(__file__).with_name("chatter.py"), container.mailbox)
    return Load(container, "python3", f"/mailbox/chatter.py {file} /mailbox/fio_bw.log")


def stop_all(jobs: Sequence[Load]) -> None:
    for job in jobs:
        job.interrupt()
    for job in jobs:
        job.wait_until_ended()


def measure(jobs: Sequence[Load], warm_up: float, window: float) -> list[float]:
    """Each job's MiB/s over one window in which all of them run. Ends the jobs."""
    for job in jobs:
        job.wait_until_started()
    start = time.time() + warm_up
    time.sleep(warm_up + window + 1)
    stop_all(jobs)
    return [job.mib_per_sec(start, start + window) for job in jobs]
