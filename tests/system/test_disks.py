"""Bandwidth by weight. The bounds tell working from off; `make bench` has the targets."""

import time
from pathlib import Path

import pytest
from conftest import metric, number, signal_daemon, wait_ticks

from lib import guest, load
from lib.guest import MIB, run, wait_for

FILES = [Path(f"/data/disk{i}") for i in range(2)]


@pytest.fixture(scope="module")
def containers():
    with guest.disk_rate(0, 0):
        for file in FILES:
            guest.make_file(file, 256)
    guest.limit_slice("disks.slice", 240)
    pair = guest.start_containers("disk", (100, 400), "--cgroup-parent=disks.slice",
                                  "--mount=type=bind,src=/mnt,dst=/mnt,bind-propagation=rslave")
    yield pair
    for container in pair:
        container.remove()


@pytest.fixture
def start(containers):
    jobs = []

    def start_jobs(options, files=FILES):
        guest.drop_caches()
        jobs.extend(load.fio(*pair, options) for pair in zip(containers, files))
        return jobs

    yield start_jobs
    load.stop_all(jobs)
    with guest.disk_rate(0, 0):
        guest.drop_caches()


def ratio(jobs, warm_up=5, window=6):
    light, heavy = load.measure(jobs, warm_up, window)
    return heavy / light


def limits(container):
    return container.read("io.max")


def test_without_the_daemon_weights_do_nothing(start):
    run("systemctl", "stop", "pageqosd")
    assert 0.6 < ratio(start(load.RANDOM_READS), warm_up=1) < 1.6


@pytest.mark.parametrize("options, warm_up", [
    (load.RANDOM_READS, 8), (load.DIRECT_READS, 5), (load.SEQUENTIAL_WRITES, 16),
], ids=["buffered-reads", "direct-reads", "buffered-writes"])
def test_bandwidth_follows_weight(start, options, warm_up):
    assert 2.8 < ratio(start(options), warm_up, 10) < 5.5


def test_a_weight_changes_live_and_the_daemon_shows_its_work(containers, start):
    jobs = start(load.DIRECT_READS)
    run("pageqos", "set", "disk0", "weight=1600")
    try:
        wait_for(lambda: "by weight times miss ratio" in run("pageqos", "explain", "disk1").stdout)
        wait_for(lambda: metric("container_throttled_seconds_total", "disk1") > 0)
        assert 0.18 < ratio(jobs) < 0.36
    finally:
        run("pageqos", "set", "disk0", "weight=100")
    assert metric("disk_capacity_bytes_per_second", "vdb") == pytest.approx(40 * MIB, rel=0.4)


def test_nobody_is_limited_alone_or_beside_one_that_pauses(containers, start):
    light, heavy = containers
    start(load.DIRECT_READS)
    wait_for(lambda: limits(light))
    run("docker", "pause", heavy.id)
    try:
        wait_for(lambda: not limits(light) and not limits(heavy))
        wait_ticks(3)
        assert not limits(light)
    finally:
        run("docker", "unpause", heavy.id)
    wait_for(lambda: limits(light))


def test_the_users_limit_is_a_bound_and_comes_back(containers, start):
    light, heavy = containers
    device = guest.device_number("vdb")
    wait_for(lambda: not limits(light) and not limits(heavy))
    (light.cgroup / "io.max").write_text(f"{device} rbps={30 * MIB} wiops=77")
    (heavy.cgroup / "io.max").write_text(f"{device} rbps={24 * MIB}")
    before = [limits(container) for container in containers]
    try:
        jobs = start(load.DIRECT_READS)
        wait_for(lambda: limits(light) != before[0])
        assert "wiops=77" in limits(light)
        assert 16 < load.measure(jobs, 2, 5)[1] < 25
        wait_for(lambda: [limits(container) for container in containers] == before)
    finally:
        for container in containers:
            (container.cgroup / "io.max").write_text(f"{device} rbps=max wiops=max")


@pytest.mark.parametrize("signal", ["TERM", "KILL", "STOP"])
def test_no_limit_outlives_the_daemon(containers, start, signal):
    """A frozen daemon is ended by its watchdog. The unit is kept from starting another."""
    drop_in = Path("/run/systemd/system/pageqosd.service.d/once.conf")
    drop_in.parent.mkdir(exist_ok=True)
    drop_in.write_text("[Service]\nRestart=no\n")
    run("systemctl", "daemon-reload")
    try:
        start(load.DIRECT_READS)
        wait_for(lambda: limits(containers[0]))
        signal_daemon(signal)
        wait_for(lambda: not any(limits(container) or number(container.cgroup, "memory.low")
                                 for container in containers), 40)
        wait_for(lambda: number(containers[0].cgroup.parent, "memory.low") == 0)
    finally:
        drop_in.unlink()
        run("systemctl", "daemon-reload")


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


def test_a_partition_and_a_volume_compete_on_the_disk_below(containers, start, spare_files):
    jobs = start(load.DIRECT_READS, spare_files)
    wait_for(lambda: limits(containers[0]))
    assert [line.split()[0] for line in limits(containers[0]).splitlines()] == [
        guest.device_number("vdc")]
    assert 2.8 < ratio(jobs) < 5.5


def test_containers_on_different_disks_do_not_compete(containers, start, spare_files):
    jobs = start(load.DIRECT_READS, [FILES[0], spare_files[0]])
    for job in jobs:
        job.wait_until_started()
    wait_ticks(3)
    for _ in range(8):
        assert not limits(containers[0]) and not limits(containers[1])
        time.sleep(0.5)


def test_a_light_writer_under_a_small_memory_limit_is_not_killed(containers, docker):
    small = docker("small", 1, "--memory=48m")
    jobs = [load.fio(small, FILES[0], load.SEQUENTIAL_WRITES),
            load.fio(containers[1], FILES[1], load.SEQUENTIAL_WRITES)]
    assert min(load.measure(jobs, 5, 20)) > 0
    assert "oom_kill 0" in small.read("memory.events")
