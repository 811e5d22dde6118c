"""make demo-readers: the demo's four readers again and again, half of the time on a busy host."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bench.catalog import Setup
from bench.launch import run_in_guest

HIGHEST_PV = 0.30


@contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen(["sh", "-c", "while :; do :; done"]) as loop:
        try:
            os.sched_setaffinity(loop.pid, [min(os.sched_getaffinity(0))])
            yield
        finally:
            loop.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="stock")
    parser.add_argument("--repeat", type=int, default=10)
    arguments = parser.parse_args()
    if arguments.repeat < 1:
        parser.error("it takes one repeat at least")
    setup, quiet_runs, met = Setup(kernel=arguments.kernel), (arguments.repeat + 1) // 2, 0
    order = [{"scenario": "strict-reads", "disk": setup.disk, "control": "pageqos"}]

    with ExitStack() as stack:
        for number, run in enumerate(run_in_guest(setup, order * arguments.repeat), 1):
            pv = run["figures"]["pv"]
            met += pv <= HIGHEST_PV
            print(f"Run {number}{', beside a busy loop' * (number > quiet_runs)}: PV {pv:.2f}",
                  flush=True)
            if number == quiet_runs:
                stack.enter_context(busy_core())
    print(f"PV <= {HIGHEST_PV} under `sharing = strict` in {met} runs of {arguments.repeat}: "
          f"{'met' if met == arguments.repeat else 'MISSED'}")
    return 0 if met == arguments.repeat else 1


if __name__ == "__main__":
    sys.exit(main())
