"""make soak: the ensemble and PostgreSQL for that many seconds, while containers come and go.

The first half looks for leaks in one undisturbed daemon. In the second, one fault follows another.
"""

import itertools
import json
import os
import random
import statistics
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from bench import faults
from bench.catalog import Figures
from bench.ledger import Ledger
from bench.rig import progress
from lib import cri, guest
from lib.bare import Worker
from lib.ensemble import CHECKSUMS, Ensemble, broken_promises
from lib.guest import CGROUPS, MIB, SLOWNESS, number_after, run, wait_for
from released import state

ROUND_SEC = 20
# Buffers reach their size in this part of the run, and growth counts from there.
WARM_UP_PART = 0.15
# A database that ends no transaction for this long, on a disk that works, has stalled.
STALL_SEC = 10 * SLOWNESS
STAY_SEC = 6 * SLOWNESS
VISITOR_MIB = 24

# What each may rise by. A leak of a descriptor or a cgroup with each visitor is far more.
GROWTH_MAX = {"daemon_descriptors": 4, "daemon_anon_kib": 256, "daemon_threads": 2,
              "helper_descriptors": 4, "helper_anon_kib": 256, "run_files": 2,
              "dying_cgroups": 16, "kernel_slab_kib": 8192 * SLOWNESS}


def visit(name: str, writes: bool) -> None:
    """One that writes passes its cache-max, checks what it reads back, and leaves with cache."""
    chance, directory = random.Random(name), Path(f"/data/visitor-{writes}")
    directory.mkdir(exist_ok=True)
    places: list[dict[str, str]] = [{}, {"numa-home": "auto"},
                                    {"slices": f"{directory}={chance.randint(0, 1)}"}]
    visitor = Worker(name, chance.randint(50, 1000), {
        "cache-max": "16m", "cache-policy": chance.choice(["lru", "car", "fifo", "mq"]),
        "probe": "file:///mailbox/color", **chance.choice(places)})
    (visitor.mailbox / "color").write_text(chance.choice(["green", "yellow", "red"]))
    if writes:
        visitor.execute(
            f"fio --name=visit --thread --filename={directory}/file --size={VISITOR_MIB}m --bs=64k "
            f"--rw=randwrite --randseed={chance.getrandbits(30)} --end_fsync=1 {CHECKSUMS} "
            "--output=/mailbox/output && touch /mailbox/verified", 300)
        assert (visitor.mailbox / "verified").exists(), (visitor.mailbox / "output").read_text()
    else:
        time.sleep(chance.uniform(0, STAY_SEC))
    visitor.remove()
    run("rm", "-rf", visitor.mailbox, visitor.bundle)


def visit_pod(pod: cri.Pod, name: str) -> None:
    container = pod.start(name, ["sleep", "1000"])
    time.sleep(random.Random(name).uniform(0, 2 * STAY_SEC))
    cri.call("RemoveContainer", id=container)


