"""Services, virtual machines and plain cgroups."""

import subprocess
from pathlib import Path

import pytest
from conftest import managed, number

from lib import guest
from lib.guest import CGROUPS, MIB, run, wait_for, wait_ticks

MACHINE = r"machine-qemu\x2d1\x2dweb.scope"


@pytest.fixture
def service():
    run("systemd-run", "--unit=sleeper", "sleep", "1000")
    yield "sleeper.service"
    run("pageqos", "remove", "sleeper", check=False)
    run("systemctl", "stop", "sleeper", check=False)


def refusal(*arguments):
    result = run("pageqos", *arguments, check=False)
    assert result.returncode == 1
    return result.stderr


def test_a_machines_disk_image_stays_under_its_cache_max_until_it_is_removed():
    image = Path("/data/image.raw")
    with guest.disk_rate(0, 0):
        guest.make_file(image, 192)
    with subprocess.Popen(["systemd-run", "-q", "--scope", "--slice=machine", f"--unit={MACHINE}",
                           "qemu-img", "bench", "-q", "-fraw", "-twriteback", "-s64k", "-d1",
                           "-c100000000", image]) as machine:
        try:
            cgroup = CGROUPS / "machine.slice" / MACHINE
            wait_for(lambda: guest.cached_part(image) > 0.5)
            run("pageqos", "add", "machine-qemu-1-web.scope", "weight=300", "cache-max=48m")
            wait_for(lambda: guest.cached_part(image) < 0.3)
            wait_for(lambda: managed(MACHINE)["disk_bytes_per_sec"] > MIB)
            assert guest.cached_part(image) < 0.35 and managed(MACHINE)["weight"] == 300

            run("pageqos", "remove", MACHINE)
            assert not managed(MACHINE)
            wait_for(lambda: guest.cached_part(image) > 0.95)
            assert number(cgroup, "memory.low") == 0
        finally:
            machine.terminate()


@pytest.mark.thorough
def test_an_added_service_outlasts_restarts_and_a_reload(service):
    run("pageqos", "add", "sleeper", "weight=300")
    run("pageqos", "set", service, "cache-min=1m")
    for command in ("restart pageqosd", "restart sleeper", "daemon-reload"):
        run("systemctl", *command.split())
        wait_ticks(2)
        assert wait_for(lambda: managed(service))["settings"] == {
            "weight": "300", "cache-min": "1m"}
        wait_for(lambda: (CGROUPS / "system.slice" / service / "io.stat").exists())
        wait_for(lambda: number(CGROUPS / "system.slice" / service, "memory.low"))

    run("systemctl", "stop", "sleeper")
    run("pageqos", "remove", "sleeper")
    assert "has been added" in refusal("remove", "sleeper")


def test_a_services_probe_gives_a_color(service):
    Path("/run/sleeper-color").write_text("yellow")
    run("pageqos", "add", service, "probe=file:///run/sleeper-color")
    wait_for(lambda: managed(service)["color"] == "yellow")


def test_the_conf_matches_names_and_paths_as_they_appear(service, configure, bare):
    configure("[unit sleep*.service]\nweight = 200\n[unit /plain/*]\nweight = 50\n"
              "[unit bare-*.scope]\nweight = 7\n")
    run("systemctl", "restart", "pageqosd")
    assert managed(service)["weight"] == 200
    assert "is managed by an entry in" in refusal("remove", service)

    # Outside the slices, anyone with a delegated subtree could have chosen the name.
    cgroups = [CGROUPS / "plain/one", CGROUPS / "delegated/sleepy.service"]
    for cgroup in cgroups:
        cgroup.mkdir(parents=True)
    assert wait_for(lambda: managed("one"))["weight"] == 50
    bare("own-weight", 900, driver="systemd")
    wait_for(lambda: managed("own-weight"))
    assert {entry["weight"] for entry in guest.status()["containers"]} == {200, 50, 900}
    assert not managed("sleepy.service")
    for cgroup in cgroups:
        cgroup.rmdir()
    wait_for(lambda: not managed("one"))


@pytest.mark.parametrize("hidden", ["", "-/run/dbus"])
def test_systemd_tells_of_a_unit_that_is_still_starting(configure, hidden):
    """Without the system bus, the daemon turns to systemd's own socket."""
    drop_in = Path("/run/systemd/system/pageqosd.service.d/bus.conf")
    drop_in.parent.mkdir(exist_ok=True)
    drop_in.write_text(f"[Service]\nInaccessiblePaths={hidden}\n")
    configure("[unit backup]\nweight = 20\n")
    try:
        run("systemctl", "daemon-reload")
        run("systemctl", "restart", "pageqosd")
        for interruption in ("--version", "daemon-reexec"):
            run("systemctl", interruption)
            run("systemd-run", "--no-block", "--collect", "--unit=backup", "--service-type=oneshot",
                "sleep", "1000")
            assert wait_for(lambda: managed("backup.service"))["weight"] == 20
            run("systemctl", "stop", "backup")
            wait_for(lambda: not managed("backup.service"))
    finally:
        drop_in.unlink()
        run("systemctl", "daemon-reload")
        run("systemctl", "stop", "backup", check=False)


def test_a_bus_that_hangs_neither_changes_a_units_section_nor_delays_a_stop(service, configure):
    configure("[unit sleeper]\nweight = 800\n[unit /system.slice/sleep*]\nweight = 10\n")
    run("systemctl", "kill", "--signal=STOP", "dbus.service")
    try:
        run("systemctl", "restart", "pageqosd")
        assert managed(service)["weight"] == 800
        run("systemctl", "stop", "pageqosd")
        assert run("systemctl", "show", "--value", "-pResult", "pageqosd").stdout == "success\n"
    finally:
        run("systemctl", "kill", "--signal=CONT", "dbus.service")


def test_more_units_than_the_bus_takes_calls_for_are_all_managed(configure):
    slices = [f"many{number}.slice" for number in range(300)]
    configure("[unit many*.slice]\n")
    try:
        run("systemctl", "start", *slices)
        run("systemctl", "restart", "pageqosd")
        wait_for(lambda: len(guest.status()["containers"]) == len(slices))
        assert guest.metric("errors_total") == 0
    finally:
        run("systemctl", "stop", *slices)


def test_a_bad_add_names_its_cause_and_adds_nothing(service, bare):
    bare("inner")
    assert "No running unit or cgroup" in refusal("add", "absent.service")
    assert "No running unit or cgroup" in refusal("add", "/")
    assert "give one" in refusal("add", "*.service")
    assert "overlaps that of inner" in refusal("add", "/sys/fs/cgroup/outer")
    assert 'weight: "0" is not' in refusal("add", service, "weight=0")
    assert "Only root" in run("setpriv", "--reuid=65534", "pageqos", "add", service,
                              check=False).stderr
    assert [entry["name"] for entry in guest.status()["containers"]] == ["inner"]
