"""The programs that take all that they can beside the subject of a pair. In the guest."""

import shutil
from abc import ABC, abstractmethod
from pathlib import Path

from bench import datasets
from bench.catalog import Setup
from bench.disks import Disk, Traffic
from lib import load
from lib.guest import MIB, Container, cache_program
from lib.load import Load

# Their data is this many times the slice, so that they never hit.
TIMES_THE_SLICE = 3
# More than any run gets through.
BACKUP_PASSES = 200


class Neighbour(ABC):
    """Making one makes its data. It runs until its container is removed."""

    program: str
    job: Load

    def __init__(self, setup: Setup):
        self.mib = TIMES_THE_SLICE * setup.arena_mib
        cache_program(self.program)

    @abstractmethod
    def start(self, container: Container) -> None:
        """Does not wait."""

    def moved_bytes(self, disk: Disk) -> int:
        return self.job.moved_bytes()


class Backup(Neighbour):
    """The archive leaves the node, as it were. For /dev/null, tar would not read the files."""

    program = "tar"

    def __init__(self, setup: Setup):
        super().__init__(setup)
        self.tree = datasets.backup_tree(self.mib)

    def start(self, container: Container) -> None:
        self.job = Load(container, "tar", f"--hard-dereference -C {self.tree} -cf /dev/zero"
                        + " ." * BACKUP_PASSES)

    def moved_bytes(self, disk: Disk) -> int:
        return load.moved_bytes(self.job.container.pids("tar")[0], ["rchar"])


class Reader(Neighbour):
    program = "fio"

    def __init__(self, setup: Setup, options: str):
        super().__init__(setup)
        self.options, self.file = options, datasets.plain_file("neighbour", self.mib)

    def start(self, container: Container) -> None:
        self.job = load.fio(container, self.file, f"{self.options} {load.SPARSE_LOG}")

    def moved_bytes(self, disk: Disk) -> int:
        """A process's own counters leave out asynchronous reads."""
        if "--direct=1" in self.options:
            return disk.traffic(self.job.container.cgroup).bytes
        return super().moved_bytes(disk)


class NewFiles(Neighbour):
    program = "python3"
    directory, file_kib = Path("/data/new"), 8 << 10

    def __init__(self, setup: Setup):
        super().__init__(setup)
        shutil.rmtree(self.directory, ignore_errors=True)
        self.directory.mkdir()

    def start(self, container: Container) -> None:
        self.job = load.script(container, "newfiles.py",
                               f"{self.directory} {self.mib} {self.file_kib}")


class SmallFiles(NewFiles):
    directory, file_kib = Path("/data/small"), 4


class Leak(Neighbour):
    """As in resctl-bench, it grows twice as fast as the disk can write."""

    program = "python3"

    def __init__(self, setup: Setup, disk: Disk):
        super().__init__(setup)
        self.mib_per_sec = 2 / disk.busy_sec(Traffic(1, MIB))

    def start(self, container: Container) -> None:
        self.job = load.script(container, "leak.py", str(self.mib_per_sec))
