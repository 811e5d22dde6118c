"""Weighted reclaim, with no daemon involved."""

import re
from pathlib import Path

import pytest
from conftest import TRACING, counter, on_and_off, sparse_file, switch

from lib.guest import MIB, cached_part, run, wait_for


def read(group, file):
    group.run(f"dd if={file} of=/dev/null bs=1M status=none")


@on_and_off
@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_at_an_ancestors_limit_a_scan_takes_only_its_share(group, lru, disks, filesystem, on):
    switch("weighted_reclaim", on)
    group("pod", max=160 * MIB)
    heavy = group("pod/heavy", pageqos_weight=400)
    light = group("pod/light", pageqos_weight=100)
    read(heavy, sparse_file(disks[filesystem] / "kept", 80))
    read(light, sparse_file(disks[filesystem] / "scan", 640))
    assert heavy.cache_mib > 76 if on else heavy.cache_mib < 40


@on_and_off
def test_kswapd_trims_each_group_to_its_target(group, lru, disks, trace, on):
    switch("weighted_reclaim", on)
    spared = counter("weighted_reclaim_spared")
    group("roomy", pageqos_weight=100, pageqos_target=200 * MIB)
    inner = group("roomy/container")
    tight = group("tight", pageqos_weight=800, pageqos_target=40 * MIB)
    read(inner, sparse_file(disks["xfs"] / "first", 120))
    read(tight, sparse_file(disks["xfs"] / "second", 120))
    read(group("host"), sparse_file(disks["xfs"] / "flood", 5000))

    assert (counter("weighted_reclaim_spared") > spared) == on
    kswapd = "|".join(run("pgrep", "^kswapd").stdout.split())
    assert bool(re.search(rf"-({kswapd}) .*pageqos_spare", trace())) == on
    if on:
        assert inner.cache_mib > 110 and 20 < tight.cache_mib < 48
    else:
        assert inner.cache_mib < 60


def test_ordinary_reclaim_takes_over_before_anyone_is_killed(group, lru, disks):
    pod = group("pod", max=160 * MIB)
    spared = group("pod/spared", pageqos_weight=10000, pageqos_target=1000 * MIB)
    read(spared, sparse_file(disks["ext4"] / "kept", 140))
    group("pod/hungry").run(f"python3 -c 'bytes(1) * {120 * MIB}'")
    assert spared.cache_mib < 45
    assert pod.stat("oom", "memory.events") == 0


@pytest.mark.thorough
def test_a_hog_gets_the_memory_that_a_spared_group_holds_as_cache(group, lru, disks):
    spared = group("spared", pageqos_weight=10000, pageqos_target=4000 * MIB)
    read(spared, sparse_file(disks["xfs"] / "kept", 900))
    group("hog").run(f"python3 -c 'bytes(1) * {800 * MIB}'")
    assert spared.cache_mib < 600


@pytest.mark.thorough
def test_groups_that_are_alike_give_up_their_shares_alike(group, lru, disks):
    """Each node reclaims for itself, so they are alike only with the same cache on each node."""
    spared = [group(name, pageqos_weight=100, pageqos_target=4000 * MIB, pageqos_policy="fifo")
              for name in "ab"]
    for one in spared:
        file = sparse_file(disks["xfs"] / one.path.name, 450)
        one.run(f"numactl --interleave=all cat {file} >/dev/null")
    group("hog").run(f"python3 -c 'bytes(1) * {700 * MIB}'")
    less, more = sorted(450 - one.cache_mib for one in spared)
    assert less > more * 0.6 > 30


