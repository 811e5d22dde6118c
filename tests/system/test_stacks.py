"""Weights on storage as people have it. The bounds tell working from off."""

from contextlib import ExitStack, contextmanager

import pytest

from lib import guest, load, stacks
from lib.bare import Worker
from lib.guest import run

WEIGHTS = (100, 400)
# Slow enough that the disk is what they wait for, and not the emulated CPU's AES.
DISK_MIB_PER_SEC = 16
ENCRYPTED_MIB_PER_SEC = 8
# Four threads, since a mirror serves two at once. Each drops its part of the file after a pass.
READERS = "--numjobs=4 --size=4m --offset_increment=4m --invalidate=1"
# The writer's file is larger than what the slice may keep dirty.
LOADS = {"reads": ("read", f"{load.RANDOM_READS} {READERS}", 2),
         "writes": ("written", f"{load.SEQUENTIAL_WRITES} --size=128m", 3)}
READ_MIB = 16
SLICE_MIB = 120


def plain(enter):
    return enter(stacks.partitions(stacks.SPARES[0], 1))


def lvm(enter):
    return enter(stacks.logical_volumes(plain(enter), 2))


def luks(enter):
    return [enter(stacks.encrypted(plain(enter)[0]))]


def raid(level, legs_on_each):
    def build(enter):
        legs = [enter(stacks.partitions(disk, legs_on_each)) for disk in stacks.SPARES]
        # Neighbours mirror each other, so they lie on different disks.
        return [enter(stacks.array(level, [leg for pair in zip(*legs) for leg in pair]))]
    return build


def multipath(enter):
    return [enter(stacks.multipath(stacks.SPARES[0]))]


VOLUMES = {"plain": plain, "lvm": lvm, "luks": luks, "raid1": raid(1, 1), "raid10": raid(10, 2),
           "multipath": multipath}
# Between them these have most layers. The thorough ones tell which layer is at fault.
MIXED = ("lvm-xfs", "luks-ext4", "raid1-btrfs", "raid10-ext4-overlay")
SINGLE = ("lvm-ext4", "raid1-ext4", "raid10-ext4", "multipath-ext4", "plain-xfs", "plain-btrfs",
          "plain-ext4-overlay", "plain-xfs-overlay", "plain-btrfs-overlay", "lvm-ext4-overlay",
          "luks-ext4-overlay", "raid1-ext4-overlay")


@contextmanager
def pair_on(name):
    """Two containers, each with a directory on the stack of that name."""
    volume, kind, *layered = name.split("-")
    with ExitStack() as built:
        enter = built.enter_context
        places = [enter(stacks.file_system(f"stack{i}", kind, device))
                  for i, device in enumerate(VOLUMES[volume](enter))]
        places = [places[0], places[-1]]
        if layered:
            places = [enter(stacks.overlay(f"layers{i}", below)) for i, below in enumerate(places)]
        guest.limit_slice("stacks.slice", SLICE_MIB)
        pair = []
        for i, weight in enumerate(WEIGHTS):
            directory = places[i] / f"stack{i}"
            directory.mkdir()
            guest.make_file(directory / "read", READ_MIB)
            pair.append((Worker(f"stack{i}", weight, parent="stacks.slice"), directory))
            built.callback(pair[-1][0].remove)
        enter(stacks.spares_at(ENCRYPTED_MIB_PER_SEC if volume == "luks" else DISK_MIB_PER_SEC))
        # What it has learned is of other disks.
        run("systemctl", "restart", "pageqosd")
        yield pair


@pytest.fixture(scope="module", params=[
    *MIXED, *(pytest.param(name, marks=pytest.mark.thorough) for name in SINGLE)])
def pair(request):
    with pair_on(request.param) as made:
        yield made


@pytest.mark.parametrize("kind", LOADS)
def test_buffered_bandwidth_follows_weight(pair, kind):
    file, options, window = LOADS[kind]
    jobs = [load.fio(container, directory / file, options) for container, directory in pair]
    try:
        load.expect_ratio(jobs, 2.8, 5.5, window)
    finally:
        load.stop_all(jobs)
    assert "not shared" not in run("pageqos", "status").stdout
