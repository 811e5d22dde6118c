"""Real containers, a real daemon and a real kernel. Runs in the guest alone."""

import json
import subprocess
import tempfile
from pathlib import Path

import pytest

from lib import guest
from lib.guest import CGROUPS, run, wait_for

CONF = Path("/etc/pageqos/pageqos.conf")
RECORDS = Path("/run/pageqos/containers")


def managed(name):
    return next((entry for entry in guest.status()["containers"] if entry["name"] == name), None)


def metrics():
    return run("curl", "-fsS", "http://127.0.0.1:9742/metrics").stdout


def metric(name, label="", scrape=None):
    return next(float(line.split()[-1]) for line in (scrape or metrics()).splitlines()
                if line.startswith(f"pageqos_{name}") and label in line)


def wait_ticks(count):
    goal = metric("ticks_total") + count
    wait_for(lambda: metric("ticks_total") >= goal, 30 + count)


def number(cgroup, file):
    return int((cgroup / file).read_text())


def signal_daemon(name):
    run("systemctl", "kill", "--kill-whom=main", f"--signal={name}", "pageqosd")


class Bare:
    """A container that the wrapper starts with no engine, which is several times quicker."""

    def __init__(self, name, annotations, driver="cgroupfs", command=("sleep", "1000"),
                 resources=None):
        self.name = name
        self.flags = ["--systemd-cgroup"] if driver == "systemd" else []
        path = f"outer-inner.slice:bare:{name}" if self.flags else f"/outer/inner/{name}"
        self.cgroup = CGROUPS / (
            f"outer.slice/outer-inner.slice/bare-{name}.scope" if self.flags else path[1:])
        self.bundle = Path(tempfile.mkdtemp(dir="/run"))
        (self.bundle / "config.json").write_text(json.dumps({
            "ociVersion": "1.0.2", "root": {"path": str(guest.root_tree())},
            "annotations": annotations,
            "process": {"args": command, "cwd": "/", "env": ["PATH=/usr/bin"],
                        "user": {"uid": 0, "gid": 0}},
            "mounts": [{"destination": "/proc", "type": "proc", "source": "proc"},
                       {"destination": "/dev", "type": "tmpfs", "source": "tmpfs"},
                       *({"destination": tree, "type": "bind", "source": tree, "options": ["rbind"]}
                         for tree in ("/usr", "/data"))],
            "linux": {"cgroupsPath": path, "resources": resources or {},
                      "namespaces": [{"type": "mount"}, {"type": "pid"}]}}))

    def runtime(self, *arguments):
        """With an empty environment, as Podman calls it. The container inherits the output."""
        with tempfile.TemporaryFile("w+") as output:
            status = subprocess.run(["/usr/local/bin/pageqos-runtime", *self.flags, *arguments],
                                    env={}, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
            output.seek(0)
            return status.returncode, output.read()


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
        status, output = container.runtime("run", "-d", "-b", container.bundle, name)
        assert status == 0 and "pageqos" not in output, output
        return container

    yield start
    for container in started:
        container.runtime("delete", "--force", container.name)


@pytest.fixture
def docker():
    started = []

    def start(name, weight, *options):
        started.append(guest.Container(name, weight, *options))
        return started[-1]

    yield start
    for container in started:
        container.remove()
