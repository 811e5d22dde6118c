"""The scenarios of slices, in the guest. numa.py has what also runs on a real host."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path

from bench import numa as jericho
from bench.catalog import Setup
from bench.numa import Crew, Figures, Plan
from bench.servers import staged
from lib import guest, numa
from lib.guest import MIB

# What only samples needs this long to find new threads.
SETTLE_SEC = 10
READER = Path(numa.__file__).with_name("reader.py")
TURNS_SEC = (0.001, 0.05, 0.3, 0.7)


def plan_for(setup: Setup, control: str, threads: int) -> Plan:
    samples = control in ("numad", "stock") or (control, setup.kernel) == ("pageqos", "stock")
    return Plan(Path("/data"), threads, setup.slice_mib, SETTLE_SEC if samples else 1,
                setup.window_sec)


def locality(setup: Setup, control: str) -> Figures:
    with staged(setup, control):
        return jericho.locality(plan_for(setup, control, 2 * setup.nodes), control)


def slice_hits(setup: Setup, control: str) -> Figures:
    with staged(setup, control):
        return jericho.hits(plan_for(setup, control, setup.nodes))


def alternating(setup: Setup, control: str) -> Figures:
    """The worst of several paces, by the thread's CPU, which is read a hundred times a second."""
    rates = []
    with staged(setup, control), ExitStack() as outer:
        crew = Crew(plan_for(setup, control, 2), outer, False, ["slices={}/*"])
        for file in crew.files:
            guest.make_file(file, 4)
        Path("/run/reader").write_text(" ".join(map(str, crew.files)))
        for turn_sec in TURNS_SEC:
            with ExitStack() as stack:
                reader = crew.enter(stack, sys.executable, READER, "/run/reader", turn_sec)
                time.sleep(2)
                end, nodes = time.time() + setup.window_sec, []
                while time.time() < end:
                    nodes.append(numa.thread_node(reader.pid))
                    time.sleep(0.01)
            rates.append(sum(a != b for a, b in zip(nodes, nodes[1:])) / setup.window_sec)
    return {"migrations_per_sec": max(rates)}


def oversized_slice(setup: Setup, control: str) -> Figures:
    """A file of twice the last node's size is written and read back."""
    def kills() -> int:
        return guest.keyed(Path("/proc/vmstat"))["oom_kill"]

    node, before = setup.nodes - 1, kills()
    with staged(setup, control), ExitStack() as stack:
        guest.drop_caches()
        crew = Crew(plan_for(setup, control, 1), stack, False, [f"slices={{}}={node}"])
        file = crew.files[0]
        crew.enter(stack, "sh", "-c", f"head -c {2 * numa.node_mib(node)}M /dev/zero >{file}; "
                   f"sync; cat {file} >/dev/null").wait()
        cached_mib = guest.cached_part(file) * file.stat().st_size / MIB
        spilled = 1 - guest.wait_for(lambda: numa.page_nodes(file)).get(node, 0)
    return {"oom_kills": kills() - before, "spilled_part": spilled,
            "cached_vs_node": cached_mib / numa.node_mib(node)}
