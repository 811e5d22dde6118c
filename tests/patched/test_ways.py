"""No way to use a disk through the cache escapes pacing, and what is shared is the disk's time."""

import errno
import re
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from conftest import TRACING, switch

from lib import guest, load, ways
from lib.guest import CGROUPS, MIB, run, wait_for

DISK, DISK_MIB = "vdd", 20
QUICK = ("fadvise", "overlay_copy", "btrfs_writes", "large_folios")
COST = CGROUPS / "memory.pageqos.cost"


@pytest.fixture(scope="module")
def files():
    run("disk-kind", "--spare2", "volume,iops=0,bps=0")
    with ways.files_on(f"/dev/{DISK}") as made:
        yield made


@pytest.fixture
def expect(group, files):
    """Takes a condition on the users' MiB a second. A user is a way, a file and its settings."""
    def expect_rates(condition, *users, window=2):
        group("pod", max=160 * MIB)
        groups = [group(f"pod/{i}", **{f"pageqos_{key}": value for key, value in settings.items()})
                  for i, (_, _, settings) in enumerate(users)]
        with ExitStack() as stack:
            meters = [stack.enter_context(ways.running(one.path, way, files[file]))
                      for one, (way, file, _) in zip(groups, users)]
            stack.callback(run, "disk-kind", "--spare2", "volume,iops=0,bps=0")
            run("disk-kind", "--spare2", f"volume,iops=500,bps={DISK_MIB * MIB}")
            load.expect_rates(meters, condition, window)

    return expect_rates


def by_weight(light, heavy):
    return 3 * light < heavy < 5.3 * light and light + heavy < 1.3 * DISK_MIB


def not_by_weight(light, heavy):
    return 2 * light > heavy > 0


@pytest.mark.parametrize("name, on", [
    pytest.param(name, on, marks=[] if on and name in QUICK else [pytest.mark.thorough])
    for name in ways.ESCAPES for on in (True, False)])
def test_a_light_one_gets_its_share(expect, name, on):
    """Writeback comes in batches, so a writer is measured over the five seconds between them."""
    switch("pacing", on)
    expect(by_weight if on else not_by_weight, (*ways.ESCAPES[name], {"weight": 100}),
           ("read", "other", {"weight": 400}), window=2 if on and "writes" not in name else 5)


@pytest.mark.thorough
@pytest.mark.parametrize("way, before_mib", [("delete-and-refill", 660), ("refill", 0)],
                         ids=["after-deleting", "of-the-host"])
def test_filling_a_large_folio_is_charged_whatever_came_before(group, files, way, before_mib):
    if not before_mib:
        run("dd", "if=/dev/zero", f"of={files['xfs']}", "bs=2M", "count=1", "conv=fsync")
    with ExitStack() as stack:
        light = stack.enter_context(ways.running(group("light", pageqos_weight=100).path, way,
                                                 files["xfs"]))
        wait_for(lambda: light() > before_mib * MIB, 120)
        stack.callback(run, "disk-kind", "--spare2", "volume,iops=0,bps=0")
        run("disk-kind", "--spare2", f"volume,iops=500,bps={DISK_MIB * MIB}")
        heavy = group("heavy", pageqos_weight=400, max=64 * MIB)
        load.expect_rates([light, stack.enter_context(
            ways.running(heavy.path, "read", files["other"]))], by_weight, seconds=20)


@pytest.mark.parametrize("way", ["io_uring", pytest.param("sqpoll", marks=pytest.mark.thorough)])
def test_a_heavy_one_that_waits_in_no_call_gets_its_share(expect, way):
    expect(by_weight, ("read", "ext4", {"weight": 100}), (way, "other", {"weight": 400}))


def test_a_rings_own_completions_do_not_end_its_wait(expect):
    """Its thread submits up to 4 MiB at once, and the least share is one a second."""
    expect(lambda light, heavy: 0 < light < 1.5 < heavy,
           ("sqpoll-batches", "ext4", {"weight": 1, "strict": 1}),
           ("read", "other", {"weight": 10000, "strict": 1}), window=4)


