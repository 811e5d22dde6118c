"""Seeded traces of reads, and their replay through the kernel's cache in a cgroup."""

import math
import mmap
import os
import random
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

from lib.guest import BLOCK_BYTES, CGROUPS, MIB, PAGE_BYTES, Container, keyed, wait_ticks
from lib.models import stack_distances

# Each trace is this many times as long as the cache that it is made for.
LENGTH = 16
# At this rate the sensor samples as densely as it can.
SENSOR_BYTES_PER_SEC = 180 * MIB
# A curve's sizes come in steps of up to a sixteenth.
SIZE_STEP = 17 / 16


def skewed(size: int) -> list[int]:
    """Zipf's law with an exponent of 0.9, over four times the cache."""
    dice = random.Random(1)
    blocks = dice.sample(range(4 * size), 4 * size)
    weights = list(accumulate(rank ** -0.9 for rank in range(1, len(blocks) + 1)))
    return dice.choices(blocks, cum_weights=weights, k=LENGTH * size)


def uniform(size: int) -> list[int]:
    return random.Random(2).choices(range(2 * size), k=LENGTH * size)


def loop(size: int) -> list[int]:
    return [step % (size * 3 // 2) for step in range(LENGTH * size)]


def hot_and_scans(size: int) -> list[int]:
    """A hot set of 60% of the cache, and in turn with it a scan of new data that would flush it."""
    dice = random.Random(3)
    trace: list[int] = []
    for turn in range(LENGTH // 4):
        trace += dice.choices(range(size * 3 // 5), k=size * 5 // 2)
        trace += range((2 * turn + 1) * size, (2 * turn + 1) * size + size * 3 // 2)
    return trace


TRACES: dict[str, Callable[[int], list[int]]] = {
    trace.__name__: trace for trace in (skewed, uniform, loop, hot_and_scans)}


@contextmanager
def inside(cgroup: Path) -> Iterator[None]:
    """Has this process's reads charged to the cgroup for a while."""
    home = CGROUPS / Path("/proc/self/cgroup").read_text().strip().removeprefix("0::/")
    (cgroup / "cgroup.procs").write_text("0")
    try:
        yield
    finally:
        (home / "cgroup.procs").write_text("0")


def bytes_read_in(cgroup: Path) -> int:
    """By the kernel's ordinary statistics: what the cgroup holds, and what it has lost."""
    stat = keyed(cgroup / "memory.stat")
    return stat["file"] + stat["pgsteal"] * PAGE_BYTES


def paced(blocks: Sequence[int], per_sec: float) -> Iterator[int]:
    """It does not make up for a delay."""
    for first in range(0, len(blocks), 64):
        due = time.monotonic() + 64 / per_sec
        yield from blocks[first:first + 64]
        time.sleep(max(0, due - time.monotonic()))


def replay(cgroup: Path, file: Path, trace: Sequence[int],
           advice: int = os.POSIX_FADV_RANDOM, bytes_per_sec: float = math.inf) -> float:
    """Returns the hit ratio. The file is made of holes, which are cached like any data."""
    buffer = bytearray(BLOCK_BYTES)
    with file.open("ab+", buffering=0) as opened:
        opened.truncate(max(file.stat().st_size, (max(trace) + 1) * BLOCK_BYTES))
        os.posix_fadvise(opened.fileno(), 0, 0, advice)
        before = bytes_read_in(cgroup)
        with inside(cgroup):
            for block in paced(trace, bytes_per_sec / BLOCK_BYTES):
                os.preadv(opened.fileno(), [buffer], block * BLOCK_BYTES)
    return 1 - (bytes_read_in(cgroup) - before) / BLOCK_BYTES / len(trace)


def curve_error(cgroup: Path, trace: Sequence[int]) -> float:
    """The most by which the kernel's miss ratio differs from the exact one.

    The sizes are the quarters of the cache that the trace is made for, up to four times that.
    """
    lines = keyed(cgroup / "memory.pageqos.curve")
    read, first = lines.pop("read"), lines.pop("first")
    distances = [distance * BLOCK_BYTES for distance in stack_distances(trace)]
    errors = []
    for size in (len(trace) * BLOCK_BYTES * part // 4 // LENGTH for part in range(1, 17)):
        missed = first + sum(count for step, count in lines.items() if int(step) > size)
        errors.append(abs(missed / read - sum(each > size for each in distances) / len(trace)))
    return max(errors)


def sensor_curve_error(container: Container, file: Path, trace: Sequence[int]) -> float:
    """The same of the curve that the daemon shows for a new container, at each of its sizes.

    A miss ratio may be that of a size one step away.
    """
    replay(container.cgroup, file, trace, bytes_per_sec=SENSOR_BYTES_PER_SEC)
    wait_ticks(2)
    entry = container.status()
    assert entry["curve_is_measured"] and entry["curve"]
    distances = [distance * BLOCK_BYTES for distance in stack_distances(trace)]

    def exact(size: float) -> float:
        return sum(each > size for each in distances) / len(trace)

    return max(max(0, float(point["miss_ratio"] - exact(point["cache_bytes"] / SIZE_STEP)),
                   float(exact(point["cache_bytes"] * SIZE_STEP) - point["miss_ratio"]))
               for point in entry["curve"])


def touch_at_random(cgroup: Path, file: Path, cached_part: float, seconds: float) -> float:
    """Touches pages of a mapping, of which that part is cached at first. Returns the hit ratio."""
    dice, blocks = random.Random(4), file.stat().st_size // BLOCK_BYTES
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as mapping:
        mapping.madvise(mmap.MADV_RANDOM)
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        for block in dice.sample(range(blocks), round(cached_part * blocks)):
            os.pread(opened.fileno(), BLOCK_BYTES, block * BLOCK_BYTES)
            mapping[block * BLOCK_BYTES:(block + 1) * BLOCK_BYTES]
        pages = dice.choices(range(len(mapping) // PAGE_BYTES), k=round(1000 * seconds))
        with inside(cgroup):
            faults = resource.getrusage(resource.RUSAGE_SELF).ru_majflt
            for page in paced(pages, 1000):
                mapping[page * PAGE_BYTES]
            faults = resource.getrusage(resource.RUSAGE_SELF).ru_majflt - faults
    return 1 - faults / len(pages)
