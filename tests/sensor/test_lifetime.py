"""The programs' life, and the ways to fall back. The last test locks the kernel down for good."""

import json
from contextlib import contextmanager
from pathlib import Path

import pytest
from conftest import CONF, set_bpf

from lib import guest, load
from lib.guest import run, wait_for, wait_ticks

DROP_IN = Path("/run/systemd/system/pageqosd.service.d/fallback.conf")
BTF = Path("/sys/kernel/btf/vmlinux")


def programs():
    return [one for one in json.loads(run("bpftool", "-j", "prog").stdout)
            if one["type"] == "tracing"]


def entries(name):
    return len(json.loads(run("bpftool", "-j", "map", "dump", "name", name).stdout))


def test_the_programs_go_with_the_setting_and_with_a_killed_daemon():
    assert programs()
    set_bpf("off")
    wait_for(lambda: not programs())
    assert "estimated" in (said := run("pageqos", "status").stdout) and "bpf = off" in said
    set_bpf("auto")
    assert "ok    sensor" in run("pageqos", "doctor", check=False).stdout
    with guest.daemon_ending():
        run("systemctl", "kill", "--kill-whom=main", "--signal=KILL", "pageqosd")
    wait_for(lambda: not programs())


def test_a_tenants_cgroups_add_no_entry_and_its_own_leave_with_it(worker):
    one = worker("spawner")
    guest.make_file(Path("/data/spawned"), 4)
    for number in range(20):
        (one.cgroup / str(number)).mkdir()
    load.fio(one, Path("/data/spawned"), load.DIRECT_READS)
    wait_for(lambda: one.status()["disk_p99_seconds"])
    assert entries("calls") == 1 <= entries("requests") <= 2
    one.remove()
    wait_for(lambda: entries("calls") == entries("requests") == 0)


@contextmanager
def unit_with(lines):
    DROP_IN.parent.mkdir(exist_ok=True)
    DROP_IN.write_text(f"[Service]\n{lines}\n")
    run("systemctl", "daemon-reload")
    try:
        yield
    finally:
        DROP_IN.unlink()
        run("systemctl", "daemon-reload")
        run("systemctl", "restart", "pageqosd")


def expect_estimates(worker, reason):
    CONF.unlink()
    run("systemctl", "restart", "pageqosd")
    wait_for(lambda: reason in guest.status()["sensor"]["reason"])
    assert guest.status()["sensor"]["hits"] == "estimate" and not programs()
    assert reason in run("pageqos", "status").stdout
    assert any(line.startswith("warn  sensor") and reason in line
               for line in run("pageqos", "doctor", check=False).stdout.splitlines())

    one = worker("estimated")
    guest.make_file(Path("/data/estimated"), 8)
    for options in ("--rate=8m", "--rate=2m --direct=1"):
        load.fio(one, Path("/data/estimated"), f"{load.RANDOM_READS} {options}")
    wait_ticks(2)
    assert wait_for(lambda: one.status()["app_bytes_per_sec"])


def without_attach_point():
    Path("/run/other.btf").write_bytes(
        BTF.read_bytes().replace(b"\0filemap_read\0", b"\0filemap_reed\0"))
    return f"BindReadOnlyPaths=/run/other.btf:{BTF}"


@pytest.mark.parametrize("lines, reason", [
    pytest.param(lambda: f"TemporaryFileSystem={BTF.parent}", "no BTF", id="btf"),
    pytest.param(without_attach_point, "no filemap_read to attach to", id="attach-point",
                 marks=pytest.mark.thorough),
    pytest.param(lambda: "CapabilityBoundingSet=~CAP_SYS_ADMIN", "CAP_BPF", id="capability",
                 marks=pytest.mark.thorough)])
def test_it_falls_back_and_says_why(worker, lines, reason):
    with unit_with(lines()):
        expect_estimates(worker, reason)


def test_it_falls_back_under_lockdown(worker):
    Path("/sys/kernel/security/lockdown").write_text("confidentiality")
    expect_estimates(worker, "locked down")
