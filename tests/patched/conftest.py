"""The patched kernel's mechanisms, each on and off. Runs in the guest alone."""

import subprocess
from pathlib import Path

import pytest

from lib import guest
from lib.guest import CGROUPS, MECHANISMS, SWITCHES, keyed, run, wait_for

TRACING = Path("/sys/kernel/tracing")
ALLOCATE = """
import mmap
while True:
    mmap.mmap(-1, 16 << 20, flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()
"""

on_and_off = pytest.mark.parametrize("on", [True, False], ids=["on", "off"])


def pytest_collection_modifyitems(items):
    """Of the pairings, `make test` has ext4 with the classic LRU, and XFS with MGLRU while on."""
    for item in items:
        values = getattr(getattr(item, "callspec", None), "params", {})
        has_mglru = values.get("lru") == "mglru"
        has_xfs = "xfs" in (values.get("filesystem"), values.get("claims"))
        is_pair = has_xfs and (has_mglru or "lru" not in values) and values.get("on", True)
        if (has_mglru or has_xfs) and not is_pair:
            item.add_marker(pytest.mark.thorough)


def switch(name, on):
    guest.set_switches(**{name: on})


def counter(name):
    return int((SWITCHES / name).read_text())


class Group:
    """A plain cgroup. Each setting is a file under memory., with _ for its first dot."""

    def __init__(self, name, **settings):
        self.path = CGROUPS / name
        (self.path.parent / "cgroup.subtree_control").write_text("+memory +io")
        self.path.mkdir()
        self.set(**settings)

    def set(self, **settings):
        for name, value in settings.items():
            (self.path / f"memory.{name.replace('_', '.', 1)}").write_text(str(value))

    def start(self, script):
        return subprocess.Popen(["bash", "-ec", f"echo $$ >{self.path}/cgroup.procs; {script}"])

    def run(self, script):
        assert self.start(script).wait() == 0

    def stat(self, name, file="memory.stat"):
        return keyed(self.path / file)[name]

    @property
    def cache_mib(self):
        return guest.cache_bytes(self.path) / guest.MIB

    def remove(self):
        (self.path / "cgroup.kill").write_text("1")
        wait_for(lambda: not self.stat("populated", "cgroup.events"))
        self.path.rmdir()


@pytest.fixture
def group():
    made = []

    def make(name, **settings):
        made.append(Group(name, **settings))
        return made[-1]

    guest.drop_data()
    yield make
    for one in reversed(made):
        if one.path.exists():
            one.remove()


@pytest.fixture(params=["classic", "mglru"])
def lru(request):
    guest.use_mglru(request.param == "mglru")
    yield
    guest.use_mglru(False)


@pytest.fixture
def trace():
    """Returns what pageqos's tracepoints have recorded."""
    (TRACING / "trace").write_text("")
    (TRACING / "options/record-cmd").write_text("0")
    (TRACING / "events/pageqos/enable").write_text("1")
    yield (TRACING / "trace").read_text
    (TRACING / "events/pageqos/enable").write_text("0")


@pytest.fixture(scope="session")
def disks():
    """ext4 with single pages, and XFS with large folios. Reading holes fills the cache fast."""
    run("mkfs.xfs", "-qK", "-lsize=64m", "/dev/vdc")
    run("mount", "/dev/vdc", "/mnt")
    with guest.disk_rate(0, 0):
        yield {"ext4": Path("/data"), "xfs": Path("/mnt")}


def sparse_file(path, mib):
    with path.open("wb") as file:
        file.truncate(mib * guest.MIB)
    return path


@pytest.fixture(scope="module", autouse=True)
def daemon():
    """It would give the kernel the costs that it has learned for each disk. So it is stopped."""
    run("systemctl", "stop", "pageqosd")
    yield
    run("systemctl", "start", "pageqosd")


@pytest.fixture(autouse=True)
def quiet_kernel():
    before = {name: counter(name) for name in MECHANISMS}
    yield
    guest.set_switches(**before)
    assert not guest.kernel_complaints(), run("dmesg").stdout
