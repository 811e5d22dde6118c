"""What each scenario does in the guest. Prints a line of JSON for each run that it is given."""

import json
import sys
import time
from typing import Any

from bench.catalog import Setup
from bench.rig import Rig, progress
from lib import guest, load
from lib.fairness import pv, share_error
from lib.load import Load

Figures = dict[str, Any]

# After a change, the shares are judged over a window that opens this much later.
SETTLE_SEC = 10
JUDGE_SEC = 5


def fio(rig: Rig, index: int, options: str) -> Load:
    return load.fio(rig.containers[index], rig.files[index], f"{options} {rig.setup.fio}")


def steady(rig: Rig, jobs: list[Load]) -> Figures:
    rates = load.measure(jobs, rig.setup.warm_up_sec, rig.setup.window_sec)
    weights = [job.container.weight for job in jobs]
    return {"pv": pv(weights, rates), "share_error": share_error(weights, rates),
            "total_mib_per_sec": sum(rates), "mib_per_sec": rates}


def all_alike(rig: Rig, options: str) -> Figures:
    return steady(rig, [fio(rig, i, options) for i in range(len(rig.files))])


def buffered_reads(rig: Rig) -> Figures:
    return all_alike(rig, load.RANDOM_READS)


def buffered_writes(rig: Rig) -> Figures:
    return all_alike(rig, load.SEQUENTIAL_WRITES)


def direct_reads(rig: Rig) -> Figures:
    return all_alike(rig, load.DIRECT_READS)


def one_busy(rig: Rig) -> Figures:
    """The lightest reads alone, from a file larger than the pool so that the disk is the bound."""
    file = rig.files[0].with_name("large")
    with rig.disk_rate(0):
        guest.make_file(file, 2 * rig.setup.pool_mib)
    lightest = min(rig.containers, key=lambda container: container.weight)
    job = load.fio(lightest, file, f"{load.RANDOM_READS} {rig.setup.fio}")
    return {"total_mib_per_sec": load.measure([job], 2, rig.setup.window_sec / 2)[0]}


def beside_readers(rig: Rig, odd: Load) -> Figures:
    others = [fio(rig, i, load.RANDOM_READS) for i in range(len(rig.files)) if i != 1]
    return steady(rig, [others[0], odd, *others[1:]])


def loopback(rig: Rig) -> Figures:
    return beside_readers(rig, load.chatter(rig.containers[1], rig.files[1]))


def mmap(rig: Rig) -> Figures:
    return beside_readers(rig, fio(rig, 1, load.MAPPED_READS))


def changes(rig: Rig) -> Figures:
    """The last container arrives; the disk's rate halves, then doubles; the container leaves."""
    last = len(rig.files) - 1
    events: dict[str, float] = {}

    def note(event: str) -> None:
        events[event] = time.time()
        time.sleep(SETTLE_SEC + JUDGE_SEC + 0.5)

    rig.containers[last].remove()
    jobs = [fio(rig, i, load.RANDOM_READS) for i in range(last)]
    time.sleep(rig.setup.warm_up_sec)
    rig.restart(last)
    jobs.append(fio(rig, last, load.RANDOM_READS))
    jobs[last].wait_until_started()
    note("arrive")
    with rig.disk_rate(0.5):
        note("halve")
    note("double")
    jobs[last].interrupt()
    note("leave")
    load.stop_all(jobs)

    figures: Figures = {}
    for event, at in events.items():
        present = jobs[:last] if event == "leave" else jobs
        rates = [job.mib_per_sec(at + SETTLE_SEC, at + SETTLE_SEC + JUDGE_SEC) for job in present]
        figures[f"{event}_error"] = share_error([job.container.weight for job in present], rates)
        figures[f"{event}_total_mib_per_sec"] = sum(rates)
    return figures


def main(request: str) -> None:
    order = json.loads(request)
    rig = Rig(Setup(**order["setup"]))
    for number, run in enumerate(order["runs"], 1):
        with rig.under(run["control"]):
            progress(f"Run {number} of {len(order['runs'])}: {run['scenario']}, "
                     f"control: {run['control']}")
            figures = globals()[run["scenario"].replace("-", "_")](rig)
        print(json.dumps({**run, "figures": figures}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
