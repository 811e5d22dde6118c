"""The scenarios of sizing by utility, and of the eviction policies.

The control `mglru` is no control with the multi-gen LRU on, which is off in all others. `static` is
the best of several fixed divisions by memory.max.
"""

import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bench.catalog import Figures, Setup
from bench.rig import MANAGED, is_on_in, progress, restart_daemon, switch_on
from bench.servers import Stage, other_bytes, staged
from lib import guest, load, traces
from lib.guest import MIB, ON_BY_DEFAULT, Container, run, wait_for
from lib.load import Load
from lib.models import MODELS

BUDGET_PARTS = (0.05, 0.1, 0.2, 0.4, 0.8)
KEPT_THROUGHPUT = 0.97
WORKING_SET_PART = 0.8

# Of the pool: what the skewed reader and the loop read, and what the sweep gives the loop.
SKEWED_PART, LOOP_PART = 2, 0.55
STATIC_LOOP_PARTS = (0.1, 0.6, 0.7)
STATIC_SCAN_MIB = 16

POLICY_CACHE_MIB = 64
# Each has two turns with pageqos and two without, and gives one ratio.
SMALL_FILES_ROUNDS = 50
SOURCE_TREE = "/usr/lib/python3"

unmanaged: dict[str, Figures] = {}


def data_file(name: str, mib: float) -> Path:
    guest.make_file(Path("/data") / name, round(mib))
    return Path("/data") / name


def beyond_memory(name: str) -> Path:
    memory_kib = guest.number_after("MemTotal:", Path("/proc/meminfo"))
    return data_file(name, 2 * memory_kib / 1024)


@contextmanager
def readers(stage: Stage, *loads: tuple[Path, str]) -> Iterator[list[Load]]:
    """Containers of equal weight. Their loads run until the end, or until they are stopped."""
    setup, containers = stage.setup, stage.start([100] * len(loads))
    guest.drop_caches()
    run("disk-rate", setup.iops, setup.bps)
    jobs = [load.fio(container, file, f"{options} {load.SPARSE_LOG} {setup.fio}")
            for container, (file, options) in zip(containers, loads)]
    load.wait_until_started(jobs)
    yield jobs
    load.stop_all(jobs)


def asked_bytes(job: Load) -> int:
    """The kernel's count of what fio has asked for."""
    return sum(load.moved_bytes(int(pid), ["rchar"])
               for pid in job.container.read("cgroup.procs").split())


def disk_bytes(job: Load) -> int:
    return sum(int(word.removeprefix("rbytes=")) for word in job.container.read("io.stat").split()
               if word.startswith("rbytes="))


def watch(jobs: Sequence[Load], seconds: int) -> Figures:
    def counts() -> tuple[float, int, int]:
        return time.time(), sum(map(asked_bytes, jobs)), sum(map(disk_bytes, jobs))

    before, caches = counts(), []
    while time.time() < before[0] + seconds:
        caches.append(sum(job.container.cache_bytes() for job in jobs) / MIB)
        time.sleep(0.3)
    elapsed, read, fetched = (now - then for now, then in zip(counts(), before))
    return {"total_mib_per_sec": read / MIB / elapsed, "hit_ratio": 1 - fetched / read,
            "cache_mib": statistics.mean(caches)}


def smallest_budget(setup: Setup, control: str) -> Figures:
    """A random and a sequential reader. The budget doubles until the throughput holds."""
    if control in MANAGED and "none" not in unmanaged:
        smallest_budget(setup, "none")
    with staged(setup, control) as stage:
        files = [beyond_memory(name) for name in ("random", "scanned")]
        stage.stack.callback(files[0].unlink)
        with readers(stage, *zip(files, (load.RANDOM_READS, load.SEQUENTIAL_READS))) as jobs:
            if control not in MANAGED:
                time.sleep(files[0].stat().st_size / 2 / setup.bps)
                unmanaged[control] = figures = watch(jobs, setup.window_sec)
                return {name: figures[name] for name in ("total_mib_per_sec", "cache_mib")}

            plain = unmanaged["none"]
            for part in BUDGET_PARTS:
                budget = round(part * plain["cache_mib"] * MIB)
                restart_daemon(control, setup, cache_budget=budget)
                time.sleep(5 + budget / setup.bps)
                figures = watch(jobs, setup.window_sec)
                progress(f"A budget of {budget / MIB:.0f} MiB: {figures}")
                if figures["total_mib_per_sec"] >= KEPT_THROUGHPUT * plain["total_mib_per_sec"]:
                    break
    return {"total_mib_per_sec": figures["total_mib_per_sec"], "cache_mib": figures["cache_mib"],
            "budget_mib": budget / MIB,
            "cache_vs_unmanaged": figures["cache_mib"] / plain["cache_mib"]}


def beside_scan(setup: Setup, control: str, options: str) -> Figures:
    """The warm-up is the time of six passes at half of the disk's rate."""
    with staged(setup, control) as stage:
        file = data_file("working-set", WORKING_SET_PART * setup.pool_mib)
        with readers(stage, (file, options), (beyond_memory("scanned"), load.SEQUENTIAL_READS)):
            stage.confine(setup.pool_mib)
            start, parts = time.time(), []
            while time.time() < start + 12 * file.stat().st_size / setup.bps:
                time.sleep(2)
                parts.append(guest.cached_part(file))
    return {"cached_part": min(parts[-3:]), "cached_parts": [round(part, 2) for part in parts]}


