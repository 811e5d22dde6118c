"""The kernel counts a weighted cgroup's file bytes, hits and misses."""

import re

import pytest
from conftest import on_and_off, switch

from lib import guest
from lib.guest import MIB, keyed, run

MAP = "import mmap; mmap.mmap(0, 0, prot=mmap.PROT_READ)[::4096]"
SEND = "import os; os.sendfile(1, 0, 0, 1 << 30)"


def counted_mib(group, script):
    """Hits, misses and writes, beyond those of starting the programs."""
    def totals(command):
        before = keyed(group.path / "memory.pageqos.stat")
        group.run(command)
        after = keyed(group.path / "memory.pageqos.stat")
        return [after[name] - before[name] for name in ("hit_bytes", "miss_bytes", "write_bytes")]

    start_only = "python3 -c 'import mmap'" if "python3" in script else "dd if=/dev/null"
    start_only = "; ".join([start_only] * (1 + script.count("; dd")))
    totals(start_only)
    return pytest.approx([(whole - start) / MIB
                          for start, whole in zip(totals(start_only), totals(script))], abs=2)


@pytest.mark.parametrize("reader", ["dd bs=64k", f"python3 -c '{MAP}'", f"python3 -c '{SEND}'"],
                         ids=["read", "mmap", "sendfile"])
@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_a_file_misses_once_and_then_hits(group, disks, filesystem, reader):
    file = disks[filesystem] / "counted"
    guest.make_file(file, 24)
    one = group("one", pageqos_weight=100)
    assert counted_mib(one, f"{reader} <{file} >/dev/null") == [0, 24, 0]
    assert counted_mib(one, f"{reader} <{file} >/dev/null") == [24, 0, 0]


@on_and_off
@pytest.mark.parametrize("filesystem, disk", [("ext4", "vdb"), ("xfs", "vdc")])
def test_writes_count_with_their_disk(group, disks, filesystem, disk, on):
    switch("pacing", on)
    one = group("one", pageqos_weight=100)
    write = f"dd if=/dev/zero of={disks[filesystem]}/written bs=1M count=8 conv=notrunc"
    assert counted_mib(one, f"{write}; {write}") == [0, 0, 16 * on]
    # The file system may have had to read its own records.
    line = rf"{guest.device_number(disk)} fetched_bytes=\d{{1,5}} dirtied_bytes={8 * MIB}\n"
    assert bool(re.search(line, (one.path / "memory.pageqos.io").read_text())) == on


def test_only_writeback_that_no_task_waits_for_is_in_the_background(group, disks):
    one = group("one", pageqos_weight=100, pageqos_limit=32 * MIB)
    write = f"dd if=/dev/zero of={disks['ext4']}/written status=none"
    one.run(f"{write} bs=64k count=64 oflag=dsync")
    assert one.stat("background_bytes", "memory.pageqos.stat") < MIB
    one.run(f"{write} bs=1M count=64")
    assert 32 * MIB < one.stat("background_bytes", "memory.pageqos.stat") < 66 * MIB


def test_an_overlay_counts_once_and_tmpfs_and_direct_io_not_at_all(group, disks):
    top = disks["ext4"] / "overlay"
    run("mkdir", "-p", *(top / name for name in ("lower", "upper", "work", "merged")))
    guest.make_file(top / "lower/file", 8)
    run("mount", "-toverlay", f"-olowerdir={top}/lower,upperdir={top}/upper,workdir={top}/work",
        "overlay", top / "merged")
    try:
        assert counted_mib(
            group("one", pageqos_weight=100),
            f"dd if={top}/merged/file of=/run/copy bs=1M; dd if=/run/copy of=/dev/null bs=1M; "
            f"dd if={top}/lower/file of=/dev/null bs=1M iflag=direct") == [0, 8, 0]
    finally:
        run("umount", top / "merged")
        run("rm", "-f", "/run/copy")
