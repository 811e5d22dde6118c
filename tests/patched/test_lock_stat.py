"""Which locks are taken. Needs lock_stat, so only `make test-kernel-debug` runs it."""

import os
import re
import time
from collections import namedtuple
from contextlib import ExitStack
from pathlib import Path

from conftest import ALLOCATE, counter, sparse_file

from lib import guest, ways
from lib.guest import MIB, wait_for

LOCK_STAT = Path("/proc/lock_stat")
# Ours, and those of the kernel's that our code can reach.
MACHINE_WIDE = ("flows_lock", "weights_lock", "strict_lock", "pins.xa_lock", "pageqos_slices_lock",
                "cgroup_rstat_lock", "cgroup_mutex", "css_set_lock", "callback_lock", "pcpu_lock")
Rates = namedtuple("Rates", "acquisitions contentions waited_usec")


def lock_rates(seconds=20):
    """By the lock's class, a second."""
    LOCK_STAT.write_text("0")
    time.sleep(seconds)
    lines = re.findall(r"^ *(\S+?):((?: +[\d.]+){12})$", LOCK_STAT.read_text(), re.MULTILINE)
    return {name: Rates(*(float(numbers.split()[i]) / seconds for i in (7, 1, 4)))
            for name, numbers in lines}


def test_no_lock_of_the_whole_machine_is_taken_ten_times_a_second(group, disks):
    top = disks["ext4"] / "locks"
    (top / "sliced").mkdir(parents=True)
    users = {"hits": ("read", 16, {"strict": 1, "policy": "car"}),
             "sliced/file": ("stream", 16, {}),
             "misses": ("read", 128, {"limit": 32 * MIB, "policy": "mq"}),
             "writes": ("write", 128, {"limit": 32 * MIB})}
    with ExitStack() as stack:
        for number, (name, (way, mib, settings)) in enumerate(users.items(), 1):
            guest.make_file(top / name, mib)
            one = group(f"user{number}", pageqos_weight=100 * number,
                        **{f"pageqos_{key}": value for key, value in settings.items()})
            claims = stack.enter_context((one.path / "memory.pageqos.slices").open("wb", 0))
            directory = os.open(top / "sliced", os.O_PATH)
            stack.callback(os.close, directory)
            claims.write(f"1 fd={directory} node=0".encode())
            meter = stack.enter_context(ways.running(one.path, way, top / name))
            wait_for(lambda: meter() >= 16 * MIB)
        stack.enter_context(guest.disk_rate(1000, 5 * MIB, then=(0, 0)))
        busy = ("pacing_waits", "eviction_policy_victim_pages", "miss_curve_samples")
        before = [counter(name) for name in busy]
        rates = lock_rates()
        assert all(counter(name) > earlier for name, earlier in zip(busy, before))

    taken = {name: rates[name].acquisitions for name in MACHINE_WIDE if name in rates}
    print(taken)
    assert rates["&lruvec->lru_lock"].acquisitions > 10 >= max(taken.values())


def test_allocations_do_wait_for_the_lock_that_has_the_queue(group, disks):
    """Half of the loads fault in anonymous memory, and half read files through the cache."""
    for number in range(0, os.cpu_count(), 2):
        group(f"anonymous{number}").start(f"python3 -c '{ALLOCATE}'")
        file = sparse_file(disks["ext4"] / f"scan{number}", 4000)
        group(f"cache{number}").start(f"while cat {file}; do :; done >/dev/null")
    wait_for(lambda: guest.keyed(Path("/proc/vmstat"))["pgsteal_kswapd"], 120)
    rates = lock_rates()
    print(*sorted(rates.items(), key=lambda item: -item[1].waited_usec)[:5], sep="\n")
    assert rates["&zone->lock"].contentions > 0
