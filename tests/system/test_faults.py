"""What can go wrong around the daemon, and what a container must not reach."""

import json
import os
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from conftest import RECORDS, injected, managed, number, signal_daemon

from lib import guest
from lib.bare import Bare
from lib.guest import CGROUPS, metric, metrics, run, wait_for, wait_ticks


def log():
    """Of the running daemon."""
    run("journalctl", "--sync")
    invocation = run("systemctl", "show", "--value", "-pInvocationID", "pageqosd").stdout.strip()
    return run("journalctl", "-a", "-ocat", f"_SYSTEMD_INVOCATION_ID={invocation}").stdout


def test_a_reload_takes_a_good_configuration_and_keeps_the_old_for_a_bad_one(bare, configure):
    def reload(text):
        configure(text)
        run("systemctl", "reload", "pageqosd")

    (CGROUPS / "reloaded").mkdir()
    bare("heavy", 900)
    reload("max_weight = 500\n[unit /reloaded]\nweight = 7\n[metrics]\nlisten = 127.0.0.1:9743\n")
    wait_for(lambda: managed("heavy")["weight"] == 500 and managed("reloaded"))
    wait_for(lambda: "} 7" in run("curl", "-s", "127.0.0.1:9743/metrics", check=False).stdout)
    reload("max_weight = lots\n")
    wait_for(lambda: "stays as it was" in log())
    assert managed("heavy")["weight"] == 500
    reload("[unit /reloaded]\nweight = 8\n")
    wait_for(lambda: (managed("heavy")["weight"], managed("reloaded")["weight"]) == (900, 8))
    reload("")
    wait_for(lambda: not managed("reloaded") and number(CGROUPS / "reloaded", "memory.low") == 0)
    (CGROUPS / "reloaded").rmdir()