class Scene:
    def __init__(self) -> None:
        with guest.disk_rate(0, 0):
            cri.set_up_node(nri=True)
            faults.prepare()
            cri.wait_for_plugin()
            self.ledger = Ledger()
        self.ensemble = Ensemble()
        pod = cri.Pod("visitors", "besteffort", {"pageqos.io/weight": "200"}, "")
        self.kinds: dict[str, Callable[[str], None]] = {
            "writer": lambda name: visit(name, True), "idler": lambda name: visit(name, False),
            "pod": lambda name: visit_pod(pod, name)}
        self.visitors = Counter[str]()
        self.rounds: list[dict[str, float]] = []
        wait_for(self.ensemble.clients.seconds)

    @contextmanager
    def visited(self) -> Iterator[None]:
        """A start that fails, or a wrong byte, ends the soak."""
        def churn(kind: str) -> None:
            while not done.is_set():
                self.kinds[kind](f"visitor-{kind}-{self.visitors[kind]}")
                self.visitors[kind] += 1

        done = threading.Event()
        with ThreadPoolExecutor(len(self.kinds)) as pool:
            churns = [pool.submit(churn, kind) for kind in self.kinds]
            try:
                yield
            finally:
                done.set()
                for one in churns:
                    one.result()

    def observe(self) -> None:
        figures = self.ensemble.observe(ROUND_SEC)
        self.rounds.append({**figures, "iocost": guest.has_iocost_on("vdb"),
                            "sensor": guest.status()["sensor"]["bpf"],
                            "postgres_green": self.ledger.container.status()["color"] == "green"})
        progress(f"{self.visitors.total():4} visitors; " + ", ".join(
            f"{name} {value:.2f}" for name, value in self.rounds[-1].items()))

    def play(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        with self.visited():
            while time.monotonic() < end:
                self.observe()

    def tps_each_second(self) -> list[list[float]]:
        return [[second.tps for second in self.ensemble.clients.seconds()],
                self.ledger.tps_each_second()]

    def suffer(self, fault: Callable[[], None]) -> int:
        """Returns the most seconds that a database stood still, beyond those of a stalled disk."""
        before = self.tps_each_second()
        fault()
        wait_for(lambda: run("pageqos", "status", check=False).returncode == 0)
        wait_for(self.ledger.container.status, 60)
        self.observe()
        still_sec = max(longest_standstill(after[len(earlier):])
                        for earlier, after in zip(before, self.tps_each_second()))
        progress(f"That was after {fault.__name__}; the longest standstill was {still_sec} s")
        return max(0, still_sec - faults.FAULT_SEC * (fault is faults.stall_disk))


def longest_standstill(tps: Sequence[float]) -> int:
    assert tps, "a database's client has ended"
    return max(len(list(seconds)) * is_still
               for is_still, seconds in itertools.groupby(tps, lambda rate: rate == 0))


def census() -> dict[str, int]:
    """Without visitors, and without the cache that keeps a removed cgroup alive."""
    for _ in range(2):
        run("rm", "-rf", *Path("/data").glob("visitor*"))
        guest.drop_caches()
        time.sleep(5 * SLOWNESS)
    daemon = Path(f"/proc/{guest.daemon_pid()}")
    helpers = [Path(f"/proc/{pid}") for pid in run("pgrep", "-P", daemon.name).stdout.split()]
    figures = {"daemon_threads": number_after("Threads:", daemon / "status"),
               "run_files": len(list(Path("/run/pageqos").rglob("*"))),
               "dying_cgroups": number_after("nr_dying_descendants", CGROUPS / "cgroup.stat"),
               "kernel_slab_kib": number_after("SUnreclaim:", Path("/proc/meminfo"))}
    for name, processes in (("daemon", [daemon]), ("helper", helpers)):
        figures[f"{name}_descriptors"] = sum(len(list(one.glob("fd/*"))) for one in processes)
        figures[f"{name}_anon_kib"] = sum(number_after("RssAnon:", one / "status")
                                          for one in processes)
    return figures


def slab_kib() -> Counter[str]:
    rows = map(str.split, Path("/proc/slabinfo").read_text().splitlines()[2:])
    return Counter({name: int(objects) * int(size) >> 10 for name, objects, _, size, *_ in rows})


def look_for_growth(scene: Scene, seconds: float) -> Figures:
    daemon = guest.daemon_pid()
    scene.play(seconds * WARM_UP_PART)
    before, slabs_before = census(), slab_kib()
    scene.play(seconds * (1 - WARM_UP_PART))
    after, slabs_after = census(), slab_kib()
    progress(f"The slabs that grew most, in KiB: {(slabs_after - slabs_before).most_common(4)}")
    return {**{f"growth_of_{name}": after[name] - before[name] for name in GROWTH_MAX},
            "restarts": int(guest.daemon_pid() != daemon), "errors": guest.metric("errors_total")}


def bring_faults(scene: Scene, seconds: float) -> Figures:
    """Each at least once."""
    end, standstills = time.monotonic() + seconds, list[int]()
    with scene.visited():
        while time.monotonic() < end or len(standstills) < len(faults.FAULTS):
            standstills.append(scene.suffer(faults.FAULTS[len(standstills) % len(faults.FAULTS)]))
    return {"faults": len(standstills), "standstill_sec": max(standstills)}


def left_set(scene: Scene) -> list[str]:
    """Once the daemon has stopped, each cgroup is as a new one, and no thread is pinned."""
    run("systemctl", "stop", "pageqosd")
    (CGROUPS / "untouched").mkdir()
    new = state.controls([CGROUPS / "untouched"])
    controls = state.controls(procs.parent for procs in CGROUPS.glob("*/**/cgroup.procs"))
    # Only the reader has a slice. The kernel itself pins MariaDB's io_uring workers.
    threads = scene.ensemble.reader.read("cgroup.threads").split()
    return [*(f"{file}: {text}" for file, text in controls.items()
              if text != new.get(f"untouched/{Path(file).name}", text)),
            *(line for line in (CGROUPS / "io.cost.qos").read_text().splitlines()
              if "enable=1" in line),
            *(f"thread {thread} is pinned" for thread in threads
              if os.sched_getaffinity(int(thread)) != os.sched_getaffinity(0)),
            *map(str, faults.RUN_DIR.glob("undo*"))]


def failures_in(figures: Figures) -> list[str]:
    expected = {"restarts": figures["restarts"] == 0, "sound": figures["sound"],
                "standstill_sec": figures["standstill_sec"] < STALL_SEC,
                **{f"growth_of_{name}": figures[f"growth_of_{name}"] <= most
                   for name, most in GROWTH_MAX.items()}}
    # The debug kernel is bound by its CPUs, and nobody there competes for the disk.
    if SLOWNESS == 1:
        expected |= {"postgres_green": figures["postgres_green"] > 0.5,
                     **dict.fromkeys(broken_promises(figures), False)}
    # The patched kernel counts and paces by itself.
    if not guest.SWITCHES.exists():
        expected |= {name: figures[name] > 0.5 for name in ("iocost", "sensor")}
    return [f"not as it should be: {name}" for name, holds in expected.items() if not holds]


def main(seconds: float) -> int:
    scene = Scene()
    figures = look_for_growth(scene, seconds / 2) | bring_faults(scene, seconds / 2)
    left = left_set(scene)
    figures |= {name: statistics.median(one[name] for one in scene.rounds)
                for name in scene.rounds[0]}
    figures |= {
        "rounds": len(scene.rounds), "visitors": scene.visitors.total(),
        "rounds_with_a_promise_broken": sum(bool(broken_promises(one)) for one in scene.rounds),
        "verified_mib": scene.ensemble.verify() // MIB + scene.visitors["writer"] * VISITOR_MIB,
        "sound": scene.ledger.is_sound()}
    failures = [*guest.kernel_complaints(), *(f"left set: {one}" for one in left),
                *failures_in(figures)]
    print(json.dumps({**figures, "failures": len(failures)}))
    print(*failures or ["Passed"], sep="\n", file=sys.stderr)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
