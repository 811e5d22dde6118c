"""Application bytes and hits, against the programs' own counts."""

import mmap
import os
import time
from pathlib import Path

import pytest
from conftest import set_bpf

from lib import calls, guest, load, traces
from lib.bare import Worker
from lib.guest import MIB, metric, run, wait_for, wait_ticks

THOROUGH = pytest.mark.thorough


@pytest.fixture(scope="module")
def callers(directories):
    containers = {kind: Worker(kind) for kind in calls.KINDS}
    yield containers
    for container in containers.values():
        container.remove()


@pytest.mark.parametrize("kind, lru", [
    ("ext4", "classic"), ("xfs", "mglru"), ("overlay", "classic"),
    *(pytest.param(*pair, marks=THOROUGH)
      for pair in (("ext4", "mglru"), ("xfs", "classic"), ("overlay", "mglru")))], indirect=["lru"])
def test_every_kind_of_call_is_counted_with_its_hits(callers, directories, kind, lru):
    results = calls.compare(callers, directories[kind])
    assert not {call: pair for call, pair in results.items() if pair[0].error_of(pair[1]) > 0.02}
    for call in ("read", "io_uring", "splice", "sendfile", "copy_file_range"):
        counted = results[call][1]
        assert (counted.read - counted.hits) / MIB == pytest.approx(calls.FILE_MIB, abs=0.5), call
    assert results["direct-aio"][1].hits < MIB


def test_without_the_sensor_io_uring_is_not_counted(callers, directories):
    set_bpf("off")
    reported, counted = calls.compare({"io_uring": callers["io_uring"]},
                                      directories["ext4"])["io_uring"]
    assert counted.read < reported.read / 4


def total(container, name):
    wait_ticks(2)
    return metric(f"container_{name}_bytes_total", f'container="{container.name}"')


def test_pipes_tmpfs_and_other_cgroups_count_for_nothing_and_a_nested_one_counts(worker):
    one = worker("nested")
    file, inner = Path("/data/nested"), one.cgroup / "a/b"
    guest.make_file(file, 32)
    inner.mkdir(parents=True)
    before = total(one, "app_read")
    file.read_bytes()
    one.execute("head -c 64M /dev/zero | cat >/mailbox/zeros; cat /mailbox/zeros >/dev/null; "
                "rm /mailbox/zeros")
    with Path("/run/mapped").open("w+b") as shared:
        shared.write(bytes(128 * MIB))
        shared.flush()
        os.unlink(shared.name)
        with mmap.mmap(shared.fileno(), 0) as mapping, traces.inside(one.cgroup):
            assert not any(mapping[::guest.BLOCK_BYTES])
    assert total(one, "app_read") - before < 4 * MIB > total(one, "app_write")
    with traces.inside(inner):
        file.read_bytes()
    assert (total(one, "app_read") - before) / MIB == pytest.approx(34, abs=2)


@pytest.mark.parametrize("kind", ["ext4", pytest.param("btrfs", marks=THOROUGH)])
def test_writes_through_a_mapping_and_to_btrfs_count_by_the_page(worker, directories, kind):
    one, file = worker("mapper"), directories[kind] / "mapped"
    guest.make_file(file, 8)
    before = total(one, "app_write")
    with traces.inside(one.cgroup), file.open("r+b", buffering=0) as opened:
        with mmap.mmap(opened.fileno(), 4 * MIB) as mapping:
            mapping.write(bytes(4 * MIB))
        os.pwrite(opened.fileno(), bytes(2 * MIB), 4 * MIB)
    assert (total(one, "app_write") - before) / MIB == pytest.approx(6, rel=0.02)


def test_hits_on_one_disk_are_not_set_against_another(worker, directories):
    one, files = worker("two-disks"), [directories[kind] / "apart" for kind in ("ext4", "xfs")]
    for file in files:
        guest.make_file(file, 8)
    load.fio(one, files[0], f"{load.RANDOM_READS} --rate=20m")
    load.fio(one, files[0], f"{load.DIRECT_READS} --rate=2m")
    load.fio(one, files[1], f"{load.DIRECT_READS} --rate=2m")

    def is_told_apart():
        ratios = {flow["disk"]: flow["miss_ratio"] for flow in one.status()["flows"]}
        return 0.05 < ratios.get("vdb", 1) < 0.15 and ratios.get("vdc", 0) > 0.95
    wait_for(is_told_apart)


def test_hits_on_a_mapping_are_estimated_without_any_reclaim(worker, lru):
    one, file = worker("toucher"), Path("/data/touched")
    guest.make_file(file, 128)
    guest.drop_data()
    wait_ticks(2)
    hit_ratio = traces.touch_at_random(one.cgroup, file, cached_part=0.6, seconds=4)
    wait_ticks(2)
    entry = one.status()
    assert entry["app_hit_bytes"] / entry["app_read_bytes"] == pytest.approx(hit_ratio, abs=0.1)
    assert not entry["curve_is_measured"]


def test_the_estimate_counts_a_small_write_into_a_large_folio_as_small(worker, directories):
    set_bpf("off")
    one, file = worker("small-writes"), directories["xfs"] / "folios"
    run("dd", "if=/dev/zero", f"of={file}", "bs=1M", "count=32", "conv=fsync")
    with traces.inside(one.cgroup), file.open("r+b", buffering=0) as opened:
        time.sleep(1)
        before = total(one, "app_write")
        for mib in range(32):
            os.pwrite(opened.fileno(), bytes(4096), mib * MIB)
        written = total(one, "app_write") - before
    assert 32 * 4096 <= written < 2 * MIB
