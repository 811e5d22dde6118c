"""Bandwidth by weight. The bounds tell working from off; `make bench` has the targets."""

import time
from pathlib import Path

import pytest
from conftest import injected, number

from lib import guest, load
from lib.bare import Worker
from lib.guest import (CGROUPS, MIB, disk_weight, has_iocost_on, iocost_line, metric, run, wait_for,
                       wait_ticks)

FILES = [Path(f"/data/disk{i}") for i in range(2)]
DISK_RATE = (1000, 16 * MIB)


@pytest.fixture(scope="module")
def containers():
    with guest.disk_rate(0, 0, then=DISK_RATE):
        for file in FILES:
            guest.make_file(file, 128)
    guest.limit_slice("disks.slice", 120)
    pair = [Worker(f"disk{i}", weight, parent="disks.slice") for i, weight in enumerate((100, 400))]
    yield pair
    for container in pair:
        container.remove()
    run("disk-rate", *guest.USUAL_DISK_RATE)


@pytest.fixture
def start(containers):
    jobs = []

    def start_jobs(options, files=FILES):
        guest.drop_data()
        jobs.extend(load.fio(*pair, options) for pair in zip(containers, files))
        return jobs

    yield start_jobs
    load.stop_all(jobs)


@pytest.fixture
def without_iocost(configure):
    configure("[node]\niocost = off\n")
    run("systemctl", "restart", "pageqosd")


def limits(container):
    return container.read("io.max")


def is_free(*containers):
    return not has_iocost_on("vdb") and not any(limits(one) or disk_weight(one.cgroup)
                                                for one in containers)


def test_without_the_daemon_weights_do_nothing(start):
    run("systemctl", "stop", "pageqosd")
    load.expect_ratio(start(load.RANDOM_READS), 0.6, 1.6, window=1)


@pytest.mark.parametrize("options, window", [(load.RANDOM_READS, 2), (load.SEQUENTIAL_WRITES, 3)],
                         ids=["reads", "writes"])
def test_buffered_bandwidth_follows_weight(start, options, window):
    load.expect_ratio(start(options), 2.8, 5.5, window)


def test_a_weight_changes_live_and_the_daemon_shows_its_work(containers, start):
    jobs = start(load.DIRECT_READS)
    run("pageqos", "set", "disk0", "weight=1600")
    try:
        wait_for(lambda: "by weight times miss ratio" in run("pageqos", "explain", "disk1").stdout)
        wait_for(lambda: metric("container_throttled_seconds_total", "disk1") > 0)
        load.expect_ratio(jobs, 0.18, 0.36)
        wait_for(lambda: 10 * MIB < metric("disk_capacity_bytes_per_second", "vdb") < 22 * MIB)
    finally:
        run("pageqos", "set", "disk0", "weight=100")


def test_nobody_is_limited_alone_or_beside_one_that_pauses(containers, start):
    light, heavy = containers
    start(load.DIRECT_READS)
    wait_for(lambda: disk_weight(light.cgroup))
    heavy.runtime("pause", heavy.id)
    try:
        wait_for(lambda: is_free(light, heavy))
        wait_ticks(3)
        assert is_free(light, heavy)
    finally:
        heavy.runtime("resume", heavy.id)
    wait_for(lambda: disk_weight(light.cgroup))


