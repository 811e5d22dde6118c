"""Where pages and threads are, by the kernel's ordinary interfaces. Changes nothing."""

import ctypes
import mmap
import resource
from collections import Counter
from functools import cache
from pathlib import Path

NODES = Path("/sys/devices/system/node")
MADV_POPULATE_READ = 22
CPU_FIELD = 39
# Not all of a file: a page that is in use while it is moved stays behind, and the placer, which
# looks at samples, may never find it again.
MOVED_PART = 0.97


@cache
def node_of_cpu() -> dict[int, int]:
    return {int(cpu.name[3:]): int(cpu.parent.name[4:]) for cpu in NODES.glob("node*/cpu[0-9]*")}


def nodes_with_cpus() -> list[int]:
    return sorted(set(node_of_cpu().values()))


def node_mib(node: int) -> int:
    return int((NODES / f"node{node}/meminfo").read_text().split()[3]) >> 10


def thread_node(thread: int) -> int:
    fields = Path(f"/proc/{thread}/task/{thread}/stat").read_text().rpartition(")")[2].split()
    return node_of_cpu()[int(fields[CPU_FIELD - 3])]


def thread_bytes(thread: int) -> int:
    words = Path(f"/proc/{thread}/task/{thread}/io").read_text().split()
    return int(words[1]) + int(words[3])


def allowed(thread: int, what: str = "Cpus") -> str:
    status = Path(f"/proc/{thread}/task/{thread}/status").read_text()
    return status.split(f"{what}_allowed_list:")[1].split()[0]


def page_nodes(file: Path, samples: int = 256) -> dict[int, float]:
    """The part of the file's cached pages that is on each node.

    It is empty if a page was dropped meanwhile, since this has then read it onto a node of its own.
    """
    libnuma = ctypes.CDLL("libnuma.so.1")
    if file.stat().st_size == 0:
        return {}
    with file.open("r+b") as opened, mmap.mmap(opened.fileno(), 0) as mapped:
        start = ctypes.addressof(ctypes.c_char.from_buffer(mapped))
        flags = ctypes.create_string_buffer(-(-len(mapped) // mmap.PAGESIZE))
        libnuma.mincore(ctypes.c_void_p(start), ctypes.c_size_t(len(mapped)), flags)
        cached = [page for page, flag in enumerate(flags.raw) if flag & 1]
        chosen = cached[::len(cached) // samples | 1]
        mapped.madvise(mmap.MADV_RANDOM)
        faults = resource.getrusage(resource.RUSAGE_THREAD).ru_majflt
        for page in chosen:
            libnuma.madvise(ctypes.c_void_p(start + page * mmap.PAGESIZE),
                            ctypes.c_size_t(mmap.PAGESIZE), MADV_POPULATE_READ)
        pages = (ctypes.c_void_p * len(chosen))(*(start + page * mmap.PAGESIZE for page in chosen))
        nodes = (ctypes.c_int * len(chosen))()
        libnuma.move_pages(0, ctypes.c_ulong(len(chosen)), pages, None, nodes, 0)
    if resource.getrusage(resource.RUSAGE_THREAD).ru_majflt > faults:
        return {}
    counts = Counter(node for node in nodes if node >= 0)
    return {node: count / counts.total() for node, count in counts.items()}


def part_on(file: Path, node: int) -> float:
    return page_nodes(file).get(node, 0)
