"""make soak: the ensemble for that many seconds, while other containers come and go."""

import random
import statistics
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lib import guest
from lib.bare import Worker
from lib.ensemble import CHECKSUMS, Ensemble, broken_promises
from lib.guest import CGROUPS, MIB, SLOWNESS, number_after, run, wait_for

ROUND_SEC = 20
# Buffers reach their size in this part of the run, and growth counts from there.
WARM_UP_PART = 0.15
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


def churn(visitors: list[bool], writes: bool, end: float) -> None:
    while time.time() < end:
        visit(f"visitor-{writes}-{visitors.count(writes)}", writes)
        visitors.append(writes)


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


def play(ensemble: Ensemble, visitors: list[bool], seconds: float) -> list[dict[str, float]]:
    rounds = []
    with ThreadPoolExecutor(2) as pool:
        churns = [pool.submit(churn, visitors, writes, time.time() + seconds)
                  for writes in (True, False)]
        while not all(one.done() for one in churns):
            rounds.append(ensemble.observe(ROUND_SEC))
            print(f"{len(visitors):4} visitors;", ", ".join(
                f"{name} {value:.2f}" for name, value in rounds[-1].items()), flush=True)
        for one in churns:
            one.result()
    return rounds


def main(seconds: float) -> int:
    daemon, ensemble = guest.daemon_pid(), Ensemble()
    # Whether each wrote.
    visitors: list[bool] = []
    wait_for(ensemble.clients.seconds)
    rounds = play(ensemble, visitors, seconds * WARM_UP_PART)
    before, slabs_before = census(), slab_kib()
    rounds += play(ensemble, visitors, seconds * (1 - WARM_UP_PART))
    after, slabs_after = census(), slab_kib()
    verified_mib = ensemble.verify() // MIB + sum(visitors) * VISITOR_MIB

    medians = {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
    broken = [name for one in rounds for name in broken_promises(one)]
    print(f"\n{len(visitors)} visitors, {verified_mib} MiB verified, {len(rounds)} rounds")
    print("Medians:", ", ".join(f"{name} {value:.2f}" for name, value in medians.items()))
    print("Rounds with a promise broken:", {name: broken.count(name) for name in set(broken)})
    print(*(f"{name}: {before[name]} to {after[name]}" for name in GROWTH_MAX), sep="\n")
    print("The slab caches that grew most, in KiB:", (slabs_after - slabs_before).most_common(4))
    print(f"The daemon's errors: {guest.metric('errors_total'):.0f}")

    failures = [*guest.kernel_complaints(),
                *(f"{name} grew" for name, most in GROWTH_MAX.items()
                  if after[name] - before[name] > most),
                *["the daemon was restarted"] * (guest.daemon_pid() != daemon),
                # The debug kernel is bound by its CPUs, and nobody there competes for the disk.
                *(f"broken: {name}" for name in broken_promises(medians) if SLOWNESS == 1)]
    print(*failures or ["Passed"], sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