@pytest.mark.thorough
def test_a_disk_is_used_again_soon_after_a_brownout(containers, start):
    """The small reader is content long before the disk is full, which must not end the search."""
    jobs = [*start(load.DIRECT_READS, FILES[:1]),
            load.fio(containers[1], FILES[1], f"{load.DIRECT_READS} --bs=4k --rate_iops=30")]
    try:
        wait_for(lambda: disk_weight(containers[0].cgroup))
        wait_ticks(5)
        with guest.disk_rate(40, MIB // 2, then=DISK_RATE):
            wait_for(lambda: metric("disk_capacity_bytes_per_second", "vdb") < MIB)
            wait_ticks(10)
        wait_for(lambda: metric("disk_capacity_bytes_per_second", "vdb") > 10 * MIB, 35)
        load.expect_rates([jobs[0].moved_bytes], lambda rate: rate > 10)
    finally:
        load.stop_all(jobs)


def test_limits_share_a_disk_when_iocost_is_off(containers, start, without_iocost):
    load.expect_ratio(start(load.DIRECT_READS), 2.8, 5.5)
    assert limits(containers[0]) and not has_iocost_on("vdb")


def test_the_users_limit_is_a_bound_and_comes_back(containers, start, without_iocost):
    light, heavy = containers
    device = guest.device_number("vdb")
    wait_for(lambda: not limits(light) and not limits(heavy))
    (light.cgroup / "io.max").write_text(f"{device} rbps={12 * MIB} wiops=77")
    (heavy.cgroup / "io.max").write_text(f"{device} rbps={10 * MIB}")
    before = [limits(container) for container in containers]
    try:
        jobs = start(load.DIRECT_READS)
        wait_for(lambda: limits(light) != before[0])
        assert "wiops=77" in limits(light)
        load.expect_rates([jobs[1].moved_bytes], lambda rate: 7 < rate < 10.5)
        load.stop_all(jobs)
        wait_for(lambda: [limits(container) for container in containers] == before)
    finally:
        for container in containers:
            (container.cgroup / "io.max").write_text(f"{device} rbps=max wiops=max")


def set_iocost(qos, model):
    for file, text in (("model", model), ("qos", qos)):
        (CGROUPS / f"io.cost.{file}").write_text(f"{guest.device_number('vdb')} {text}")
    return iocost_line("qos", "vdb"), iocost_line("model", "vdb")


@pytest.mark.parametrize("enable", [1, pytest.param(0, marks=pytest.mark.thorough)])
def test_an_operators_iocost_is_used_as_it_is_or_comes_back(containers, start, enable):
    wait_for(lambda: is_free(*containers))
    iops = " ".join(f"{kind}iops=9000" for kind in ("rseq", "rrand", "wseq", "wrand"))
    theirs = set_iocost(f"enable={enable} rlat=20000 wlat=20000 min=100 max=100",
                        f"rbps={8 * MIB} wbps={8 * MIB} {iops}")
    try:
        load.expect_ratio(start(load.DIRECT_READS), 2.8, 5.5)
        assert ((iocost_line("qos", "vdb"), iocost_line("model", "vdb")) == theirs) == bool(enable)
        run("systemctl", "stop", "pageqosd")
        assert (iocost_line("qos", "vdb"), iocost_line("model", "vdb")) == theirs
        assert not disk_weight(containers[0].cgroup)
    finally:
        set_iocost("enable=0 ctrl=auto", "ctrl=auto")


def test_an_operator_can_take_iocost_over(containers, start):
    start(load.DIRECT_READS)
    wait_for(lambda: disk_weight(containers[0].cgroup))
    try:
        theirs, _ = set_iocost("enable=1 rlat=30000", f"rbps={8 * MIB}")
        wait_for(lambda: any(disk["control"] == "operator's iocost"
                             for disk in guest.status()["disks"]))
        run("systemctl", "stop", "pageqosd")
        assert iocost_line("qos", "vdb") == theirs
    finally:
        set_iocost("enable=0 ctrl=auto", "ctrl=auto")


def test_weights_hold_across_slices_and_an_unmanaged_unit_keeps_its_share(containers, worker):
    """By default weights the slices would get half each, and the unit a quarter."""
    heavy = worker("elsewhere", 400, parent="elsewhere.slice")
    jobs = [load.fio(*pair, load.DIRECT_READS) for pair in zip((containers[0], heavy), FILES)]
    try:
        load.expect_ratio(jobs, 2.8, 5.5)
        run("systemd-run", "--unit=unmanaged", "--slice=disks.slice", "-pIOAccounting=yes", "fio",
            "--name=job", "--thread", f"--filename={FILES[0]}", "--bs=64k", "--time_based",
            "--runtime=1h", *load.DIRECT_READS.split())
        pid = int(run("systemctl", "show", "-PMainPID", "unmanaged").stdout)
        load.expect_rates([lambda: load.moved_bytes(pid), *(job.moved_bytes for job in jobs)],
                          lambda unit, light, heavy: unit > 0.25 * (unit + light + heavy) and
                          2.5 * light < heavy < 6 * light)
    finally:
        run("systemctl", "stop", "unmanaged", check=False)
        load.stop_all(jobs)


@pytest.mark.parametrize("cap, options, mib_per_sec", [
    ("read=4Mi", load.RANDOM_READS, 4), ("write-iops=32", "--rw=write --direct=1", 2)])
def test_disk_max_caps_a_container_that_is_alone(containers, start, cap, options, mib_per_sec):
    run("pageqos", "set", "disk0", f"disk-max={cap}")
    try:
        job, = start(options, FILES[:1])
        job.wait_until_started()
        load.expect_rates([job.moved_bytes], lambda rate: 0.7 < rate / mib_per_sec < 1.3)
    finally:
        run("pageqos", "set", "disk0", "disk-max=none")
    wait_for(lambda: not limits(containers[0]))


def struck_in_mid_tick(signal):
    """Between its write of the undo log and that of a cgroup's file, or between two of those."""
    return injected("write", f"signal={signal}:when=2")


def test_an_upgrade_in_mid_tick_loses_nothing(containers, start):
    jobs = start(load.DIRECT_READS)
    wait_for(lambda: disk_weight(containers[0].cgroup))
    old = guest.daemon_pid()
    with struck_in_mid_tick("STOP"):
        wait_for(lambda: not run("curl", "-sm1", "127.0.0.1:9742", check=False).stdout)
        for program in Path("/usr/local/bin").glob("pageqos*"):
            run("install", program, f"{program}.new")
            Path(f"{program}.new").rename(program)
    run("systemctl", "restart", "pageqosd")
    assert guest.daemon_pid() != old
    assert [one.status()["weight"] for one in containers] == [100, 400]
    load.expect_ratio(jobs, 2.8, 5.5)
    run("systemctl", "stop", "pageqosd")
    assert is_free(*containers)


@pytest.mark.parametrize("signal",
                         [pytest.param("TERM", marks=pytest.mark.thorough), "KILL", "STOP"])
def test_no_limit_outlives_the_daemon(containers, start, signal):
    """A frozen daemon is ended by its watchdog."""
    with guest.daemon_ending():
        start(load.DIRECT_READS)
        wait_for(lambda: disk_weight(containers[0].cgroup))
        with struck_in_mid_tick(signal):
            wait_for(lambda: is_free(*containers) and not any(number(one.cgroup, "memory.low")
                                                              for one in containers), 40)
            wait_for(lambda: "ctrl=auto" in iocost_line("model", "vdb"))
            assert "ctrl=auto" in iocost_line("qos", "vdb")
            wait_for(lambda: number(containers[0].cgroup.parent, "memory.low") == 0)


@pytest.fixture(scope="module")
def spare_files():
    """A file on a partition of the second disk, and one on a volume over another partition."""
    run("sh", "-c", "printf ',512M\\n,512M\\n' | sfdisk -q /dev/vdc && udevadm settle")
    run("dmsetup", "create", "volume", "--table", "0 1048576 linear /dev/vdc2 0")
    files = []
    for name, device in (("partition", "/dev/vdc1"), ("volume", "/dev/mapper/volume")):
        run("mkfs.ext4", "-q", "-Elazy_itable_init=0,lazy_journal_init=0,nodiscard", device)
        run("mount", "--mkdir", device, f"/mnt/{name}")
        files.append(Path(f"/mnt/{name}/file"))
        guest.make_file(files[-1], 32)
    return files


@pytest.mark.thorough
def test_a_partition_and_a_volume_compete_on_the_disk_below(containers, start, spare_files):
    jobs = start(load.DIRECT_READS, spare_files)
    wait_for(lambda: disk_weight(containers[0].cgroup, "vdc"))
    assert len(containers[0].read("io.weight").splitlines()) == 2
    load.expect_ratio(jobs, 2.8, 5.5)


@pytest.mark.thorough
def test_containers_on_different_disks_do_not_compete(containers, start, spare_files):
    jobs = start(load.DIRECT_READS, [FILES[0], spare_files[0]])
    for job in jobs:
        job.wait_until_started()
    wait_for(lambda: is_free(*containers) and not has_iocost_on("vdc"))
    for _ in range(8):
        assert is_free(*containers) and not has_iocost_on("vdc")
        time.sleep(0.5)


@pytest.mark.thorough
def test_a_light_writer_under_a_small_memory_limit_is_not_killed(containers, worker):
    small = worker("small", 1, resources={"memory": {"limit": 48 * MIB}})
    jobs = [load.fio(small, FILES[0], load.SEQUENTIAL_WRITES),
            load.fio(containers[1], FILES[1], load.SEQUENTIAL_WRITES)]
    assert min(load.measure(jobs, 5, 20)) > 0
    assert "oom_kill 0" in small.read("memory.events")
