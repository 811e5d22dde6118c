"""Jericho's experiment, on whatever machine this runs on: numa.py DIRECTORY

It needs root, systemd, fio, numactl, numad and a running pageqosd, and touches only its own files
and scopes. Each thread has a file in a directory of its own. The control `numactl` binds each
thread and its memory to one node, which is the ideal. `pageqos` is given only `slices=DIRECTORY/*`.
"""

import argparse
import json
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from bench.catalog import NUMA_RIVALS, PATTERNS
from lib import numa

Figures = dict[str, float]
MIB = 1 << 20

# Each round drops the file's pages, writes them anew, syncs and reads them back.
CHECKPOINT = "--rw=write --verify=null --loops=1000000 --invalidate=1 --end_fsync=1"
SAMPLE_SEC, LOCATE_EVERY, TURN_SEC = 0.1, 10, 0.15

# Bursts on every CPU, so that the scheduler has reason to move threads.
BURSTS = """
import random, time
while True:
    end = time.monotonic() + random.uniform(0, 0.2)
    while time.monotonic() < end:
        pass
    time.sleep(random.uniform(0, 0.4))
"""

scope_numbers = count()


@dataclass
class Plan:
    directory: Path
    threads: int
    file_mib: int
    warm_up_sec: float
    window_sec: float


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], check=True, stdout=subprocess.DEVNULL)


def start(stack: ExitStack, *command: object) -> subprocess.Popen[bytes]:
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


class Crew:
    """The threads of one control, in a scope of their own."""

    def __init__(self, plan: Plan, stack: ExitStack, is_bound: bool, settings: Sequence[str]):
        """settings are those of `pageqos add`, or none; {} stands for the crew's directory."""
        self.plan, self.is_bound = plan, is_bound
        self.unit = f"pageqos-bench-{time.time_ns()}-{next(scope_numbers)}.scope"
        self.top = plan.directory / self.unit
        self.files = [self.top / f"{i}/file" for i in range(plan.threads)]
        for file in self.files:
            file.parent.mkdir(parents=True)
        stack.callback(shutil.rmtree, self.top)
        start(stack, "systemd-run", "--quiet", "--scope", f"--unit={self.unit}", "sleep", "1d")
        self.cgroup = Path("/sys/fs/cgroup/system.slice") / self.unit
        while not self.cgroup.exists():
            time.sleep(0.1)
        if settings:
            run("pageqos", "add", self.unit, *(setting.format(self.top) for setting in settings))
            stack.callback(run, "pageqos", "remove", self.unit)
            time.sleep(2.5)

    def enter(self, stack: ExitStack, *command: object) -> subprocess.Popen[bytes]:
        return start(stack, "sh", "-c", f'echo 0 >{self.cgroup}/cgroup.procs; exec "$@"', "sh",
                     *command)

    @contextmanager
    def fio(self, pattern: str) -> Iterator[list[int]]:
        """Yields the threads once each has written its file and is at work."""
        nodes, size = numa.nodes_with_cpus(), self.plan.file_mib * MIB
        options = CHECKPOINT if pattern == "checkpoint" else (
            f"--rw={pattern} --time_based --runtime=1d --invalidate=0")
        with ExitStack() as stack:
            self.processes = []
            for i, file in enumerate(self.files):
                node = nodes[i % len(nodes)]
                prefix = ["numactl", f"-N{node}", f"-m{node}"] if self.is_bound else []
                if not file.exists():
                    self.enter(stack, *prefix, "dd", "if=/dev/zero", f"of={file}", "bs=64k",
                               f"count={size >> 16}", "status=none").wait()
                self.processes.append(self.enter(
                    stack, *prefix, "fio", "--max-jobs=2", "--name=job", "--thread", "--bs=4k",
                    f"--filename={file}", f"--size={size}", "--disk_util=0", "--gtod_reduce=1",
                    "--verify_state_save=0", *options.split()))
            yield [worker_of(process) for process in self.processes]

    def tell(self, number: int) -> None:
        for process in self.processes:
            process.send_signal(number)


def worker_of(process: subprocess.Popen[bytes]) -> int:
    while process.poll() is None:
        for task in Path(f"/proc/{process.pid}/task").iterdir():
            if int(task.name) != process.pid and numa.thread_bytes(int(task.name)) > MIB:
                return int(task.name)
        time.sleep(0.2)
    raise RuntimeError("fio has ended")


