"""The last release beside the present build: its package is upgraded, and its programs call in."""

import json
import signal
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest
from conftest import CONF, DOCKER_CONFIG, SHARE, files_of_pageqos, managed

from lib import guest, load
from lib.bare import Worker
from lib.guest import CGROUPS, MIB, run, wait_for
from released import crash, state

PACKAGE = SHARE / "released/pageqos.deb"
FILES = [Path(f"/data/upgrade{i}") for i in range(2)]
SERVICE = "bystander.service"


@pytest.fixture
def stack():
    with ExitStack() as callbacks:
        yield callbacks


@pytest.fixture
def slow_disk():
    with guest.disk_rate(0, 0):
        for file in FILES:
            guest.make_file(file, 32)
    with guest.disk_rate(1000, 16 * MIB):
        yield


@pytest.fixture
def service():
    run("systemd-run", f"--unit={SERVICE}", "sleep", "1000")
    yield CGROUPS / "system.slice" / SERVICE
    run("systemctl", "stop", SERVICE)


@pytest.fixture
def release(without_pageqos):
    """Installed and set up for Docker, with a pageqos.conf that the operator has edited."""
    DOCKER_CONFIG.write_text(json.dumps({"bridge": "none", "iptables": False}))
    run("dpkg", "-i", PACKAGE)
    run("pageqos", "setup", "docker")
    run("systemctl", "reload", "docker")
    CONF.write_text(CONF.read_text().replace("max_weight = 10000", "max_weight = 400"))
    yield
    run("dpkg", "--purge", "pageqos")
    wait_for(lambda: files_of_pageqos() == [])


def node_state(cgroups):
    """A disk keeps its line in io.cost.qos once it has had one, so only `enable=1` counts."""
    with_iocost = [line for line in (CGROUPS / "io.cost.qos").read_text().splitlines()
                   if "enable=1" in line]
    return {**state.controls(cgroups), "io.cost.qos": with_iocost}


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_an_upgrade_beneath_containers_under_limits(slow_disk, release, service, stack, end):
    run("systemctl", "stop", "pageqosd")
    light = guest.Container("light", 100, "--memory-reservation=8m",
                            "--device-read-bps=/dev/vdb:100m", "-ePAGEQOS_CACHE_MAX=64Mi")
    stack.callback(light.remove)
    heavy = guest.Container("heavy", 200)
    stack.callback(heavy.remove)
    cgroups = [light.cgroup, heavy.cgroup, service, service.parent]
    untouched, operators_limit = node_state(cgroups), light.read("io.max")

    with crash.unattended() if end == "kill" else nullcontext():
        run("systemctl", "start", "pageqosd")
        run("pageqos", "set", "heavy", "weight=800", "cache-min=16Mi")
        run("pageqos", "add", SERVICE, "weight=300")
        jobs = [load.fio(*pair, load.DIRECT_READS) for pair in zip((light, heavy), FILES)]
        load.wait_until_started(jobs)
        wait_for(lambda: light.read("io.max") != operators_limit and int(heavy.read("memory.low")))
        before = state.identities(guest.status())
        assert {name: entry["weight"] for name, entry in before.items()} == {
            "light": 100, "heavy": 400, SERVICE: 300}
        pids = [one.pids("fio") for one in (light, heavy)]
        if end == "kill":
            crash.kill_when(lambda: light.read("io.max") != operators_limit)
            assert light.read("io.max") != operators_limit

    run("dpkg", "--force-confold", "-i", max(SHARE.glob("pageqos_*.deb")))
    assert Path(f"/proc/{guest.daemon_pid()}/exe").readlink() == Path("/usr/bin/pageqosd")
    wait_for(lambda: managed(SERVICE))
    assert state.identities(guest.status()) == before

    # An old limit that passed for the operator's would hold although the disk has room.
    heavy.signal("fio", signal.SIGSTOP)
    wait_for(lambda: light.read("io.max") == operators_limit)
    load.expect_rates([jobs[0].moved_bytes], lambda rate: rate > 10, window=1)
    heavy.signal("fio", signal.SIGCONT)
    load.expect_ratio(jobs, 2.8, 5.5)
    assert [one.pids("fio") for one in (light, heavy)] == pids

    assert node_state(cgroups) != untouched
    run("systemctl", "stop", "pageqosd")
    assert node_state(cgroups) == untouched


def test_its_wrapper_hook_and_command_work_with_the_present_daemon(slow_disk, service, stack,
                                                                   tmp_path):
    run("dpkg", "-x", PACKAGE, tmp_path)
    for program in ("pageqos-runtime", "pageqos-hook"):
        run("mount", "--bind", tmp_path / "usr/bin" / program, f"/usr/local/bin/{program}")
        stack.callback(run, "umount", "--lazy", f"/usr/local/bin/{program}")
    old = tmp_path / "usr/bin/pageqos"

    container = Worker("elder", 300, {"cache-max": "64m"})
    stack.callback(container.remove)
    assert managed("elder")["settings"] == {"weight": "300", "cache-max": "64m"}
    run(old, "set", "elder", "weight=700", "cache-max=")
    run(old, "add", SERVICE, "weight=50")
    assert managed("elder")["settings"] == {"weight": "700"} and managed(SERVICE)["weight"] == 50
    refusal = run(old, "set", "absent", "weight=1", check=False)
    assert refusal.returncode == 1 and "absent" in refusal.stderr

    load.fio(container, FILES[0], load.DIRECT_READS)
    wait_for(lambda: managed("elder", old)["disk_bytes_per_sec"] > MIB, 60)
    status = json.loads(run(old, "status", "--json").stdout)
    assert state.identities(status) == state.identities(guest.status())
    assert "vdb" in [disk["name"] for disk in status["disks"]]
    for command in (["status"], ["top", "--once"], ["explain", "elder"]):
        assert "elder" in run(old, *command).stdout
    assert "vdb" in run(old, "explain", "elder").stdout
    assert "managed containers: 2" in run(old, "doctor").stdout

    run(old, "remove", SERVICE)
    container.remove()
    wait_for(lambda: guest.status()["containers"] == [])
    assert not list(Path("/run/pageqos/containers").iterdir())