def test_a_bad_record_is_reported_once_and_left_where_it_is(bare):
    bare("sound", 300)
    good = next(RECORDS.iterdir()).read_bytes()
    bad = {"cut-1": good[:len(good) // 2], "garbage-2": b"\xff" * 40, "newer-3": good + b"\x08\x02"}
    bad |= {f"many-{i}": b"\xff" for i in range(40)}
    for name, data in bad.items():
        (RECORDS / name).write_bytes(data)
    try:
        run("systemctl", "restart", "pageqosd")
        bare("next", 200)
        wait_ticks(3)
        assert [one["weight"] for one in guest.status()["containers"]] == [300, 200]
        text = log()
        assert {text.count(f"record {name}:") for name in bad} == {1} and "It has version 2" in text
    finally:
        for name in bad:
            (RECORDS / name).unlink()
        run("systemctl", "restart", "pageqosd")


def test_a_container_that_starts_on_a_full_run_directory_is_managed_once_there_is_room(bare):
    run("systemctl", "stop", "pageqosd")
    run("mount", "-t", "tmpfs", "-osize=64k", "none", RECORDS.parent)
    try:
        run("systemctl", "start", "pageqosd")
        run("cp", "/dev/zero", RECORDS.parent / "filler", check=False)
        container = bare("crowded", 300)
        wait_ticks(3)
        assert managed("crowded") is None and log().count("No space left") == 1
        (RECORDS.parent / "filler").unlink()
        wait_for(lambda: managed("crowded") and number(container.cgroup, "memory.low") > 0)
    finally:
        run("systemctl", "stop", "pageqosd")
        run("umount", "--lazy", RECORDS.parent)


def test_a_container_that_cannot_be_adopted_at_first_is_adopted_once_it_can(bare):
    """A cgroup that holds a process cannot hand down controllers."""
    run("systemctl", "stop", "pageqosd")
    container = bare("late", 300)
    control = container.cgroup.parent / "cgroup.subtree_control"
    control.write_text(" ".join(f"-{name}" for name in control.read_text().split()))
    with subprocess.Popen(["sleep", "1000"]) as obstacle:
        try:
            control.with_name("cgroup.procs").write_text(str(obstacle.pid))
            run("systemctl", "start", "pageqosd")
            wait_ticks(4)
            assert managed("late") is None and log().count("Cannot enable") == 1
        finally:
            obstacle.kill()
    wait_for(lambda: managed("late"), 10)


def test_a_record_that_overlaps_a_container_is_adopted_when_that_is_removed(bare, request):
    bare("twin", 300)
    first = next(RECORDS.iterdir())
    second = first.with_name(f"second-{first.name.split('-')[-1]}")
    # With another id, which comes before the name.
    second.write_bytes(first.read_bytes().replace(b"twin", b"twig", 1))
    request.addfinalizer(second.unlink)
    wait_for(lambda: "overlaps that of twin" in log())
    before = log().count("Managing twin")
    # A directory that has changed lately is read again in any case.
    signal_daemon("STOP")
    first.unlink()
    os.utime(RECORDS, (1, 1))
    signal_daemon("CONT")
    wait_for(lambda: log().count("Managing twin") > before, 10)
    assert managed("twin")["weight"] == 300


def test_it_goes_on_through_a_restart_of_dbus_a_clock_jump_and_the_loss_of_a_disk(bare):
    run("truncate", "-s64M", "/run/disk")
    disk = run("losetup", "--find", "--show", "/run/disk").stdout.strip()
    container = bare("steady", 300)
    run("sh", "-c", f"exec <{disk}; echo 0 >{container.cgroup}/cgroup.procs; cat >/dev/null")
    wait_ticks(2)
    errors = metric("errors_total")
    run("losetup", "-d", disk)
    run("python3", "-c", "import fcntl; "
        f"fcntl.ioctl(open('/dev/loop-control'), 0x4C81, {disk.removeprefix('/dev/loop')})")
    run("rm", "/run/disk")
    run("systemctl", "restart", "dbus")
    for name, jump in (("past", "-1 year"), ("future", "+1 year")):
        run("date", f"--set={jump}")
        assert managed(bare(name, driver="systemd").name)
        wait_ticks(2)
    assert metric("errors_total") == errors and number(container.cgroup, "memory.low") > 0


def delayed(calls, delay, *options):
    return injected(calls, f"delay_enter={delay}", "-f", *options)


def test_cgroups_that_go_in_mid_tick_leave_no_error_and_no_descriptor(configure):
    top = CGROUPS / "brief"
    top.mkdir()
    configure("[unit /brief/*]\n")
    run("systemctl", "restart", "pageqosd")
    guest.wait_for_sensor()
    descriptors = Path(f"/proc/{guest.daemon_pid()}/fd")
    before = len(list(descriptors.iterdir()))
    with delayed("pread64,openat,write", "5ms"):
        for i in range(40):
            (top / str(i)).mkdir()
            time.sleep(0.15)
            if i >= 10:
                (top / str(i - 10)).rmdir()
    run("find", top, "-type", "d", "-delete")
    wait_for(lambda: len(list(descriptors.iterdir())) <= before)
    assert "has stopped" in log() and metric("errors_total") == 0, log()


def test_a_stranger_with_the_first_processes_id_is_not_entered(bare):
    Path("/run/stranger-color").write_text("green")
    container = bare("ended")
    pid = int((container.cgroup / "cgroup.procs").read_text())
    container.runtime("kill", "ended", "KILL")
    wait_for(lambda: not Path(f"/proc/{pid}").exists())
    with guest.sleeper_with_id(pid):
        run("pageqos", "set", "ended", "probe=file:///run/stranger-color", "slices=/data=1")
        assert "first process has ended" in wait_for(lambda: managed("ended")["probe_error"])
        assert "has ended" in wait_for(lambda: managed("ended")["not_in_force"])["slices"]


def test_a_process_whose_counters_hang_does_not_stop_the_ticks(bare, configure):
    """On some kernels that file waits for a process that is stuck in exec."""
    configure("[node]\nbpf = off\n")
    run("systemctl", "restart", "pageqosd")
    container = bare("hung", command=["sh", "-c", "while sleep 0.3; do :; done"])
    daemon, pid = guest.daemon_pid(), (container.cgroup / "cgroup.procs").read_text().split()[0]
    with delayed("openat", "100s", f"-P/proc/{pid}/io"):
        wait_ticks(5)
        assert run("ps", "-Lostate=", daemon).stdout.count("t") > 0
    assert guest.daemon_pid() == daemon


def test_a_slow_reclaim_does_not_stop_the_ticks(bare):
    container = bare("slow", command=["sh", "-c", "truncate -s64M /data/slow; "
                                      "cat /data/slow >/dev/null; sleep 1000"])
    wait_for(lambda: guest.cache_bytes(container.cgroup) > 60 * guest.MIB)
    with delayed("write", "100s", f"-P{container.cgroup}/memory.reclaim"):
        run("pageqos", "set", "slow", "cache-max=20m")
        wait_ticks(4)
        assert guest.cache_bytes(container.cgroup) > 60 * guest.MIB
    wait_for(lambda: guest.cache_bytes(container.cgroup) < 30 * guest.MIB)


def test_fifty_containers_that_start_together_are_all_registered():
    """Hooks may miss their deadline here. Once their workers have ended, nothing more can come."""
    containers = [Bare(f"crowd{i}", {"pageqos.io/weight": str(i + 1)}) for i in range(50)]
    with ThreadPoolExecutor(len(containers)) as pool:
        try:
            assert set(pool.map(lambda one: one.runtime("run", "-d", "-b", one.bundle, one.name),
                                containers)) == {(0, "")}
            guest.wait_for_hooks()
            assert len(list(RECORDS.iterdir())) == 50, run("journalctl", "-tpageqos-hook").stdout
            wait_ticks(2)
            assert {entry["name"]: (entry["weight"], CGROUPS / entry["cgroup"][1:])
                    for entry in guest.status()["containers"]} == {
                one.name: (i + 1, one.cgroup) for i, one in enumerate(containers)}, log()
        finally:
            list(pool.map(lambda one: one.remove(), containers))


@pytest.mark.thorough
def test_a_hooks_worker_that_gives_up_says_so():
    with subprocess.Popen(["pageqos-hook", "createRuntime"], stdin=subprocess.PIPE) as hook:
        assert hook.wait(30) == 0
        wait_for(lambda: "Gave up after 60 s" in run("journalctl", "-t", "pageqos-hook").stdout, 90)


def test_a_hook_that_waits_in_the_kernel_lets_the_start_go_ahead_and_registers_late(bare):
    container = bare("held", 300)
    next(RECORDS.iterdir()).unlink()
    wait_for(lambda: not managed("held"))
    state = {"id": "held", "bundle": str(container.bundle),
             "pid": int((container.cgroup / "cgroup.procs").read_text())}
    subprocess.run(["strace", "-Df", "-qq", "-o/dev/null", "-P/proc/self/cgroup",
                    "-einject=openat:delay_exit=100s", "pageqos-hook", "createRuntime"],
                   input=json.dumps(state).encode(), check=True)
    assert managed("held") is None
    worker = int(run("pgrep", "-x", "pageqos-hook").stdout)
    os.kill(guest.number_after("TracerPid:", Path(f"/proc/{worker}/status")), signal.SIGKILL)
    assert wait_for(lambda: managed("held"))["weight"] == 300


def test_clients_that_stall_or_flood_stop_neither_the_ticks_nor_a_start(bare):
    before, start = metric("ticks_total"), time.time()
    with ExitStack() as stack:
        for family, address in ((socket.AF_UNIX, "/run/pageqos/pageqos.sock"),
                                (socket.AF_INET, ("127.0.0.1", 9742))):
            for _ in range(20):
                stack.enter_context(socket.socket(family)).connect(address)
        for command in (["curl", "-s", "127.0.0.1:9742/metrics?[1-1000000]"],
                        ["setpriv", "--reuid=65534", "sh", "-c",
                         "while :; do pageqos status; done"]):
            stack.callback(subprocess.Popen(command, stdout=subprocess.DEVNULL).kill)
        assert managed(bare("beside-a-flood").name)
        time.sleep(3)
    assert metric("ticks_total") - before >= (time.time() - start) / 2


def test_a_container_cannot_raise_itself_through_its_cgroup_mount():
    container = Bare("ambitious", {}, command=["sh", "-c", """
        test -w /sys/cgroup.procs && for file in memory.low io.max io.weight; do
            echo max >/sys/$file; done"""])
    config = json.loads((container.bundle / "config.json").read_text())
    config["mounts"].append({"destination": "/sys", "type": "cgroup", "source": "cgroup"})
    config["linux"]["namespaces"].append({"type": "cgroup"})
    (container.bundle / "config.json").write_text(json.dumps(config))
    assert container.runtime("run", "-b", container.bundle, "ambitious")[1].count("I/O error") == 3
    assert "nsdelegate" in Path("/proc/mounts").read_text()


def test_a_name_stays_text_everywhere(bare):
    name = 'a"b\nc\x1b[2J\\'
    bare("odd", annotations={"io.kubernetes.cri.container-name": name})
    wait_ticks(1)
    assert managed(name)
    for text in (metrics(), log(), *(run("pageqos", *words).stdout for words in (
            ["status"], ["status", "--json"], ["top"], ["explain", "odd"]))):
        assert "[2J" in text and "\x1b" not in text and "b\nc" not in text