@pytest.mark.parametrize("way", ["aio-all", pytest.param("sqpoll-all", marks=pytest.mark.thorough)])
def test_a_batch_of_requests_waits_between_them(expect, way):
    expect(by_weight, (way, "ext4", {"weight": 100}), ("read", "other", {"weight": 400}))


def test_a_worker_that_waits_is_not_replaced_by_a_new_one(expect):
    """Each of the ring's eight workers would get a request of 64 KiB a second."""
    expect(lambda light, heavy: 0 < light < 0.2 < heavy,
           ("io-workers", "ext4", {"weight": 1, "strict": 1}),
           ("read", "other", {"weight": 10000, "strict": 1}), window=3)


def test_a_polling_thread_waits_without_its_lock(group, files):
    """Anyone who reads the ring's fdinfo takes that lock."""
    light, heavy = group("light", pageqos_weight=1), group("heavy", pageqos_weight=10000)
    for one in (light, heavy):
        one.set(pageqos_strict=1, pageqos_limit=64 * MIB)

    def waiting_stack():
        threads = (light.path / "cgroup.threads").read_text().split()
        stacks = (Path(f"/proc/{thread}/stack").read_text() for thread in threads)
        return next((one for one in stacks if "wait_for_excess" in one and "io_sq_thread" in one),
                    "")

    with ways.running(heavy.path, "read", files["other"]), \
            ways.running(light.path, "sqpoll", files["ext4"]):
        stack = wait_for(waiting_stack)
    assert "pageqos_resume" in stack and "task_work_run" not in stack


def test_the_owner_of_a_page_does_not_pay_for_what_another_writes(group, files):
    owner, peer = group("owner", pageqos_weight=100), group("peer", pageqos_weight=100)
    owner.run(f"dd if=/dev/zero of={files['xfs']} bs=1M count=1 conv=fsync status=none")
    with ExitStack() as stack:
        stack.callback(run, "disk-kind", "--spare2", "volume,iops=0,bps=0")
        run("disk-kind", "--spare2", f"volume,iops=500,bps={DISK_MIB * MIB}")
        meters = [stack.enter_context(ways.running(one.path, way, files[file]))
                  for one, way, file in ((owner, "read", "ext4"), (peer, "read", "other"),
                                         (group("writer"), "refill", "xfs"))]
        load.expect_rates(meters, lambda first, second, written: 2 * first > second and written > 5)


def test_equal_weights_mean_equal_time_and_not_equal_bytes(expect):
    expect(lambda small, stream: small * MIB / 4096 > 500 * 0.45 and stream > DISK_MIB * 0.45,
           ("small-reads", "device", {"weight": 100}), ("stream", "other", {"weight": 100}))


def test_costs_can_be_given_for_a_disk_in_use(group, files):
    line = f"{guest.device_number(DISK)} read_request=8192 write_request=0 write_percent=250\n"
    group("one", pageqos_weight=100).run(f"head -c 1M {files['other']} >/dev/null")
    COST.write_text(line)
    for text, error in (("1:1 read_request=1 write_request=1 write_percent=1", errno.ENODEV),
                        (line.replace("=250", "=0"), errno.ERANGE), ("vdd", errno.EINVAL),
                        (line.replace(" write_request=0", ""), errno.ERANGE),
                        (line.replace("read_", "red_"), errno.EINVAL)):
        with pytest.raises(OSError) as refusal, COST.open("wb", buffering=0) as file:
            file.write(text.encode())
        assert (refusal.value.errno, COST.read_text()) == (error, line), text


def test_a_writer_takes_no_lock_of_the_whole_machine_for_its_statistics(group, files):
    event = TRACING / "events/cgroup/cgroup_rstat_locked/enable"
    one = group("one", pageqos_weight=100, high=64 * MIB, pageqos_limit=32 * MIB)
    with ways.running(one.path, "write", files["unwritten"]) as meter:
        wait_for(lambda: meter() > 32 * MIB)
        (TRACING / "trace").write_text("")
        event.write_text("1")
        time.sleep(2)
        event.write_text("0")
    flushes = re.findall(".*cgroup_rstat_locked.* level=1 .*", (TRACING / "trace").read_text())
    assert len(flushes) < 20, flushes