def watch(threads: Sequence[int], files: Sequence[Path], seconds: float) -> Figures:
    """A thread's bytes between two samples are local as far as its file is on its CPU's node."""
    moved = [numa.thread_bytes(thread) for thread in threads]
    nodes = [numa.thread_node(thread) for thread in threads]
    pages: list[dict[int, float]] = [{}] * len(threads)
    total = local = changes = 0.0
    begin = time.monotonic()
    for sample in count():
        if time.monotonic() > begin + seconds:
            break
        time.sleep(SAMPLE_SEC)
        for i, thread in enumerate(threads):
            if sample % LOCATE_EVERY == 0 or not pages[i]:
                pages[i] = numa.page_nodes(files[i], 64) or pages[i]
            node, now = numa.thread_node(thread), numa.thread_bytes(thread)
            total += now - moved[i] if pages[i] else 0
            local += (now - moved[i]) * pages[i].get(node, 0)
            changes += node != nodes[i]
            moved[i], nodes[i] = now, node
    elapsed = time.monotonic() - begin
    return {"local": local / total, "mib_per_sec": total / MIB / elapsed,
            "node_changes_per_sec": changes / len(threads) / elapsed}


def locality(plan: Plan, control: str) -> Figures:
    figures: Figures = {}
    with ExitStack() as stack:
        for _ in numa.node_of_cpu():
            start(stack, sys.executable, "-c", BURSTS)
        if control == "numad":
            run("numad", "-i", "1:5")
            stack.callback(run, "numad", "-i", "0")
        crew = Crew(plan, stack, control == "numactl",
                    ["slices={}/*"] if control in ("pageqos", "stock") else [])
        for pattern in PATTERNS:
            with crew.fio(pattern) as threads:
                time.sleep(plan.warm_up_sec)
                figures |= {f"{pattern}_{name}": value for name, value in
                            watch(threads, crew.files, plan.window_sec).items()}
    return figures


def hits(plan: Plan) -> Figures:
    """A CPU's speed drifts by more than is to be measured, so three crews take turns.

    One has slices and one is ideal. The third is ideal and managed, which costs the counting of its
    reads, and so tells the cost of slices from that.
    """
    with ExitStack() as stack:
        crews = [Crew(plan, stack, False, ["slices={}/*"]), Crew(plan, stack, True, []),
                 Crew(plan, stack, True, ["weight=100"])]
        workers = []
        for crew in crews:
            workers.append(stack.enter_context(crew.fio("randread")))
            time.sleep(plan.warm_up_sec if crew is crews[0] else 0)
            crew.tell(signal.SIGSTOP)
        moved, spent = [0] * len(crews), [0.0] * len(crews)
        for turn in range(round(plan.window_sec / TURN_SEC) * len(crews)):
            i = turn % len(crews)
            before, begin = sum(map(numa.thread_bytes, workers[i])), time.monotonic()
            crews[i].tell(signal.SIGCONT)
            time.sleep(TURN_SEC)
            crews[i].tell(signal.SIGSTOP)
            spent[i] += time.monotonic() - begin
            moved[i] += sum(map(numa.thread_bytes, workers[i])) - before
    sliced, ideal, managed = (size / MIB / seconds for size, seconds in zip(moved, spent))
    return {"mib_per_sec_sliced": sliced, "mib_per_sec_ideal": ideal,
            "speed_vs_ideal": sliced / ideal, "speed_vs_managed_ideal": sliced / managed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--threads", type=int, default=len(numa.node_of_cpu()))
    parser.add_argument("--file-mib", type=int, default=256)
    parser.add_argument("--warm-up-sec", type=float, default=10)
    parser.add_argument("--window-sec", type=float, default=30)
    parser.add_argument("--controls", nargs="+", choices=NUMA_RIVALS, default=NUMA_RIVALS)
    given = parser.parse_args()
    plan = Plan(given.directory.resolve(), given.threads, given.file_mib, given.warm_up_sec,
                given.window_sec)
    for control in given.controls:
        print(json.dumps({"control": control, **locality(plan, control)}), flush=True)
    print(json.dumps(hits(plan)))


if __name__ == "__main__":
    main()
