"""Runs scenarios in one guest, from the host."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bench.catalog import Setup

TOP = Path(__file__).resolve().parents[2]
TOOLS = TOP / "build/bench/tools"
Run = dict[str, Any]

# Far more than a run takes beyond its own windows; it only ends a guest that hangs.
RUN_ALLOWANCE_SEC = 240


@contextmanager
def round_trips() -> Iterator[Callable[[float, float], float]]:
    """Gives the mean nanoseconds between two of the host's cores in a window; 0 with one core."""
    def mean_nsec(start: float, end: float) -> float:
        lines = map(str.split, Path(log.name).read_text().splitlines())
        return statistics.mean([int(nsec) for at, nsec in lines if start <= int(at) < end] or [0])

    with (tempfile.NamedTemporaryFile() as log,
          subprocess.Popen(TOOLS / "round-trip", stdout=log) as meter):
        try:
            yield mean_nsec
        finally:
            meter.kill()


def run_in_guest(setup: Setup, runs: list[Run], earlier: Sequence[Run] = (),
                 least_memory_mib: int = 0) -> Iterator[Run]:
    """Yields each run, with its figures added, as it ends. `earlier` are runs of other boots."""
    timeout = (len(runs) + 1) * (
        RUN_ALLOWANCE_SEC + setup.warm_up_sec + setup.window_sec + 12 * setup.phase_sec)
    print(f"Booting the {setup.kernel} guest", file=sys.stderr, flush=True)
    memory_mib = max(1536, least_memory_mib, 1024 + max(setup.pool_mib, setup.arena_mib),
                     512 + setup.servers * (128 + setup.table_mib // 2))
    compiler = [TOOLS.relative_to(TOP) / "compiler.tar"] * any(
        run["scenario"] == "compiling" for run in runs)
    subprocess.run(["make", "-sC", TOP, "bench-tools", *compiler], stdout=sys.stderr, check=True)
    command = [str(TOP / "tests/vm/run"), f"--kernel={setup.kernel}", f"--iops={setup.iops}",
               f"--bps={setup.bps}", f"--memory={memory_mib}", f"--nodes={setup.nodes}",
               f"--cpus={max(2, setup.nodes)}", f"--share={TOOLS}",
               "--spare-disk", f"--timeout={timeout}",
               str(TOP / "tests/bench/guest.sh"), "scenarios",
               json.dumps({"setup": asdict(setup), "runs": runs,
                           "earlier": [run for run in earlier if run["control"] == "alone"]})]
    with (round_trips() as round_trip_nsec,
          subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as guest):
        for run in map(json.loads, guest.stdout or ()):
            if window := run["figures"].pop("window", None):
                run["figures"]["round_trip_nsec"] = round_trip_nsec(*window)
            yield run
    if guest.returncode != 0:
        sys.exit(f"The guest ended with status {guest.returncode}")
