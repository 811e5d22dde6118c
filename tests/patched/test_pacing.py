"""Buffered I/O advances by weight. Rates come from /proc/PID/io, not from pageqos's counters."""

import signal
import time
from functools import partial
from pathlib import Path

import pytest
from conftest import counter, on_and_off, switch

from lib import guest, load
from lib.guest import MIB, run, wait_for

READ, WRITE, FAULT = "--rw=randread", "--rw=write", "--rw=randread --ioengine=mmap --bs=4k"
DATABASE = """import mmap, os, sys
data, buffer = os.open(sys.argv[1], os.O_DIRECT), mmap.mmap(-1, 65536)
while os.readv(data, [buffer]):
    os.write(1, bytes(4096))"""


@pytest.fixture(scope="module")
def files(disks):
    for name in "ab":
        guest.make_file(disks["ext4"] / name, 384)
    return [disks["ext4"] / name for name in "ab"]


@pytest.fixture
def slow_disk(files):
    with guest.disk_rate(1000, 20 * MIB, then=(0, 0)):
        yield


def moved(process, keys):
    return load.moved_bytes(process.pid, keys)


def fio(group, file, options):
    process = group.start(f"exec fio --name=job --thread --filename={file} --bs=64k --invalidate=0 "
                          f"--time_based --runtime=1h --output=/dev/null {options}")
    wait_for(lambda: len(list(Path(f"/proc/{process.pid}/task").iterdir())) > 2)
    return process


def expect(condition, *processes, keys=("rchar", "wchar"), window=1.5):
    load.expect_rates([partial(moved, one, keys) for one in processes], condition, window)


def pair(group, **settings):
    return (group("light", pageqos_weight=100, **settings),
            group("heavy", pageqos_weight=400, **settings))


def mean_dirty_mib(groups, samples=40):
    """Writeback comes in bursts of seconds, so a few samples say little."""
    totals = [0] * len(groups)
    for _ in range(samples):
        time.sleep(0.25)
        totals = [total + one.stat("file_dirty") + one.stat("file_writeback")
                  for total, one in zip(totals, groups)]
    return [total / samples / MIB for total in totals]


def by_weight(light, heavy):
    return 3 * light < heavy < 5.3 * light


def alike(light, heavy):
    return light / 2 < heavy < 2 * light


@on_and_off
@pytest.mark.parametrize("options, keys", [
    (READ, ["rchar"]), pytest.param(FAULT, ["read_bytes"], marks=pytest.mark.thorough),
], ids=["reads", "faults"])
def test_readers_advance_by_weight(group, files, slow_disk, trace, options, keys, on):
    switch("pacing", on)
    waits = counter("pacing_waits")
    jobs = [fio(one, file, options) for one, file in zip(pair(group), files)]
    expect(by_weight if on else alike, *jobs, keys=keys)
    assert (counter("pacing_waits") > waits) == ("pageqos_pace" in trace()) == on


@on_and_off
@pytest.mark.parametrize("filesystem", ["ext4", pytest.param("xfs", marks=pytest.mark.thorough)])
def test_writers_and_their_dirty_pages_follow_weights(group, disks, files, request, filesystem, on):
    # Weighted reclaim gives the heavy one more cache, and Linux lets it dirty a part of that.
    guest.set_switches(pacing=on, weighted_reclaim=on)
    group("pod", max=120 * MIB)
    groups = group("pod/light", pageqos_weight=100), group("pod/heavy", pageqos_weight=400)
    run("disk-kind", "--spare", f"volume,bps={16 * MIB}")
    request.addfinalizer(partial(run, "disk-kind", "--spare", "volume"))
    with guest.disk_rate(1000, 16 * MIB, then=(0, 0)):
        jobs = [fio(one, disks[filesystem] / name, f"{WRITE} --size=160m")
                for one, name in zip(groups, "ab")]
        rates = []

        def is_as_expected(light, heavy):
            """Unpaced writers take turns in bursts, so only their sums are alike.

            Much more than the disk's rate would mean that the cache is still taking the writes.
            """
            rates.append((light, heavy))
            if on:
                return heavy > 2.8 * light > 0 and light + heavy < 24
            return alike(*map(sum, zip(*rates[-6:])))

        # Beyond what the cache takes before writeback starts.
        wait_for(lambda: sum(moved(job, ["wchar"]) for job in jobs) > 100 * MIB)
        load.expect_rates([partial(moved, job, ["wchar"]) for job in jobs], is_as_expected, 3, 60)
        if on:
            light, heavy = mean_dirty_mib(groups)
            assert heavy > 2 * light


@on_and_off
def test_strict_paces_hits_too(group, files, on):
    groups = pair(group, pageqos_strict=int(on))
    for one, file in zip(groups, files):
        one.run(f"head -c 16M {file} >/dev/null")
    expect(by_weight if on else alike,
           *(fio(one, file, f"{READ} --size=16m") for one, file in zip(groups, files)))


@pytest.mark.parametrize("free_hits", [0, 1])
def test_hits_cost_disk_time_down_to_an_equal_share_unless_they_are_free(group, files, slow_disk,
                                                                         free_hits):
    """Nine in ten of the heavy one's reads hit, so by bytes alone it would get 30% of the disk."""
    light, heavy = pair(group, pageqos_free_hits=free_hits, pageqos_limit=32 * MIB)
    skewed = "--norandommap --random_distribution=zoned:90/1:10/99"
    expect(by_weight if free_hits else lambda first, second: 0.85 * first < second < 1.4 * first,
           fio(light, files[0], READ), fio(heavy, files[1], f"{READ} {skewed} --numjobs=2"),
           keys=["read_bytes"], window=2)


