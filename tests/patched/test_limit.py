"""The limit on a cgroup's cache alone."""

import time
from pathlib import Path

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib import guest
from lib.guest import MIB, run, wait_for


def peak_mib(group, script):
    process, peak = group.start(script), 0
    while process.poll() is None:
        peak = max(peak, group.cache_mib)
        time.sleep(0.02)
    assert process.returncode == 0
    return max(peak, group.cache_mib)


@on_and_off
@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_a_reader_and_a_writer_stay_at_the_limit(group, lru, disks, trace, filesystem, on):
    switch("cache_limit", on)
    reaped = counter("cache_limit_reaped_pages")
    capped = group("capped", pageqos_limit=64 * MIB)
    file = sparse_file(disks[filesystem] / "file", 160)
    for script in (f"dd if={file} of=/dev/null", f"dd if=/dev/zero of={file} count=160"):
        peak = peak_mib(capped, f"{script} bs=1M status=none")
        assert 56 < peak < 80 if on else peak > 120
    assert (counter("cache_limit_reaped_pages") > reaped) == ("pageqos_trim" in trace()) == on


def test_a_limit_below_the_dirty_pages_is_met_once_they_are_written(group, disks):
    one = group("one")
    with guest.disk_rate(1000, 20 * MIB, then=(0, 0)):
        one.run(f"dd if=/dev/zero of={disks['ext4']}/dirty bs=1M count=64 status=none")
        one.set(pageqos_limit=8 * MIB)
        run("sync")
    wait_for(lambda: one.cache_mib <= 8, 10)


def test_a_lowered_limit_is_met_in_the_background_for_the_whole_subtree(group, lru, disks):
    outer, inner = group("outer"), group("outer/inner")
    inner.run(f"cat {sparse_file(disks['ext4'] / 'file', 160)} >/dev/null")
    outer.set(pageqos_limit=32 * MIB)
    wait_for(lambda: 26 < inner.cache_mib <= 32)
    assert outer.stat("helped_pages", "memory.pageqos.stat") == 0
    assert outer.stat("cache_bytes", "memory.pageqos.stat") == pytest.approx(
        inner.cache_mib * MIB, rel=0.1)


def test_anonymous_memory_and_tmpfs_are_left_alone_though_there_is_swap(group, lru, disks):
    swap = disks["ext4"] / "swap"
    guest.make_file(swap, 128)
    run("mkswap", swap)
    run("swapon", swap)
    try:
        capped = group("capped", pageqos_limit=16 * MIB)
        file = sparse_file(disks["ext4"] / "file", 160)
        capped.start(f"head -c 40M /dev/zero >/dev/shm/held; python3 -c '"
                     f"import os, time; held = bytes(1) * {40 * MIB}; "
                     f'os.system("cat {file} >/dev/null; touch /dev/shm/done"); time.sleep(1000)\'')
        wait_for(Path("/dev/shm/done").exists, 60)
        wait_for(lambda: capped.cache_mib <= 17)
        assert capped.stat("anon") >= 40 * MIB and capped.stat("shmem") >= 40 * MIB
        assert (capped.path / "memory.swap.peak").read_text() == "0\n"
    finally:
        run("rm", "-f", "/dev/shm/held", "/dev/shm/done")
        run("swapoff", swap)


def test_a_limit_of_nothing_slows_but_never_kills(group, lru, disks):
    file = disks["ext4"] / "file"
    group("starved", pageqos_limit=0).run(
        f"head -c 4M /dev/urandom | tee {file} | cksum >/run/sum; cksum <{file} | cmp - /run/sum")
