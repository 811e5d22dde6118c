"""The eBPF sensor and its fallback, on each of Debian's kernels. Runs in the guest alone."""

from contextlib import ExitStack
from pathlib import Path

import pytest

from lib import guest, stacks
from lib.bare import Worker
from lib.guest import run

CONF = Path("/etc/pageqos/pageqos.conf")


def set_bpf(value):
    CONF.parent.mkdir(exist_ok=True)
    CONF.write_text(f"[node]\nbpf = {value}\n")
    run("systemctl", "reload", "pageqosd")
    guest.wait_for(lambda: guest.status()["sensor"]["bpf"] == (value == "auto"))


@pytest.fixture(autouse=True)
def sensor():
    if run("pageqos", "status", check=False).returncode != 0:
        run("systemctl", "restart", "pageqosd")
    set_bpf("auto")


@pytest.fixture(scope="session")
def directories():
    """On disks without limits."""
    with ExitStack() as built:
        built.enter_context(guest.disk_rate(0, 0))
        run("disk-kind", "--spare", "volume,iops=0,bps=0")
        parts = built.enter_context(stacks.partitions(stacks.SPARES[0], 2))
        yield {"ext4": Path("/data"),
               "xfs": built.enter_context(stacks.file_system("xfs", "xfs", parts[0])),
               "btrfs": built.enter_context(stacks.file_system("btrfs", "btrfs", parts[1])),
               "overlay": built.enter_context(stacks.overlay("overlay", Path("/data")))}


@pytest.fixture
def worker(directories):
    with ExitStack() as started:
        def start(*arguments, **options):
            container = Worker(*arguments, **options)
            started.callback(container.remove)
            return container
        yield start


@pytest.fixture(params=["classic", "mglru"])
def lru(request):
    guest.use_mglru(request.param == "mglru")
