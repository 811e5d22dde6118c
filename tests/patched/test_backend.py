"""The daemon drives the patched kernel."""

import re
import time
from pathlib import Path

import pytest
from conftest import sparse_file, switch

from lib import guest, load
from lib.bare import Worker
from lib.guest import MIB, SWITCHES, keyed, run, wait_for


@pytest.fixture(scope="module")
def daemon():
    """Here it runs."""


@pytest.fixture(scope="module")
def container():
    started = Worker("driven", 400, {"cache-max": "48m"})
    yield started
    started.remove()


def settings(container):
    return [container.read(f"memory.pageqos.{name}") for name in ("weight", "target", "limit")]


def test_status_and_doctor_name_the_backend():
    assert guest.status()["backend"] == "patched"
    assert "the patched backend" in run("pageqos", "doctor").stdout


def test_settings_reach_the_kernel_and_follow_changes(container, disks):
    wait_for(lambda: settings(container) == ["400", str(48 * MIB), str(48 * MIB)])
    container.send(f"cat {sparse_file(disks['ext4'] / 'file', 160)} >/dev/null")
    wait_for(lambda: keyed(container.cgroup / "memory.pageqos.stat")["reaped_pages"])
    wait_for(lambda: 40 * MIB < container.status()["cache_bytes"] <= 49 * MIB)

    run("pageqos", "set", "driven", "weight=401", "cache-max=")
    wait_for(lambda: settings(container)[::2] == ["401", "max"])
    run("pageqos", "set", "driven", "weight=400", "cache-max=48m")


def test_the_policy_changes_live_and_says_when_the_kernel_has_it_off(container):
    for policy in ("car", "mq", "lru", "fifo"):
        run("pageqos", "set", "driven", f"cache-policy={policy}")
        wait_for(lambda: container.read("memory.pageqos.policy") == policy)
    assert container.status()["not_in_force"] == {}
    switch("eviction_policy", False)
    assert "eviction_policy is off" in container.status()["not_in_force"]["cache-policy"]
    switch("eviction_policy", True)
    run("systemctl", "stop", "pageqosd")
    assert container.read("memory.pageqos.policy") == "lru"
    run("systemctl", "start", "pageqosd")
    run("pageqos", "set", "driven", "cache-policy=")


def test_the_daemon_holds_cache_max_while_the_kernel_does_not(container, disks):
    switch("cache_limit", False)
    file = sparse_file(disks["ext4"] / "unlimited", 160)
    container.execute(f"cat {file} >/dev/null")
    wait_for(lambda: container.cache_bytes() < 50 * MIB)
    assert container.status()["not_in_force"] == {}


def test_a_disk_gets_limits_only_for_what_the_kernel_cannot_pace(container, disks):
    pair = [container, Worker("rival")]
    for one in pair:
        guest.make_file(disks["ext4"] / one.name, 256)

    def disk():
        return next(disk for disk in guest.status()["disks"] if disk["name"] == "vdb")

    def start(options):
        return [load.fio(one, disks["ext4"] / one.name, options) for one in pair]

    try:
        with guest.disk_rate(1000, 20 * MIB, then=(0, 0)):
            jobs = start(load.RANDOM_READS)
            wait_for(lambda: disk()["paced"] and disk()["contended"])
            wait_for(lambda: "wait its turn" in run("pageqos", "explain", "rival").stdout)
            assert not guest.has_iocost_on("vdb")

            switch("pacing", False)
            wait_for(lambda: guest.disk_weight(pair[1].cgroup))
            switch("pacing", True)
            wait_for(lambda: not guest.has_iocost_on("vdb"))
            load.stop_all(jobs)

            jobs = start(load.DIRECT_READS)
            wait_for(lambda: guest.disk_weight(pair[1].cgroup) and not disk()["paced"])
            load.stop_all(jobs)
    finally:
        pair[1].remove()


@pytest.mark.thorough
def test_the_costs_that_it_learns_reach_the_kernel(container, disks):
    pair, costs = [container, Worker("rival")], guest.CGROUPS / "memory.pageqos.cost"
    for one in pair:
        guest.make_file(disks["ext4"] / one.name, 256)
    run("systemctl", "restart", "pageqosd")
    try:
        with guest.disk_rate(500, 20 * MIB, then=(0, 0)):
            for size in ("4k", "256k"):
                jobs = [load.fio(one, disks["ext4"] / one.name, f"{load.RANDOM_READS} --bs={size}")
                        for one in pair]
                load.wait_until_started(jobs)
                guest.wait_ticks(10)
                line = costs.read_text()
                load.stop_all(jobs)
    finally:
        pair[1].remove()
    # A request takes this disk as long as 40 KiB do.
    assert 16 << 10 < int(re.search(r"read_request=(\d+)", line)[1]) < 100 << 10


@pytest.mark.thorough
def test_hits_are_counted_exactly(container, disks):
    def read_mib():
        return guest.metric("container_app_read_bytes_total", "driven") / MIB

    file = disks["ext4"] / "small"
    guest.make_file(file, 16)
    guest.wait_ticks(2)
    before = read_mib()
    # The pipe would fool the stock kernel's estimate.
    container.send(f"cat {file} {file} {file} {file} | cat >/dev/null")
    wait_for(lambda: read_mib() - before >= 63)
    guest.wait_ticks(2)
    assert read_mib() - before < 72


@pytest.mark.parametrize("sharing, file", [("Strict", "strict"), ("disk", "free_hits")])
def test_the_way_of_sharing_reaches_the_kernel(container, sharing, file):
    config = Path("/etc/pageqos/pageqos.conf")
    config.parent.mkdir(exist_ok=True)
    config.write_text(f"[node]\nsharing = {sharing}\n")
    run("systemctl", "restart", "pageqosd")
    try:
        wait_for(lambda: container.read(f"memory.pageqos.{file}") == "1")
        assert guest.status()["strict"] == (file == "strict")
    finally:
        config.unlink()
        run("systemctl", "restart", "pageqosd")
    assert container.read(f"memory.pageqos.{file}") == "0"


def test_a_color_reaches_the_kernel_stays_fresh_and_expires_without_the_daemon(container):
    (SWITCHES / "color_order_expiry_sec").write_text("5")
    (container.mailbox / "color").write_text("yellow")
    run("pageqos", "set", "driven", "probe=file:///mailbox/color")
    wait_for(lambda: container.read("memory.pageqos.color") == "yellow")
    # Past the expiry.
    time.sleep(6)
    assert container.read("memory.pageqos.color") == "yellow"

    run("systemctl", "kill", "--signal=STOP", "pageqosd")
    wait_for(lambda: container.read("memory.pageqos.color") == "none", 15)
    run("systemctl", "restart", "pageqosd")
    run("pageqos", "set", "driven", "probe=")
    (SWITCHES / "color_order_expiry_sec").write_text("10")


@pytest.mark.parametrize("signal", ["TERM", "KILL"])
def test_nothing_outlives_the_daemon(container, signal):
    wait_for(lambda: settings(container)[0] == "400")
    with guest.daemon_ending():
        run("systemctl", "kill", "--kill-whom=main", f"--signal={signal}", "pageqosd")
    assert settings(container) == ["0", "max", "max"]
    run("systemctl", "restart", "pageqosd")