def random_beside_scan(setup: Setup, control: str) -> Figures:
    return beside_scan(setup, control, f"{load.RANDOM_READS} --norandommap")


def loop_beside_scan(setup: Setup, control: str) -> Figures:
    return beside_scan(setup, control, load.SEQUENTIAL_READS)


def mixed_readers(setup: Setup, control: str) -> Figures:
    """Each asks for the same rate, so that the one that hits does not make up the whole ratio."""
    rate, pool = setup.bps * 3 // 10, setup.pool_mib * MIB
    pass_sec = LOOP_PART * pool / rate
    with staged(setup, control) as stage:
        loads = ((data_file("skewed", SKEWED_PART * setup.pool_mib),
                  f"{load.RANDOM_READS} --norandommap --random_distribution=zipf:0.9"),
                 (data_file("looped", LOOP_PART * setup.pool_mib), load.SEQUENTIAL_READS),
                 (beyond_memory("scanned"), load.SEQUENTIAL_READS))
        with readers(stage, *((file, f"{kind} --rate={rate}") for file, kind in loads)) as jobs:
            stage.confine(setup.pool_mib)
            ratios = []
            time.sleep(2 * pass_sec)
            for part in STATIC_LOOP_PARTS if control == "static" else (0,):
                sizes = ((1 - part) * pool - STATIC_SCAN_MIB * MIB, part * pool,
                         STATIC_SCAN_MIB * MIB)
                for container, size in zip(stage.containers, sizes if part else ()):
                    (container.cgroup / "memory.max").write_text(
                        str(round(size) + other_bytes(container)))
                time.sleep(2 * pass_sec)
                ratios.append(watch(jobs, setup.window_sec)["hit_ratio"])
            caches = [container.cache_bytes() // MIB for container in stage.containers]
    return {"hit_ratio": max(ratios), "hit_ratios": ratios, "caches_mib": caches}


def small_files(setup: Setup, control: str) -> Figures:
    """The emulated CPUs' speed drifts, so a managed and a plain container take turns."""
    seconds: dict[bool, list[float]] = {True: [], False: []}
    with staged(setup, control) as stage:
        run("tar", "-cf", "/data/tree.tar", SOURCE_TREE)
        pair = {True: stage.start([100])[0], False: Container("plain", 100, runtime="runc")}
        stage.stack.callback(pair[False].remove)
        for turn in range(SMALL_FILES_ROUNDS * 4):
            managed = is_on_in(turn)
            switch_on(*ON_BY_DEFAULT if managed and control == "pageqos" else ())
            run("rm", "-rf", "/data/tree")
            guest.drop_caches()
            with traces.inside(pair[managed].cgroup):
                start = time.time()
                run("sh", "-c", "mkdir /data/tree && tar -C /data/tree -xf /data/tree.tar && "
                    "grep -rc import /data/tree >/dev/null")
                seconds[managed].append(time.time() - start)
    ratios = [sum(seconds[False][i:i + 2]) / sum(seconds[True][i:i + 2])
              for i in range(0, 2 * SMALL_FILES_ROUNDS, 2)]
    return {"speed_vs_unmanaged": statistics.geometric_mean(ratios),
            "standard_error": statistics.stdev(ratios) / len(ratios) ** 0.5,
            "seconds": seconds[True]}


def hit_ratio(container: Container, policy: str, trace: Sequence[int]) -> float:
    run("pageqos", "set", container.id, f"cache-max={POLICY_CACHE_MIB}m", f"cache-policy={policy}")
    wait_for(lambda: container.read("memory.pageqos.policy") == policy
             and container.read("memory.pageqos.limit") != "max")
    Path("/data/trace").unlink(missing_ok=True)
    guest.drop_caches()
    return traces.replay(container.cgroup, Path("/data/trace"), trace)


def hot_and_scans(setup: Setup, control: str) -> Figures:
    trace = traces.hot_and_scans(POLICY_CACHE_MIB * MIB // guest.BLOCK_BYTES)
    with staged(setup, control) as stage:
        container = stage.start([100])[0]
        figures = {policy: hit_ratio(container, policy, trace) for policy in ("lru", *MODELS)}
        guest.use_mglru(True)
        figures["mglru"] = hit_ratio(container, "lru", trace)
    return {**figures, "car_above_lru": figures["car"] - max(figures["lru"], figures["mglru"]),
            "car_above_fifo": figures["car"] - figures["fifo"]}


def against_models(setup: Setup, control: str) -> Figures:
    """The worst of the four traces. Each replay has a new cgroup, with nothing remembered."""
    size = POLICY_CACHE_MIB * MIB // guest.BLOCK_BYTES
    errors: dict[str, list[float]] = {name: [] for name in (*MODELS, "curve")}
    cgroup = guest.CGROUPS / "replay"
    with staged(setup, control):
        for trace in (make(size) for make in traces.TRACES.values()):
            for policy, model in MODELS.items():
                Path("/data/trace").unlink(missing_ok=True)
                cgroup.mkdir()
                for name, value in (("weight", 100), ("policy", policy),
                                    ("limit", POLICY_CACHE_MIB * MIB)):
                    (cgroup / f"memory.pageqos.{name}").write_text(str(value))
                errors[policy].append(abs(traces.replay(cgroup, Path("/data/trace"), trace) -
                                          model(trace, size) / len(trace)))
                errors["curve"].append(traces.curve_error(cgroup, trace))
                cgroup.rmdir()
    return {f"{name}_error": max(values) for name, values in errors.items()}
