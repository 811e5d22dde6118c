"""How exact the eBPF sensor is, and what it costs. In the guest."""

import resource
import shutil
import statistics
import subprocess
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from bench import scale
from bench.catalog import Figures, Setup
from bench.rig import SLICE, is_on_in, progress, restart_daemon
from bench.servers import staged
from lib import calls, guest, traces
from lib.bare import Worker
from lib.guest import BLOCK_BYTES, MIB, run

TRACE_CACHE_MIB = 64
COST_FILE_MIB, COST_TURNS, COST_MSEC = 16, 12, 700
# The size of a read, and whether the reader is in a managed container.
COSTS = {"4k": (4096, True), "64k": (65536, True), "unmanaged": (4096, False)}
CGROUPS, PROCESSES = 250, 100


def start(stack: ExitStack, name: str) -> Worker:
    container = Worker(name, parent=SLICE)
    stack.callback(container.remove)
    return container


def app_bytes(setup: Setup, control: str) -> Figures:
    with staged(setup, control) as stage:
        results = calls.compare({kind: start(stage.stack, kind) for kind in calls.KINDS},
                                Path("/data"))
    errors = {f"{kind}_error": own.error_of(counted) for kind, (own, counted) in results.items()}
    return {**errors, "bytes_error": max(errors.values())}


def sampled_curves(setup: Setup, control: str) -> Figures:
    """Each trace has a new container, in a pool of four times the cache that it is made for."""
    errors = {}
    with staged(setup, control):
        guest.limit_slice(SLICE, 4 * TRACE_CACHE_MIB * 16 // 15)
        for name, make in traces.TRACES.items():
            trace = make(TRACE_CACHE_MIB * MIB // BLOCK_BYTES)
            with ExitStack() as stack:
                stack.callback(Path("/data/trace").unlink)
                errors[f"{name}_error"] = traces.sensor_curve_error(
                    start(stack, name), Path("/data/trace"), trace)
    return {**errors, "curve_error": max(errors.values())}


def sensor_cost(setup: Setup, control: str) -> Figures:
    """A loop that does nothing but read, so any real program loses less."""
    files = [Path("/data/cached"), Path("/run/cached")]
    results: dict[tuple[str, bool], list[list[float]]] = defaultdict(list)
    with staged(setup, control) as stage:
        container = start(stage.stack, "reader")
        shutil.copy("/share/cached-reads", "/run")
        guest.make_file(files[0], COST_FILE_MIB)
        files[1].write_bytes(files[0].read_bytes())
        stage.stack.callback(files[1].unlink)
        for turn in range(COST_TURNS):
            if turn == 0 or is_on_in(turn) != is_on_in(turn - 1):
                restart_daemon("pageqos", setup, bpf="auto" if is_on_in(turn) else "off")
                guest.wait_ticks(1)
            for name, (size, is_managed) in COSTS.items():
                with ExitStack() as stack:
                    if is_managed:
                        stack.enter_context(traces.inside(container.cgroup))
                    results[name, is_on_in(turn)].append(list(map(float, run(
                        "/run/cached-reads", *files, size, COST_MSEC).stdout.split())))

    def median(name: str, is_on: bool, column: int) -> float:
        return statistics.median(row[column] for row in results[name, is_on])

    figures: Figures = {}
    for name in COSTS:
        figures |= {f"cost_{name}": median(name, True, 1) / median(name, False, 1) - 1,
                    f"read_nsec_{name}": median(name, False, 0)}
    return figures


def many_processes(setup: Setup, control: str) -> Figures:
    resource.setrlimit(resource.RLIMIT_NOFILE, (65536, 65536))
    with staged(setup, control) as stage:
        run("systemctl", "stop", "pageqosd")
        shutil.copy("/share/sleepers", "/data")
        scale.make_top(stage.stack)
        progress(f"Starting {CGROUPS * PROCESSES} processes")
        for number in range(CGROUPS):
            cgroup = scale.add_cgroup(stage.stack, number)
            stage.stack.callback(scale.empty, cgroup)
            with traces.inside(cgroup):
                first = subprocess.Popen(["/data/sleepers", str(PROCESSES)], stdout=subprocess.PIPE)
            assert first.stdout and first.stdout.read() == b""

        pid = scale.start_daemon(CGROUPS)
        time.sleep(5)
        with scale.running("/share/reread", *scale.files_read_by(pid)) as reader:
            tick_sec, reading_sec = scale.cpu_per_sec(pid, reader)
        memory = scale.memory_of(pid)
        run("systemctl", "stop", "pageqosd")
    return {"tick_msec": 1000 * tick_sec, "tick_vs_reading": tick_sec / reading_sec, **memory}