def test_one_long_copy_is_paced_as_it_goes(group, files, slow_disk):
    light, heavy = pair(group)
    reader = fio(heavy, files[1], READ)
    copier = light.start(f"exec python3 -c 'import os; os.sendfile(1, 0, 0, 1 << 30)' "
                         f"<{files[0]} >/dev/null")
    expect(by_weight, copier, reader, keys=["read_bytes"], window=2)


@pytest.mark.parametrize("bound", ["itself", "io.max"])
def test_what_the_heavy_one_does_not_use_goes_to_the_light_one(group, files, slow_disk, bound):
    light, heavy = pair(group)
    if bound == "io.max":
        (heavy.path / "io.max").write_text(f"{guest.device_number('vdb')} rbps={4 * MIB}")
    rate = "--rate=4m" if bound == "itself" else ""
    expect(lambda first, second: first > 2.5 * second > 0,
           fio(light, files[0], READ), fio(heavy, files[1], f"{READ} {rate}"))


def test_what_a_busy_one_leaves_of_its_share_is_shared_by_weight(group, files, slow_disk):
    """It mostly has a request at the disk, and so is backlogged, but wants only half its share."""
    small = {"pageqos_limit": 16 * MIB}
    steady = fio(group("steady", pageqos_weight=1000, **small), files[0],
                 f"{READ} --size=192m --numjobs=4 --rate=2m --rate_process=poisson")
    expect(lambda own, light, heavy: own > 7 and by_weight(light, heavy), steady,
           *(fio(one, file, f"{READ} --offset=192m --numjobs=2")
             for one, file in zip(pair(group, **small), files)), window=3)


@pytest.mark.thorough
def test_direct_io_beside_a_trickle_of_buffered_writes_holds_nobody_back(group, files, slow_disk):
    light, heavy = pair(group)
    database = heavy.start(f"exec python3 -c '{DATABASE}' {files[1]} >{files[1]}.log")
    expect(lambda first, second: first > 0.6 * second > 1,
           fio(light, files[0], READ), database, keys=["read_bytes"], window=2)


@pytest.mark.thorough
def test_a_cgroup_that_only_hits_is_not_held_to_the_disks_pace(group, files, slow_disk):
    light, heavy = pair(group)
    light.run(f"head -c 16M {files[0]} >/dev/null")
    fio(group("third", pageqos_weight=400), files[1], f"{READ} --randseed=2")
    expect(lambda first, second: first > 2 * second > 0,
           fio(light, files[0], f"{READ} --size=16m"), fio(heavy, files[1], READ))


@pytest.mark.thorough
def test_nobody_waits_at_a_slow_disk_that_has_room(group, files):
    """Each request takes 10 ms, however many there are."""
    loop = run("losetup", "--find", "--show", "--direct-io=on", files[0]).stdout.strip()
    run("dmsetup", "create", "roomy", f"--table=0 {1 << 19} delay {loop} 0 10")
    mount = Path("/run/roomy")
    try:
        run("mkfs.ext4", "-q", "-Enodiscard,lazy_itable_init=0", "/dev/mapper/roomy")
        run("mount", "--mkdir", "/dev/mapper/roomy", mount)
        for name in "ab":
            guest.make_file(mount / name, 64)
        groups = pair(group)
        expect(lambda first, second: first > 0.8 * second > 0,
               *(fio(one, mount / name, f"{READ} --bs=16k") for one, name in zip(groups, "ab")),
               window=2)
    finally:
        run("umount", "--lazy", mount, check=False)
        run("dmsetup", "remove", "--deferred", "roomy")
        run("losetup", "--detach", loop)


def test_a_task_waits_outside_its_call_and_can_be_killed(group, files, slow_disk):
    for weight in (9999, 10000):
        fio(group(str(weight), pageqos_weight=weight), files[1], f"{READ} --randseed={weight}")
    writer = group("light", pageqos_weight=1).start(
        f"exec dd if=/dev/zero of={files[0]} bs=512k conv=notrunc")

    def waiting_stack():
        stack = Path(f"/proc/{writer.pid}/stack").read_text()
        return stack if "wait_for_excess" in stack else None

    stack = wait_for(waiting_stack)
    assert "pageqos_resume" in stack and "vfs_write" not in stack
    # This takes the superblock's write access and the journal from everyone.
    run("fsfreeze", "--freeze", files[0].parent)
    run("fsfreeze", "--unfreeze", files[0].parent)

    written = moved(writer, ["wchar"])
    wait_for(lambda: moved(writer, ["wchar"]) > written)
    wait_for(waiting_stack)
    writer.kill()
    assert writer.wait() == -signal.SIGKILL


def test_switching_off_releases_whoever_waits(group, files, slow_disk):
    light, heavy = group("light", pageqos_weight=1), group("heavy", pageqos_weight=10000)
    jobs = fio(light, files[0], READ), fio(heavy, files[1], READ)
    expect(lambda first, second: 0 < first < second / 10, *jobs, window=2)
    switch("pacing", False)
    expect(alike, *jobs, window=1)


def test_a_lone_writer_never_waits_though_its_syncs_fill_the_disk(group, disks, slow_disk):
    one = group("one", pageqos_weight=100)
    one.run(f"""for round in 1 2 3 4; do
                    dd if=/dev/zero of={disks["ext4"]}/batch bs=64k count=384 conv=fsync status=none
                    sleep 0.3
                done""")
    assert one.stat("waits", "memory.pageqos.stat") == 0
