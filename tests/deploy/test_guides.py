"""The commands of docs/guides, as they are written. cluster/test_cluster.py has Kubernetes's.

The guest has no network, so these stand in for what a reader has or pulls:

- `sudo` only runs its command.
- The images have the guides' names, but start the guest's own programs. `docker run` mounts /usr
  for that. MariaDB's lets anyone log in, and has no system tables.
- A virtual machine is qemu-img reading an image, in a scope with libvirt's name and layout.
- pageqos.conf is the one that the package installs, and /srv is on the data disk.
"""

import json
import os
import subprocess
from functools import partial
from pathlib import Path

import pytest
from conftest import CONF, managed

from lib import guest, guides, numa
from lib.guest import CGROUPS, MIB, run, wait_for

DATA = Path("/srv/pageqos-guide")
SHIPPED_CONF = Path("/opt/pageqos/deploy/pageqos.conf")
DOCKER = '[[ $1 != run ]] || set -- run -v/usr:/usr:ro "${@:2}"; exec /usr/bin/docker "$@"'
ENTRYPOINTS = {
    "debian:12-slim": [],
    "mariadb:10.11": ["mariadbd", "--no-defaults", "--user=root", "--skip-grant-tables",
                      "--datadir=/var/lib/mysql", "--innodb-log-file-size=16M"],
    "nginx:stable": ["nginx", "-g", "daemon off;"],
}
# Slow enough that even a guest that is short of CPU time fills it.
SLOW_DISK = (1000, 8 * MIB)


def import_images(*names):
    root = guest.new_root()
    for directory in ("run/mysqld", "etc/nginx", "var/log/nginx", "var/lib/nginx"):
        (root / directory).mkdir(parents=True)
    (root / "etc/nginx/nginx.conf").write_text("events {} http { include conf.d/*.conf; }\n")
    run("cp", "/etc/passwd", "/etc/group", root / "etc")
    run("tar", "-C", root, "-cf", f"{root}.tar", ".")
    for name in names:
        run("docker", "import", "-cENV PATH=/usr/sbin:/usr/bin",
            f"-cENTRYPOINT {json.dumps(ENTRYPOINTS[name])}", f"{root}.tar", name)


def containers():
    return run("docker", "ps", "-aq", "--filter=name=guide-").stdout.split()


def cgroup_of(name):
    return CGROUPS / wait_for(lambda: managed(name))["cgroup"][1:]


def wait_for_disk_weights(heavy, light, ratio):
    """Until the kernel shares the disk, and favours the first cgroup by at least that much."""
    def is_favoured():
        weights = [guest.disk_weight(cgroup) or 100 for cgroup in (heavy, light)]
        return guest.has_iocost_on("vdb") and weights[0] >= ratio * weights[1]

    wait_for(is_favoured, 60)


def undo(guide):
    """Follows the guide's last block, which must leave nothing."""
    guide.undo()
    assert not containers() and not DATA.exists()
    assert CONF.read_text() == SHIPPED_CONF.read_text()
    wait_for(lambda: not any(entry["name"].startswith(("guide-", "machine-qemu"))
                             for entry in guest.status()["containers"]))
    wait_for(lambda: guest.status()["sharing"] == "contended" and not guest.has_iocost_on("vdb"))


@pytest.fixture
def node(tmp_path):
    """Prepares the stand-ins, and opens a guide by its name."""
    environment = guides.stand_ins(tmp_path / "bin", sudo='exec "$@"', docker=DOCKER)
    CONF.parent.mkdir(exist_ok=True)
    CONF.write_text(SHIPPED_CONF.read_text())
    Path("/data/srv").mkdir()
    run("mount", "--bind", "/data/srv", DATA.parent)
    guest.wait_for_sensor()
    with guest.disk_rate(0, 0):
        yield partial(guides.Guide, environment=environment, directory=tmp_path)
    run("docker", "rm", "-f", *containers(), check=False)
    run("umount", DATA.parent)
    run("rm", "-r", "/data/srv", CONF)
    run("systemctl", "reload-or-restart", "pageqosd")


def opens_directly(name, file):
    """Whether the container's first process has that file open with O_DIRECT."""
    process = Path("/proc", run("docker", "inspect", "-f{{.State.Pid}}", name).stdout.strip())
    number = run("find", process / "fd", "-lname", file, "-printf", "%f", check=False).stdout
    flags = (process / "fdinfo" / number).read_text().split("flags:")[1].split()[0]
    return bool(int(flags, 8) & os.O_DIRECT)


def test_database(node):
    import_images("mariadb:10.11", "debian:12-slim")
    guide = node("database")
    guide.follow(1, 2)
    assert [managed(name)["weight"] for name in ("guide-db", "guide-backup")] == [800, 100]
    assert not opens_directly("guide-db", "/var/lib/mysql/shop/sales.ibd")
    run("disk-rate", *SLOW_DISK)
    wait_for_disk_weights(cgroup_of("guide-db"), cgroup_of("guide-backup"), 2)
    guide.follow(3, 4)
    wait_for(lambda: guest.status()["sharing"] == "disk")
    run("disk-rate", 0, 0)
    undo(guide)


