"""Installing pageqos, and its engines and monitoring. Runs in a guest of its own."""

import json
from pathlib import Path

import pytest

from lib import guest
from lib.cri import Pod
from lib.guest import run

# The host puts deploy/, the node bundle, two versions of the package and the last release's here.
SHARE = Path("/share")
CONF = Path("/etc/pageqos/pageqos.conf")
DOCKER_CONFIG = Path("/etc/docker/daemon.json")


def managed(name, pageqos="pageqos"):
    containers = json.loads(run(pageqos, "status", "--json").stdout)["containers"]
    return next((entry for entry in containers if name in (entry["name"], entry["id"])), None)


def ctr_run(name, *options):
    run("ctr", "run", "-d", "--env=PATH=/usr/bin", *options,
        "--mount=type=bind,src=/usr,dst=/usr,options=rbind:ro", "--rootfs", guest.new_root(), name,
        "sleep", "1000")


def ctr_remove(name):
    run("ctr", "task", "rm", "-f", name)
    run("ctr", "container", "rm", name)


def files_of_pageqos():
    return run("find", "/etc", "/opt", "/usr", "/var/lib/systemd", "/var/lib/dpkg",
               *Path("/run").glob("pageqos*"),
               "-regex", r"/opt/pageqos/\(tests\|deploy\)", "-prune", "-o", "-path", "*pageqos*",
               "!", "-path", "/opt/pageqos", "-print", check=False).stdout.split()


@pytest.fixture
def without_pageqos():
    """The guest as it would be without the working tree's build."""
    run("systemctl", "stop", "pageqosd")
    run("rm", "-rf", "/run/pageqos", CONF.parent)
    run("mount", "-t", "tmpfs", "none", "/usr/local")
    run("systemctl", "daemon-reload")
    assert files_of_pageqos() == []
    yield
    run("umount", "--lazy", "/usr/local")
    run("systemctl", "daemon-reload")
    run("systemctl", "restart", "pageqosd")


@pytest.fixture
def configure():
    def write(text):
        CONF.parent.mkdir(exist_ok=True)
        CONF.write_text(text)

    guest.image()
    yield write
    CONF.unlink(missing_ok=True)


@pytest.fixture
def pod():
    made = []

    def start(name, qos="burstable", annotations=(), **options):
        made.append(Pod(name, qos, {f"pageqos.io/{key}": value
                                    for key, value in dict(annotations).items()}, **options))
        return made[-1]

    yield start
    for one in made:
        one.remove()
    run("systemctl", "set-property", "--runtime", "kubepods.slice", "MemoryMax=infinity")
