"""Seeded traces of reads, and their replay through the kernel's cache in a cgroup."""

import os
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

from lib.guest import BLOCK_BYTES, CGROUPS, PAGE_BYTES, keyed
from lib.models import stack_distances

# Each trace is this many times as long as the cache that it is made for.
LENGTH = 16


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


def replay(cgroup: Path, file: Path, trace: Sequence[int],
           advice: int = os.POSIX_FADV_RANDOM) -> float:
    """Returns the hit ratio. The file is made of holes, which are cached like any data."""
    buffer = bytearray(BLOCK_BYTES)
    with file.open("ab+", buffering=0) as opened:
        opened.truncate(max(file.stat().st_size, (max(trace) + 1) * BLOCK_BYTES))
        os.posix_fadvise(opened.fileno(), 0, 0, advice)
        before = bytes_read_in(cgroup)
        with inside(cgroup):
            for block in trace:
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
