"""Real containers, a real daemon and a real kernel. Runs in the guest alone."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from lib import guest
from lib.bare import Bare, Worker
from lib.guest import metric, run, wait_for

CONF = Path("/etc/pageqos/pageqos.conf")
RECORDS = Path("/run/pageqos/containers")


def managed(name):
    return next((entry for entry in guest.status()["containers"] if entry["name"] == name), None)


def wait_ticks(count):
    goal = metric("ticks_total") + count
    wait_for(lambda: metric("ticks_total") >= goal, 30 + count)


def number(cgroup, file):
    return int((cgroup / file).read_text())


@contextmanager
def injected(calls, fault, *options):
    """strace brings that fault into those of the daemon's system calls."""
    with subprocess.Popen(["strace", "-qq", "-o/dev/null", f"-p{guest.daemon_pid()}", *options,
                           f"-etrace={calls}", f"-einject={calls}:{fault}"]) as tracer:
        try:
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
