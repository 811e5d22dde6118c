"""What each scenario does in the guest. Prints a line of JSON for each run that it is given."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from bench import (compiling, isolation, kernel, memoplight, pairs, partitions, pods, scale, sensor,
                   shield, slices, slo, three_services, writers)
from bench.catalog import FULL_DISK_TIME, Figures, Setup, scenarios
from bench.rig import MANAGED, SLICE, Rig, is_on_in, progress, switch_on
from lib import guest, load
from lib.fairness import pv, share_error
from lib.guest import MIB, ON_BY_DEFAULT, Container, run
from lib.load import Load

# Their scenarios start containers of their own.
STAGED = (memoplight, three_services, slo, partitions, slices, pods, shield, scale, sensor, writers,
          kernel, isolation, compiling)

# After a change, the shares are judged over a window that opens this much later.
SETTLE_SEC = 10
JUDGE_SEC = 5


def fio(rig: Rig, index: int, options: str) -> Load:
    return load.fio(rig.containers[index], rig.files[index], f"{options} {rig.setup.fio}")


def by_weight(jobs: list[Load], rates: list[float]) -> Figures:
    weights = [job.container.weight for job in jobs]
    return {"pv": pv(weights, rates), "share_error": share_error(weights, rates),
            "total_mib_per_sec": sum(rates), "mib_per_sec": rates}


def steady(rig: Rig, jobs: list[Load], warm_up: bool = True) -> Figures:
    return by_weight(jobs, load.measure(jobs, rig.setup.warm_up_sec if warm_up else 0,
                                        rig.setup.window_sec))


def all_alike(rig: Rig, options: str) -> Figures:
    return steady(rig, [fio(rig, i, options) for i in range(len(rig.files))])


def buffered_reads(rig: Rig) -> Figures:
    def read_bytes() -> list[tuple[int, int]]:
        return [(job.moved_bytes(), rig.disk.traffic(job.container.cgroup).bytes) for job in jobs]

    jobs = [fio(rig, i, load.RANDOM_READS) for i in range(len(rig.files))]
    load.wait_until_started(jobs)
    time.sleep(rig.setup.warm_up_sec)
    start, before = time.time(), read_bytes()
    time.sleep(rig.setup.window_sec)
    end, after = time.time(), read_bytes()
    load.stop_all(jobs)
    hit_ratios = [1 - (missed - missed_before) / max(1, read - read_before)
                  for (read_before, missed_before), (read, missed) in zip(before, after)]
    return {**by_weight(jobs, [job.mib_per_sec(start, end) for job in jobs]),
            "highest_hit_ratio": max(hit_ratios),
            "mib_by_second": [job.mib_by_second() for job in jobs]}


large_reads = strict_reads = buffered_reads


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


def unix_socket(rig: Rig) -> Figures:
    return beside_readers(rig, load.chatter(rig.containers[1], rig.files[1], "unix"))


def mmap_hits(rig: Rig) -> Figures:
    """Each may read a block again at once, so all hit from the start."""
    return steady(rig, [fio(rig, i, f"{load.MAPPED_READS if i == 1 else load.RANDOM_READS} "
                                    "--norandommap") for i in range(len(rig.files))])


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


def in_each(rig: Rig, commands: list[str]) -> None:
    """Has each container run its command, at the disk's full speed. It may be killed for memory."""
    with rig.disk_rate(0), ThreadPoolExecutor(len(commands)) as pool:
        list(pool.map(Container.execute, rig.containers, commands, [600] * len(commands)))


def re_read(rig: Rig) -> Figures:
    """Each writes its file, the host writes one as large as the pool, and each reads its own."""
    zeros = ["dd", "if=/dev/zero", "bs=1M", "conv=notrunc,fsync"]
    in_each(rig, [f"{' '.join(zeros)} of={file} count={rig.setup.file_mib}" for file in rig.files])
    with rig.disk_rate(0):
        run("systemd-run", "--scope", f"--slice={SLICE}", *zeros, "of=/data/flood",
            f"count={rig.setup.pool_mib}")
    cached = [guest.cached_part(file) * rig.setup.file_mib for file in rig.files]
    jobs = [fio(rig, i, load.SEQUENTIAL_READS) for i in range(len(rig.files))]
    return {**steady(rig, jobs, warm_up=False), "cached_mib": cached}


def trees_of(rig: Rig, script: str, mib: int) -> list[Path]:
    """One for each container, which the script has filled."""
    trees = [Path(f"/data/{Path(script).stem}{i}") for i in range(len(rig.containers))]
    with rig.disk_rate(0):
        for tree in trees:
            if not tree.exists():
                run("python3", Path(load.__file__).with_name(script), "fill", tree, mib)
        guest.drop_caches()
    return trees


def file_server(rig: Rig) -> Figures:
    """Between them, the containers have as much data as in the other scenarios."""
    mib = rig.setup.file_mib * len(rig.files) // len(rig.containers)
    return steady(rig, [load.file_server(container, tree, mib) for container, tree in
                        zip(rig.containers, trees_of(rig, "fileserver.py", mib))])