@pytest.mark.thorough
def test_slo(node):
    import_images("nginx:stable")
    guide = node("slo")
    assert "p95=" in guide.follow(1, 2, 3)
    guide.follow(4)
    wait_for(lambda: (web := managed("guide-web"))["color"] == "green" and web["sli"].get("tps"))
    guide.follow(5)
    wait_for(lambda: (web := managed("guide-web"))["color"] == "red" and web["sli"]["p95"] > 0.2)
    guide.follow(5)
    undo(guide)


class Machine:
    def __init__(self, name, number, cache):
        self.unit = rf"machine-qemu\x2d{number}\x2d{name}.scope"
        self.cgroup, self.image = CGROUPS / "machine.slice" / self.unit, Path(f"/data/{name}.raw")
        guest.make_file(self.image, 384)
        self.process = subprocess.Popen([
            "systemd-run", "-q", "--scope", "--slice=machine", f"--unit={self.unit}",
            "-pDelegate=yes", "sh", "-ec",
            'mkdir -p "$0"; echo 0 >"$0/cgroup.procs"; exec "$@"', self.cgroup / "libvirt/emulator",
            "qemu-img", "bench", "-q", "-fraw", f"-t{cache}", "-s64k", "-d4", "-c100000000",
            self.image])
        wait_for((self.cgroup / "libvirt/emulator").exists)

    def is_capped(self):
        return f"rbps={20 * MIB}" in (self.cgroup / "io.max").read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()


@pytest.fixture
def machine():
    started = []

    def start(*arguments):
        started.append(Machine(*arguments))
        return started[-1]

    yield start
    for one in started:
        one.stop()
        one.image.unlink(missing_ok=True)


@pytest.mark.thorough
def test_virtual_machines(node, machine):
    guide = node("virtual-machines")
    web, batch = machine("web", 1, "none"), machine("batch", 2, "writeback")
    assert web.unit in guide.follow(1)
    wait_for(lambda: guest.cache_bytes(batch.cgroup) > 350 * MIB, 60)
    run("disk-rate", *SLOW_DISK)
    guide.follow(2)
    assert [wait_for(partial(managed, one.unit))["weight"] for one in (web, batch)] == [400, 100]
    wait_for(lambda: guest.cache_bytes(batch.cgroup) < 270 * MIB)
    wait_for_disk_weights(web.cgroup, batch.cgroup, 2)
    guide.follow(3, 4)
    wait_for(batch.is_capped)
    guide.follow(4)
    wait_for(lambda: not batch.is_capped())
    assert set(wait_for(partial(managed, batch.unit))["settings"]) == {"weight", "cache-max"}

    web.stop()
    assert wait_for(partial(managed, machine("web", 3, "none").unit))["weight"] == 400
    undo(guide)
    wait_for(lambda: (batch.cgroup / "memory.low").read_text() == "0\n"
             and guest.disk_weight(batch.cgroup) is None)


def cpus_of_readers(name):
    """By the file that each `cat` of the container reads."""
    return {words[1]: numa.allowed(int(pid))
            for pid in (cgroup_of(name) / "cgroup.procs").read_text().split()
            if (words := Path(f"/proc/{pid}/cmdline").read_text().split("\0"))[0] == "cat"}


@pytest.mark.thorough
def test_numa(node):
    import_images("debian:12-slim")
    guide = node("numa")
    assert "Cpus_allowed_list:\t1\nMems_allowed_list:\t1\n" in guide.follow(1, 2, 3)
    guide.follow(4)
    wait_for(lambda: cpus_of_readers("guide-shards") == {"/data/a/file": "0", "/data/b/file": "1"})
    for directory, home in (("whole", 1), ("shards/a", 0), ("shards/b", 1)):
        wait_for(lambda: numa.part_on(DATA / directory / "file", home) > numa.MOVED_PART, 60)
    wait_for(lambda: (managed("guide-shards")["locality"] or 0) > numa.MOVED_PART, 60)
    guide.follow(5, "Undo")
    wait_for(lambda: set(cpus_of_readers("guide-shards").values()) == {"0-1"})
    wait_for(lambda: (cgroup_of("guide-home") / "cpuset.cpus.effective").read_text() == "0-1\n")
    undo(guide)


@pytest.mark.thorough
def test_slow_container(node):
    import_images("debian:12-slim")
    guide = node("slow-container")
    guide.follow(1)
    run("disk-rate", *SLOW_DISK)
    wait_for(lambda: any(wait["name"] == "guide-batch" and wait["part"] > 0.2
                         for flow in managed("guide-app")["flows"] for wait in flow["waits"]), 60)
    guide.follow(2)
    assert "guide-batch" in guide.follow(3)
    guide.follow(4)
    wait_for_disk_weights(cgroup_of("guide-app"), cgroup_of("guide-batch"), 4)
    wait_for(lambda: managed("guide-app")["disk_bytes_per_sec"]
             > 2 * managed("guide-batch")["disk_bytes_per_sec"], 60)
    guide.follow(5, 6)
    assert not guest.has_iocost_on("vdb")
    run("disk-rate", 0, 0)
    undo(guide)
