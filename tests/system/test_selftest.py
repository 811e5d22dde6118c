"""pageqos selftest, on a real disk with a real daemon."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from lib import guest
from lib.guest import CGROUPS, MIB, run, wait_for

TOP = CGROUPS / "pageqos-selftest"
DIRECTORY = Path("/data/selftest")


def free_mib():
    os.sync()
    return os.statvfs(DIRECTORY).f_bavail * os.statvfs(DIRECTORY).f_frsize // MIB


def has_left_nothing():
    return not (TOP.exists() or guest.status()["containers"]
                or b"selftest" in Path("/run/pageqos/added").read_bytes())


@pytest.fixture(autouse=True)
def directory():
    DIRECTORY.mkdir()
    (DIRECTORY / "other").write_text("not the test's")
    before = free_mib()
    yield
    assert [file.read_text() for file in DIRECTORY.iterdir()] == ["not the test's"]
    wait_for(lambda: free_mib() >= before - 1)
    run("rm", "-r", DIRECTORY)


@contextmanager
def selftest_at(step, *options):
    """Its data is written at the disk's full speed."""
    with subprocess.Popen(["pageqos", "selftest", DIRECTORY, *options], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          start_new_session=True) as test:
        def read_until(number):
            assert any(line.startswith(f"Step {number}") for line in test.stderr)

        try:
            with guest.disk_rate(0, 0):
                read_until(min(step, 3))
            if step > 3:
                read_until(step)
            yield test
        finally:
            test.kill()


def test_it_shows_the_service_protected_and_leaves_nothing():
    with selftest_at(3, "--json") as test:
        second = run("pageqos", "selftest", DIRECTORY, check=False)
        assert second.returncode == 1 and "Another selftest" in second.stderr
        output, errors = test.communicate()
    assert test.returncode == 0, errors
    assert has_left_nothing()
    print(output)

    report = json.loads(output)
    plain, managed = (report["service"][phase] for phase in ("without_control", "with_pageqos"))
    assert report["verdict"] in ("protected", "helped")
    assert (report["disk"], report["control"]) == ("vdb", "iocost")
    assert managed["reads_per_sec"] > 2 * plain["reads_per_sec"]
    assert managed["disk_bytes_share"] > 2 * plain["disk_bytes_share"]
    # Between them the loads fill the disk, whose limit is known here.
    assert 0.8 < (report["bulk"]["without_control"]["bytes_per_sec"]
                  / report["bulk"]["without_control"]["disk_bytes_share"]
                  / guest.USUAL_DISK_RATE[1]) < 1.2
    assert report["bulk"]["with_pageqos"]["bytes_per_sec"] > MIB
    wait_for(lambda: not guest.has_iocost_on("vdb"))


@pytest.mark.parametrize("step, number", [
    (1, signal.SIGINT), (3, signal.SIGKILL),
    *(pytest.param(5, number, marks=pytest.mark.thorough)
      for number in (signal.SIGTERM, signal.SIGKILL))])
def test_an_interruption_leaves_nothing(step, number):
    with selftest_at(step) as test:
        if step > 1:
            wait_for((TOP / "selftest-service/cgroup.procs").read_text)
        if step == 5:
            wait_for(lambda: guest.has_iocost_on("vdb"))
        # A terminal signals the whole group; the OOM killer takes one process.
        (os.kill if number == signal.SIGKILL else os.killpg)(test.pid, number)
        test.wait()
        if number != signal.SIGKILL:
            assert has_left_nothing()
            assert test.returncode == 1 and "was interrupted" in test.stderr.read()
    wait_for(has_left_nothing)
    wait_for(lambda: not guest.has_iocost_on("vdb") and run(
        "pgrep", "--runstates=R,S,D", "-x", "pageqos", check=False).returncode == 1)


def test_it_refuses_before_it_writes():
    def refusal(*command):
        result = run(*command, check=False)
        assert result.returncode == 1 and "Step 1" not in result.stderr and not TOP.exists()
        return result.stderr

    assert "is not on a disk" in refusal("pageqos", "selftest", "/run")
    assert "with sudo" in refusal("setpriv", "--reuid=nobody", "pageqos", "selftest", DIRECTORY)
    with (DIRECTORY / "filler").open("wb") as filler:
        (DIRECTORY / "filler").unlink()
        os.posix_fallocate(filler.fileno(), 0, (free_mib() - 900) * MIB)
        assert "not enough space" in refusal("pageqos", "selftest", DIRECTORY)
    run("systemctl", "stop", "pageqosd")
    assert "systemctl start pageqosd" in refusal("pageqos", "selftest", DIRECTORY)
