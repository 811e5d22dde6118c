"""tests/vm/run itself, and the one test that needs a guest booted otherwise."""

import os
import subprocess

import pytest
from conftest import TOP


def run_in_guest(tmp_path, script, *options):
    (tmp_path / "script").write_text(script)
    return subprocess.run([TOP / "tests/vm/run", *options, tmp_path / "script"],
                          capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_hang_times_out_with_the_output_and_the_logs(tmp_path):
    result = run_in_guest(tmp_path, "echo out; echo err >&2; sleep 1000", "--timeout=3")
    assert (result.returncode, result.stdout) == (124, "out\n")
    for part in ("err\n", "timed out", "the guest's journal", "pageqosd", "EXT4-fs (vdb)"):
        assert part in result.stderr


def test_a_bad_option_boots_nothing(tmp_path):
    result = run_in_guest(tmp_path, "true", "--memory=lots")
    assert result.returncode == 125
    assert '--memory: "lots"' in result.stderr


@pytest.mark.slow
@pytest.mark.thorough
def test_on_cgroup_v1_containers_start_and_both_programs_say_how_to_switch(tmp_path):
    result = run_in_guest(tmp_path, """
        pageqos doctor >/share/doctor
        pageqosd 2>/share/daemon
        cd /opt/pageqos/tests && python3 -c '
from lib.guest import docker_run, run
print(run(*docker_run("--runtime=pageqos"), "echo", "started").stdout, end="")'
        exit 3
        """, "--append=systemd.unified_cgroup_hierarchy=0", f"--share={tmp_path}", "--timeout=300")
    assert (result.returncode, result.stdout) == (3, "started\n"), result.stderr
    for name in ("doctor", "daemon"):
        assert "systemd.unified_cgroup_hierarchy=1" in (tmp_path / name).read_text()


@pytest.mark.slow
def test_a_guest_that_crashes_is_booted_once_and_shows_its_console(tmp_path, monkeypatch):
    mock = tmp_path / "qemu-system-x86_64"
    mock.write_text("""#!/bin/sh -e
        [ "$1" != --version ] || exec echo QEMU emulator version 10.0.0
        cd "$SERVICE_TIME_DIR"
        touch mount/started
        echo boot >>mount/stdout
        echo 'Oops: int3: 0000' >console""")
    mock.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    result = run_in_guest(tmp_path, "true")
    assert (result.returncode, result.stdout) == (125, "boot\n")
    assert "Oops: int3" in result.stderr


@pytest.mark.parametrize("disk, problem", [
    ("floppy", "is not volume, burst, narrow or wide"), ("wide,iops=5", "is not KEY=NUMBER"),
    ("narrow,slots=0", "1 to 512 slots"), ("burst,bps=0", "needs both limits")])
def test_a_bad_disk_boots_nothing(tmp_path, disk, problem):
    result = run_in_guest(tmp_path, "true", f"--disk={disk}")
    assert result.returncode == 125
    assert problem in result.stderr


@pytest.mark.slow
@pytest.mark.thorough
def test_a_disk_keeps_its_data_and_takes_the_time_of_its_kind(tmp_path):
    result = run_in_guest(tmp_path, """
        set -e
        head -c 80K /dev/urandom >/run/data
        dd if=/run/data of=/data/file bs=80K oflag=direct
        for kind in wide,latency-usec=100000 volume; do
            disk-kind $kind >/dev/null
            start=$EPOCHREALTIME
            dd if=/data/file bs=4K iflag=direct | cmp - /run/data
            echo $start $EPOCHREALTIME
        done
        """, "--disk=narrow")
    assert result.returncode == 0, result.stderr
    slow, quick = (float(end) - float(start)
                   for start, end in map(str.split, result.stdout.splitlines()))
    assert slow >= 2 > quick