def web_server(rig: Rig) -> Figures:
    """Small files fill a cache slowly, so each container starts with its files read once."""
    mib = rig.setup.file_mib // 2
    trees = trees_of(rig, "webserver.py", mib)
    guest.limit_slice(SLICE, rig.setup.pool_mib * 3 // 4)
    in_each(rig, [f"tar -cf /dev/zero {tree}" for tree in trees])
    jobs = [load.script(container, "webserver.py", f"serve {tree} {mib}")
            for container, tree in zip(rig.containers, trees)]
    load.wait_until_started(jobs)
    time.sleep(2 * rig.setup.warm_up_sec)
    figures = partitions.watch(jobs, rig.setup.window_sec)
    load.stop_all(jobs)
    return figures


one_light = file_server
equal_on_disk = buffered_reads


def cached_readers(rig: Rig) -> list[Load]:
    """The files' first parts, which fill half of the pool together."""
    mib = min(rig.setup.file_mib, rig.setup.pool_mib // 2 // len(rig.files))
    in_each(rig, [f"head -c {mib}M {file} >/dev/null" for file in rig.files])
    return [fio(rig, i, f"{load.RANDOM_READS} --size={mib}m {load.SPARSE_LOG}")
            for i in range(len(rig.files))]


def cached_strict(rig: Rig) -> Figures:
    return steady(rig, cached_readers(rig))


def equal_cached(rig: Rig) -> Figures:
    """The emulated CPUs' speed drifts by more than is to be measured, so on and off take turns."""
    jobs = cached_readers(rig)
    load.wait_until_started(jobs)
    time.sleep(rig.setup.warm_up_sec / 3)
    turns: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    for turn in range(2 * rig.setup.window_sec):
        on = is_on_in(turn)
        switch_on(*ON_BY_DEFAULT if on else ())
        time.sleep(0.2)
        start = time.time()
        time.sleep(1)
        turns[on].append((start, time.time()))
    load.stop_all(jobs)
    totals = {on: sum(job.mib_per_sec(*window) for job in jobs for window in windows) / len(windows)
              for on, windows in turns.items()}
    return {"total_mib_per_sec": totals[True], "total_vs_off": totals[True] / totals[False]}


def capped(rig: Rig, options: str) -> Figures:
    """One container, with a cache-max of a quarter of its file. Without control it has none."""
    container, cache_max = rig.containers[0], rig.setup.file_mib * MIB // 4
    managed = rig.runtime == "pageqos"
    if managed:
        run("pageqos", "set", container.id, f"cache-max={cache_max}")
        time.sleep(2)
    kills = container.counter("memory.events", "oom_kill")
    job = fio(rig, 0, options)
    job.wait_until_started()
    start, peak = time.time() + rig.setup.warm_up_sec, 0
    while time.time() < start + rig.setup.window_sec + 1:
        peak = max(peak, container.cache_bytes())
        time.sleep(0.05)
    load.stop_all([job])
    if managed:
        run("pageqos", "set", container.id, "cache-max=")
    return {"total_mib_per_sec": job.mib_per_sec(start, start + rig.setup.window_sec),
            "peak_vs_cache_max": peak / cache_max,
            "oom_kills": container.counter("memory.events", "oom_kill") - kills}


def capped_reader(rig: Rig) -> Figures:
    return capped(rig, load.SEQUENTIAL_READS)


def capped_writer(rig: Rig) -> Figures:
    return capped(rig, load.SEQUENTIAL_WRITES)


def fills_disk(entry: dict[str, Any], earlier: list[dict[str, Any]]) -> bool:
    return any(one["figures"]["disk_time"] >= FULL_DISK_TIME for one in earlier
               if (one["scenario"], one["disk"], one["control"])
               == (entry["scenario"], entry["disk"], "alone"))


def main(request: str) -> None:
    order = json.loads(request)
    rig, earlier = cache(lambda: Rig(Setup(**order["setup"]))), order["earlier"]
    for number, entry in enumerate(order["runs"], 1):
        name, control = entry["scenario"].replace("-", "_"), entry["control"]
        setup = Setup(**{**order["setup"], "disk": entry["disk"]})
        scenario = scenarios(setup.kernel).get(entry["scenario"])
        if (scenario and scenario.is_database and control in MANAGED
                and setup.sharing == "contended" and fills_disk(entry, earlier)):
            setup = replace(setup, sharing="disk")
        if scenario:
            setup = replace(setup, file_mib=setup.file_mib * scenario.times_file_mib)
        progress(f"Run {number} of {len(order['runs'])}: {entry['scenario']} on {setup.disk}, "
                 f"control: {control}" + ", sharing = disk" * (setup.sharing == "disk"))

        if entry["scenario"] in pairs.PAIRS:
            figures = pairs.run_pair(entry["scenario"], setup, control)
        elif module := next((module for module in STAGED if hasattr(module, name)), None):
            run("disk-kind", setup.disk)
            figures = getattr(module, name)(setup, control)
        else:
            assert scenario
            with rig().under(control, scenario, setup):
                figures = globals()[name](rig())
        earlier.append({**entry, "sharing": "strict" if scenario and scenario.strict
                        else setup.sharing, "figures": figures})
        print(json.dumps(earlier[-1]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
