"""tests/vm/run itself, and the one test that needs a guest booted otherwise."""

import subprocess

import pytest
from conftest import TOP


def run_in_guest(tmp_path, script, *options):
    (tmp_path / "script").write_text(script)
    return subprocess.run([TOP / "tests/vm/run", *options, tmp_path / "script"],
                          capture_output=True, text=True)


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
