"""The miss-ratio curve, and the count of read-ahead that was used."""

import os

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib import guest, traces
from lib.guest import MIB, wait_for

SIZE = 512


@pytest.mark.parametrize("name", traces.TRACES)
def test_it_follows_the_exact_stack_distances(group, disks, name):
    """Whatever the cgroup holds: here an eighth of the largest size that is compared."""
    one = group("one", pageqos_weight=100, pageqos_limit=16 * MIB)
    reads = traces.TRACES[name](SIZE)
    traces.replay(one.path, disks["ext4"] / name, reads)
    assert traces.curve_error(one.path, reads) < 0.07


def test_a_larger_set_is_sampled_more_thinly_and_its_cliff_stays(group, disks):
    one, blocks = group("one", pageqos_weight=100), 600 * MIB // guest.BLOCK_BYTES
    traces.replay(one.path, disks["xfs"] / "large", [*range(blocks)] * 2, os.POSIX_FADV_NORMAL)
    lines = dict(map(str.split, (one.path / "memory.pageqos.curve").read_text().splitlines()))
    near = sum(int(count) for size, count in lines.items()
               if size.isdigit() and 570 * MIB < int(size) < 660 * MIB)
    assert near == pytest.approx(600 * MIB, rel=0.05)
    assert one.stat("samples", "memory.pageqos.stat") < 1200 * MIB / (128 << 10) * 0.8


def test_a_sample_that_a_scan_has_thinned_gets_dense_again(group, disks):
    one, hot = group("one", pageqos_weight=100, pageqos_limit=64 * MIB), [*range(256)] * 4

    def samples():
        """Each CPU's batch is counted only once the curve has been read."""
        (one.path / "memory.pageqos.curve").read_text()
        return one.stat("samples", "memory.pageqos.stat")

    def pages_per_sample():
        before = samples()
        traces.replay(one.path, disks["xfs"] / "hot", hot)
        return len(hot) * 16 / (samples() - before)

    one.run(f"cat {sparse_file(disks['xfs'] / 'scan', 2000)} >/dev/null")
    assert pages_per_sample() > 100
    wait_for(lambda: pages_per_sample() < 70)


def test_it_is_charged_to_its_cgroup_and_goes_when_that_is_removed(group, disks):
    pod, one = group("pod"), group("pod/one")
    one.run(f"cat {sparse_file(disks['ext4'] / 'left', 1)} >/dev/null")
    one.set(pageqos_weight=100)
    wait_for(lambda: one.stat("kernel") >= 64 << 10)
    kernel_bytes = pod.stat("kernel")
    one.remove()
    wait_for(lambda: pod.stat("kernel") <= kernel_bytes - (64 << 10))
    assert pod.cache_mib >= 1


def test_a_cgroup_without_room_for_it_still_gets_its_weight(group):
    one = group("one", max=0, pageqos_weight=100)
    assert (one.path / "memory.pageqos.weight").read_text() == "100\n"
    assert (one.path / "memory.pageqos.curve").read_text() == ""


@on_and_off
def test_it_has_a_switch(group, disks, trace, on):
    switch("miss_curve", on)
    samples = counter("miss_curve_samples")
    one = group("one", pageqos_weight=100)
    traces.replay(one.path, disks["ext4"] / "twice", [*range(64)] * 2)
    assert (str(4 * MIB) in (one.path / "memory.pageqos.curve").read_text().split()[4:]) == on
    assert (counter("miss_curve_samples") > samples) == ("pageqos_sample" in trace()) == on


@pytest.mark.parametrize("advice, part", [("NORMAL", 1), ("RANDOM", 0)])
def test_read_ahead_that_was_used_is_counted(group, disks, advice, part):
    one, file = group("one", pageqos_weight=100), disks["ext4"] / "real"
    guest.make_file(file, 32)
    traces.replay(one.path, file, range(SIZE), getattr(os, f"POSIX_FADV_{advice}"))
    assert one.stat("ahead_bytes", "memory.pageqos.stat") / 32 / MIB == pytest.approx(part, abs=0.1)