def test_the_shares_are_scanned_gently_at_first(group, disks):
    """At priority 3, a pass can take an eighth of each cgroup however little is needed."""
    event = TRACING / "events/vmscan/mm_vmscan_lru_shrink_inactive/enable"
    pod = group("pod")
    spared = group("pod/spared", pageqos_weight=100, pageqos_target=1000 * MIB)
    read(spared, sparse_file(disks["ext4"] / "kept", 64))
    (TRACING / "trace").write_text("")
    event.write_text("1")
    pod.set(reclaim=MIB // 4)
    event.write_text("0")
    priorities = re.findall(r"shrink_inactive.* priority=(\d+)", (TRACING / "trace").read_text())
    assert priorities and min(map(int, priorities)) > 6


def test_one_with_much_anonymous_memory_is_spared_where_nothing_is_swapped(group, disks, request):
    swap = disks["ext4"] / "swap"
    run("sh", "-c", f"fallocate -l64M {swap} && chmod 600 {swap} && mkswap {swap} && swapon {swap}")
    request.addfinalizer(lambda: run("sh", "-c", f"swapoff {swap} && rm {swap} /run/anonymous"))
    pod = group("pod")
    spared = group("pod/spared", pageqos_weight=100, pageqos_target=1000 * MIB)
    spared.run("head -c 48M /dev/zero >/run/anonymous")
    read(spared, sparse_file(disks["ext4"] / "kept", 24))
    read(group("pod/scan"), sparse_file(disks["ext4"] / "scan", 64))
    for _ in range(64):
        pod.set(reclaim=f"{MIB // 2} swappiness=0")
    assert spared.cache_mib > 23


def test_a_removed_groups_cache_is_not_spared(group, disks):
    pod = group("pod", max=160 * MIB)
    gone = group("pod/gone", pageqos_weight=10000, pageqos_target=1000 * MIB)
    read(gone, sparse_file(disks["ext4"] / "kept", 120))
    gone.remove()
    scan = group("pod/scan")
    read(scan, sparse_file(disks["ext4"] / "scan", 640))
    assert pod.cache_mib - scan.cache_mib < 40


def test_memory_low_comes_before_a_weight(group, lru, disks):
    low = group("low", low=200 * MIB)
    read(low, sparse_file(disks["xfs"] / "kept", 120))
    read(group("spared", pageqos_weight=10000, pageqos_target=4000 * MIB),
         sparse_file(disks["xfs"] / "flood", 4000))
    assert low.cache_mib > 110


def test_one_that_has_only_active_pages_does_not_age_those_of_others(group, disks):
    pod = group("pod", max=160 * MIB)
    spared = group("pod/spared", pageqos_weight=10000, pageqos_target=1000 * MIB)
    read(spared, sparse_file(disks["ext4"] / "kept", 16))
    small, busy = group("pod/small"), group("pod/busy")
    files = {small: sparse_file(disks["ext4"] / "small", 1),
             busy: sparse_file(disks["ext4"] / "hot", 16)}
    for one in [small, busy] * 3:
        one.run(f"taskset -c 0 cat {files[one]} >/dev/null")
    scan = sparse_file(disks["ext4"] / "scan", 640)
    busy.run(f"taskset -c 0 head -c 100M {scan} >/dev/null")
    # Reclaim goes by counters that may be 2 s old, and would see no inactive pages. This read
    # brings them up to date.
    assert pod.cache_mib > 130
    busy.run(f"taskset -c 0 dd if={scan} of=/dev/null bs=1M skip=100 status=none")
    assert cached_part(files[busy]) > 0.9 and pod.stat("max", "memory.events")


def negative_dentries():
    return int(Path("/proc/sys/fs/dentry-state").read_text().split()[4])


def test_sparing_all_the_cache_does_not_empty_the_slab(group, disks):
    pod = group("pod", max=160 * MIB)
    spared = group("pod/spared", pageqos_weight=10000, pageqos_target=1000 * MIB)
    read(spared, sparse_file(disks["ext4"] / "kept", 100))
    spared.run(f"for name in {{1..10000}}; do test ! -e {disks['ext4']}/absent$name; done")
    before = negative_dentries()
    pod.set(reclaim=4 * MIB)
    assert spared.cache_mib < 98 and before - negative_dentries() < 3000


def test_a_spared_groups_dentries_are_shrunk(group, lru, disks, request):
    """At the usual pressure it takes millions of them for light reclaim to shrink any."""
    run("sysctl", "vm.vfs_cache_pressure=100000")
    request.addfinalizer(lambda: run("sysctl", "vm.vfs_cache_pressure=100"))
    pod = group("pod", max=160 * MIB)
    spared = group("pod/spared", pageqos_weight=10000, pageqos_target=1000 * MIB)
    read(spared, sparse_file(disks["ext4"] / "kept", 32))
    spared.run(f"for name in {{1..20000}}; do test ! -e {disks['ext4']}/none$name; done")
    slab_bytes = spared.stat("slab_reclaimable")
    read(group("pod/scan"), sparse_file(disks["xfs"] / "scan", 100))
    # Reclaim for read-ahead may not enter a file system, and so shrinks no dentries.
    for _ in range(40):
        pod.set(reclaim=MIB)
    assert spared.cache_mib > 30
    # A dentry's memory is freed after a grace period of RCU.
    wait_for(lambda: spared.stat("slab_reclaimable") < slab_bytes / 2)
