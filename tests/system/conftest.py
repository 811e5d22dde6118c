"""Real containers, a real daemon and a real kernel. Runs in the guest alone."""

import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from lib import guest
from lib.bare import Bare, Worker
from lib.guest import run, wait_for

CONF = Path("/etc/pageqos/pageqos.conf")
RECORDS = Path("/run/pageqos/containers")


def managed(name):
    return next((entry for entry in guest.status()["containers"] if entry["name"] == name), None)


def number(cgroup, file):
    return int((cgroup / file).read_text())


@contextmanager
def injected(calls, fault, *options):
    """strace brings that fault into those of the daemon's system calls."""
    def is_attached():
        with suppress(FileNotFoundError, ProcessLookupError):
            return all(guest.number_after("TracerPid:", thread / "status") for thread in
                       Path(f"/proc/{pid}/task").glob("*" if "-f" in options else str(pid)))

    pid = guest.daemon_pid()
    with subprocess.Popen(["strace", "-qq", "-o/dev/null", f"-p{pid}", *options,
                           f"-etrace={calls}", f"-einject={calls}:{fault}"]) as tracer:
        try:
            # A signal may end the daemon, and strace with it, at once.
            wait_for(lambda: tracer.poll() is not None or is_attached())
            yield
        finally:
            tracer.kill()


def signal_daemon(name):
    run("systemctl", "kill", "--kill-whom=main", f"--signal={name}", "pageqosd")


@pytest.fixture(autouse=True)
def running_daemon():
    yield
    if CONF.exists() or run("pageqos", "status", check=False).returncode != 0:
        CONF.unlink(missing_ok=True)
        run("systemctl", "restart", "pageqosd")


@pytest.fixture
def configure():
    def write(text):
        CONF.parent.mkdir(exist_ok=True)
        CONF.write_text(text)
    return write


@pytest.fixture
def bare(running_daemon):
    started = []

    def start(name, weight=100, annotations=(), **options):
        container = Bare(name, {"pageqos.io/weight": str(weight), **dict(annotations)}, **options)
        started.append(container)
        container.start()
        return container

    yield start
    for container in started:
        container.remove()


def starter(kind):
    started = []

    def start(*arguments, **options):
        started.append(kind(*arguments, **options))
        return started[-1]

    yield start
    for container in started:
        container.remove()


@pytest.fixture
def docker(running_daemon):
    yield from starter(guest.Container)


@pytest.fixture
def worker(running_daemon):
    yield from starter(Worker)
