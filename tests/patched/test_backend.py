"""The daemon drives the patched kernel."""

import pytest
from conftest import keyed, sparse_file, switch

from lib import guest
from lib.guest import MIB, run, wait_for


@pytest.fixture(scope="module")
def container():
    started = guest.Container("driven", 400, "-ePAGEQOS_CACHE_MAX=48m")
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


def test_a_switched_off_limit_is_shown_as_not_in_force(container):
    assert container.status()["not_in_force"] == {}
    switch("cache_limit", False)
    assert "cache_limit is off" in container.status()["not_in_force"]["cache-max"]


@pytest.mark.parametrize("signal", ["TERM", "KILL"])
def test_nothing_outlives_the_daemon(container, signal):
    wait_for(lambda: settings(container)[0] == "400")
    run("systemctl", "kill", "--kill-whom=main", f"--signal={signal}", "pageqosd")
    wait_for(lambda: settings(container) == ["0", "max", "max"])
    run("systemctl", "restart", "pageqosd")
