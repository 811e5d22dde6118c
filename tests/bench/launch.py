"""Runs scenarios in one guest, from the host."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bench.catalog import Setup

TOP = Path(__file__).resolve().parents[2]
Run = dict[str, Any]

# Far more than a run takes beyond its own windows; it only ends a guest that hangs.
RUN_ALLOWANCE_SEC = 240


def run_in_guest(setup: Setup, runs: list[Run], earlier: Sequence[Run] = ()) -> Iterator[Run]:
    """Yields each run, with its figures added, as it ends. `earlier` are runs of other boots."""
    timeout = (len(runs) + 1) * (
        RUN_ALLOWANCE_SEC + setup.warm_up_sec + setup.window_sec + 10 * setup.phase_sec)
    print(f"Booting the {setup.kernel} guest", file=sys.stderr, flush=True)
    memory_mib = max(1536, 1024 + max(setup.pool_mib, setup.arena_mib),
                     512 + setup.servers * (128 + setup.table_mib // 2))
    subprocess.run(["make", "-sC", TOP, "build/bench/tools/reread"], stdout=sys.stderr, check=True)
    command = [str(TOP / "tests/vm/run"), f"--kernel={setup.kernel}", f"--iops={setup.iops}",
               f"--bps={setup.bps}", f"--memory={memory_mib}", f"--nodes={setup.nodes}",
               f"--cpus={max(2, setup.nodes)}", f"--share={TOP}/build/bench/tools",
               "--spare-disk", f"--timeout={timeout}",
               str(TOP / "tests/bench/guest.sh"), "scenarios",
               json.dumps({"setup": asdict(setup), "runs": runs,
                           "earlier": [run for run in earlier if run["control"] == "alone"]})]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as guest:
        for line in guest.stdout or ():
            yield json.loads(line)
    if guest.returncode != 0:
        sys.exit(f"The guest ended with status {guest.returncode}")
