"""Ways to use a disk through the page cache. As a program: ways.py WAY, with the file as stdin."""

import ctypes
import mmap
import os
import random
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

BLOCK_BYTES = 64 << 10
FOLIO_BYTES = 1 << 20
# Far more than a light cgroup's part of the memory, so that it has no hits.
FILE_MIB = 256
URING = ("fio --name=job --thread --filename=/dev/stdin --rw=randread --bs=64k --invalidate=0 "
         "--time_based --runtime=1h --output=/dev/null --ioengine=io_uring --iodepth=2")
ALL_AT_ONCE = "--iodepth=512 --iodepth_batch_submit=512 --iodepth_batch_complete_min=512"


def size() -> int:
    return os.lseek(0, 0, os.SEEK_END)


def blocks_at_random() -> Iterator[int]:
    """Each comes again only after all the others, so none hits."""
    offsets = list(range(0, size(), BLOCK_BYTES))
    random.Random(1).shuffle(offsets)
    os.posix_fadvise(0, 0, 0, os.POSIX_FADV_RANDOM)
    return cycle(offsets)


def read(length: int = BLOCK_BYTES) -> None:
    for offset in blocks_at_random():
        os.pread(0, length, offset)


def stream() -> None:
    for offset in cycle(range(0, size(), BLOCK_BYTES)):
        os.pread(0, BLOCK_BYTES, offset)


def write() -> None:
    for offset in cycle(range(0, size(), BLOCK_BYTES)):
        os.pwrite(0, bytes(BLOCK_BYTES), offset)


def fadvise() -> None:
    for offset in blocks_at_random():
        os.posix_fadvise(0, offset, BLOCK_BYTES, os.POSIX_FADV_WILLNEED)


def readahead() -> None:
    call = ctypes.CDLL(None).readahead
    for offset in blocks_at_random():
        call(0, ctypes.c_long(offset), ctypes.c_size_t(BLOCK_BYTES))


def madvise() -> None:
    mapping = mmap.mmap(0, 0)
    for offset in blocks_at_random():
        mapping.madvise(mmap.MADV_WILLNEED, offset, BLOCK_BYTES)


def populate() -> None:
    while True:
        mmap.mmap(0, 0, mmap.MAP_SHARED | mmap.MAP_POPULATE, mmap.PROT_READ).close()


def mapped_writes() -> None:
    mapping = mmap.mmap(0, 0)
    for offset in cycle(range(0, size(), mmap.PAGESIZE)):
        mapping[offset] = 1


def refill() -> None:
    """A large folio becomes dirty by one thread's byte, and another thread then fills it."""
    os.pwrite(0, bytes(FOLIO_BYTES), 0)
    while True:
        first = threading.Thread(target=os.pwrite, args=(0, b"1", 0))
        first.start()
        first.join()
        os.pwrite(0, bytes(FOLIO_BYTES), 0)
        os.fdatasync(0)


def delete_and_refill() -> None:
    """What it has been charged for first, it never has written."""
    for _ in range(40):
        with tempfile.TemporaryFile(dir=Path(os.readlink("/proc/self/fd/0")).parent) as file:
            file.write(bytes(16 << 20))
    refill()


def copy() -> None:
    """Each call asks for all the rest of the file."""
    target = os.open(f"{os.readlink('/proc/self/fd/0')}.copy", os.O_WRONLY | os.O_CREAT)
    end, offset = size(), 0
    while True:
        offset = (offset + os.copy_file_range(0, target, end - offset, offset, offset)) % end


PROGRAMS: dict[str, Callable[[], None]] = {
    "read": read, "small-reads": lambda: read(4096), "stream": stream, "write": write,
    "fadvise": fadvise, "readahead": readahead, "madvise": madvise, "mapped-writes": mapped_writes,
    "populate": populate, "refill": refill, "delete-and-refill": delete_and_refill, "copy": copy}
COMMANDS = {**{name: f"python3 {__file__} {name}" for name in PROGRAMS}, "io_uring": URING,
            "sqpoll": f"{URING} --sqthread_poll=1",
            "sqpoll-batches": f"{URING} --sqthread_poll=1 --bs=1m --iodepth=4",
            "sqpoll-all": f"{URING} --sqthread_poll=1 {ALL_AT_ONCE}",
            "aio-all": f"{URING} --ioengine=libaio {ALL_AT_ONCE}",
            # The pause makes fio wait for each request before it submits the next.
            "io-workers": f"{URING} --force_async=1 --iodepth=8 --thinktime=1 --thinktime_blocks=1"}

# By its name, a light cgroup's way and its file.
ESCAPES = {"fadvise": ("fadvise", "ext4"), "readahead": ("readahead", "ext4"),
           "madvise": ("madvise", "ext4"), "mapped_writes": ("mapped-writes", "unwritten"),
           "overlay_copy": ("copy", "overlay"), "device": ("read", "device"),
           "populate": ("populate", "ext4"), "large_folios": ("refill", "xfs"),
           "btrfs_reads": ("read", "btrfs"), "btrfs_writes": ("write", "btrfs")}


@contextmanager
def files_on(disk: str, other_mib: int = FILE_MIB) -> Iterator[dict[str, Path]]:
    """Those that ESCAPES names, and one for the other cgroup, on partitions of a blank disk."""
    from lib import guest, stacks

    with ExitStack() as stack:
        first, second, third, device = stack.enter_context(stacks.partitions(disk, 4, 2000))
        ext4 = stack.enter_context(stacks.file_system("ways-ext4", "ext4", first))
        btrfs = stack.enter_context(stacks.file_system("ways-btrfs", "btrfs", second))
        xfs = stack.enter_context(stacks.file_system("ways-xfs", "xfs", third))
        overlay = stack.enter_context(stacks.overlay("ways-overlay", ext4))
        files = {"other": ext4 / "other", "btrfs": btrfs / "file", "overlay": overlay / "file"}
        for name, file in files.items():
            guest.make_file(file, other_mib if name == "other" else FILE_MIB)
        guest.run("fallocate", f"--length={FILE_MIB}M", ext4 / "unwritten")
        (xfs / "file").touch()
        yield {**files, "ext4": ext4 / "ways-overlay/upperdir/file", "device": Path(device),
               "unwritten": ext4 / "unwritten", "xfs": xfs / "file"}


@contextmanager
def running(cgroup: Path, way: str, file: Path) -> Iterator[Callable[[], int]]:
    """Gives a meter of the bytes that it has had read from the disk or has made dirty."""
    from lib import guest, load

    with file.open("r+b") as opened:
        process = subprocess.Popen(
            ["sh", "-c", f"echo 0 >{cgroup}/cgroup.procs && exec {COMMANDS[way]}"], stdin=opened)

    def meter() -> int:
        # write_bytes counts all of a large folio each time that one byte makes it dirty.
        return load.moved_bytes(process.pid,
                                ("read_bytes", "wchar" if "refill" in way else "write_bytes"))

    try:
        yield meter
        assert process.poll() is None, f"{way} has ended"
    finally:
        process.kill()
        process.wait()
        guest.drop_file(file)


if __name__ == "__main__":
    PROGRAMS[sys.argv[1]]()
