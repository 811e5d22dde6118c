"""Each kind of call that moves a file's bytes, counted by the program and by pageqos."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from lib import guest
from lib.guest import Container, wait_for, wait_ticks

FILE_MIB, PASSES = 4, 12
# fio's options, or a call that copier.py makes.
KINDS = {
    "read": "--rw=randread --bs=16k",
    "io_uring": "--rw=randread --bs=16k --ioengine=io_uring --iodepth=4",
    "splice": "--rw=read --ioengine=splice",
    "direct-aio": "--rw=randrw --bs=256k --ioengine=libaio --iodepth=2 --direct=1",
    "write": "--rw=randwrite --bs=4k --io_size=8m",
    "io_uring-write": "--rw=write --ioengine=io_uring --iodepth=4",
    "sendfile": None,
    "copy_file_range": None,
}


@dataclass
class Moved:
    read: int
    written: int
    hits: int = 0

    def error_of(self, other: "Moved") -> float:
        """Of the ways that it moves bytes. Any program also reads its own text, by faults."""
        return max(abs(counted / own - 1) for own, counted in (
            (self.read, other.read), (self.written, other.written)) if own)


def counted(container: Container, scrape: str) -> Moved:
    return Moved(*(int(guest.metric(f"container_app_{name}_bytes_total",
                                    f'container="{container.name}"', scrape))
                   for name in ("read", "write", "hit")))


def prepare(container: Container, kind: str, file: Path) -> None:
    """Starts the program, which waits at a gate once it has loaded itself."""
    for name in ("gate", "started", "ended"):
        (container.mailbox / name).unlink(missing_ok=True)
    os.mkfifo(container.mailbox / "gate")
    shutil.copy(Path(__file__).with_name("copier.py"), container.mailbox)
    container.send((
        f"fio --name=job --thread --filename={file} --bs=64k --invalidate=0 "
        f"--io_size={PASSES * FILE_MIB}m --output-format=json --output=/mailbox/report "
        f"--exec_prerun=': >/mailbox/started; read word </mailbox/gate' {KINDS[kind]}"
        if KINDS[kind] else f"python3 -IS /mailbox/copier.py {kind} {file} {PASSES}")
        + "; : >/mailbox/ended")


def reported(container: Container) -> Moved:
    text = (container.mailbox / "report").read_text()
    job = json.loads(text[text.index("{"):])["jobs"][0]
    return Moved(job["read"]["io_bytes"], job["write"]["io_bytes"])


def compare(containers: dict[str, Container], directory: Path) -> dict[str, tuple[Moved, Moved]]:
    """By kind, what the program says that it moved and what pageqos counted. No file is cached."""
    for kind, container in containers.items():
        guest.make_file(directory / kind, FILE_MIB)
    guest.drop_data()
    for program in ("fio", "python3", "sh", "bash"):
        guest.cache_program(program)
    for kind, container in containers.items():
        prepare(container, kind, directory / kind)
    wait_for(lambda: all((one.mailbox / "started").exists() for one in containers.values()), 60)
    wait_ticks(2)
    before = guest.metrics()
    for container in containers.values():
        (container.mailbox / "gate").write_text("go\n")
    wait_for(lambda: all((one.mailbox / "ended").exists() for one in containers.values()), 120)
    wait_ticks(2)
    after = guest.metrics()

    def rise(container: Container) -> Moved:
        first, last = counted(container, before), counted(container, after)
        return Moved(last.read - first.read, last.written - first.written, last.hits - first.hits)

    return {kind: (reported(one), rise(one)) for kind, one in containers.items()}
