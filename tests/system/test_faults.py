"""What can go wrong around the daemon, and what a container must not reach."""

import json
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from conftest import RECORDS, Bare, managed, metric, metrics, number, wait_ticks

from lib import guest
from lib.guest import CGROUPS, run, wait_for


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
    for name, data in bad.items():
        (RECORDS / name).write_bytes(data)
    try:
        run("systemctl", "restart", "pageqosd")
        bare("next", 200)
        wait_ticks(3)
        assert [one["weight"] for one in guest.status()["containers"]] == [300, 200]
        assert [log().count(f"record {name}:") for name in bad] == [1, 1, 1]
        assert "It has version 2" in log()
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


def test_fifty_containers_that_start_together_are_all_registered():
    containers = [Bare(f"crowd{i}", {"pageqos.io/weight": str(i + 1)}) for i in range(50)]
    with ThreadPoolExecutor(len(containers)) as pool:
        try:
            assert set(pool.map(lambda one: one.runtime("run", "-d", "-b", one.bundle, one.name),
                                containers)) == {(0, "")}
            wait_for(lambda: sorted(one["weight"] for one in guest.status()["containers"]) ==
                     list(range(1, 51)))
        finally:
            list(pool.map(lambda one: one.runtime("delete", "--force", one.name), containers))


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
