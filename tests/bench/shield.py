"""etcd beside a pod that floods its disk, under the DaemonSet's own pageqos.conf. In the guest."""

import http.client
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bench.catalog import Figures, Setup
from bench.disks import Disk
from bench.neighbours import Neighbour, NewFiles, Reader
from bench.pods import staged_with_nri
from bench.rig import MANAGED, switch_on
from lib import cri, guest
from lib.guest import CGROUPS, MIB, run

DATA = Path("/data/etcd")
DROP_IN = Path("/run/systemd/system/etcd.service.d/data.conf")
ETCD = CGROUPS / "system.slice/etcd.service"
SHIPPED_CONF = Path("/opt/pageqos/deploy/kubernetes/nri/pageqos.conf")
# The rival gives etcd the same weight, at both levels of the tree.
ETCD_WEIGHT = 2000
PUTS_PER_SEC = 50
PUT = f'{{"key": "a2V5", "value": "{"A" * 1024}"}}'


def ask(connection: http.client.HTTPConnection, path: str, body: str | None = None) -> str:
    connection.request("POST" if body else "GET", path, body)
    return connection.getresponse().read().decode()


def fsync_buckets(connection: http.client.HTTPConnection) -> dict[float, float]:
    return {float(bound): float(count) for bound, count in re.findall(
        r'etcd_disk_wal_fsync_duration_seconds_bucket{le="(.*)"} (.*)',
        ask(connection, "/metrics"))}


def quantile(part: float, before: dict[float, float], after: dict[float, float]) -> float:
    """As Prometheus finds it, which is what etcd's own alerts go by."""
    counts = {bound: after[bound] - before[bound] for bound in sorted(after)}
    rank, lower, below = part * max(counts.values()), 0.0, 0.0
    for bound, count in counts.items():
        if count >= rank and bound < float("inf"):
            return lower + (bound - lower) * (rank - below) / (count - below)
        lower, below = bound if bound < float("inf") else lower, count
    return lower


def put_for(connection: http.client.HTTPConnection, seconds: float) -> float:
    """Returns the puts a second. One that is late is not made up for."""
    end, count = time.monotonic() + seconds, 0
    while (start := time.monotonic()) < end:
        count += "revision" in ask(connection, "/v3/kv/put", PUT)
        time.sleep(max(0, start + 1 / PUTS_PER_SEC - time.monotonic()))
    return count / seconds


@contextmanager
def running_etcd() -> Iterator[http.client.HTTPConnection]:
    shutil.rmtree(DATA, ignore_errors=True)
    run("install", "-d", "-oetcd", "-m700", DATA)
    DROP_IN.parent.mkdir(exist_ok=True)
    DROP_IN.write_text(f"[Service]\nEnvironment=ETCD_DATA_DIR={DATA}\nIOAccounting=yes\n")
    run("systemctl", "daemon-reload")
    run("systemctl", "start", "etcd")
    try:
        yield http.client.HTTPConnection("127.0.0.1", 2379)
    finally:
        run("systemctl", "stop", "etcd")


def take_control(control: str, disk: Disk, stack: ExitStack) -> None:
    if control == "iocost":
        for cgroup in (ETCD.parent, ETCD):
            (cgroup / "io.weight").write_text(str(ETCD_WEIGHT))
        stack.callback((ETCD.parent / "io.weight").write_text, "100")
        stack.enter_context(disk.under_iocost())
    if control in MANAGED:
        switch_on(*guest.ON_BY_DEFAULT)
        Path("/etc/pageqos").mkdir(exist_ok=True)
        shutil.copy(SHIPPED_CONF, "/etc/pageqos/pageqos.conf")
        run("systemctl", "restart", "pageqosd")
        stack.callback(run, "systemctl", "stop", "pageqosd")
        guest.wait_for_sensor()
        cri.wait_for_plugin()


def beside(setup: Setup, control: str, make_neighbour: Callable[[], Neighbour]) -> Figures:
    """The pod has no annotation, and the slice's size as its limit."""
    with staged_with_nri(setup, "none") as stage, running_etcd() as etcd, ExitStack() as stack:
        neighbour, pod = make_neighbour(), cri.Pod("flood", "burstable", {}, "")
        stage.stack.callback(pod.remove)
        container = cri.PodContainer(pod, "flood", 100,
                                     resources={"memory_limit": setup.arena_mib * MIB})
        disk = Disk(setup.disk)
        take_control(control, disk, stack)
        neighbour.start(container)
        put_for(etcd, setup.warm_up_sec)
        before, moved, start = fsync_buckets(etcd), neighbour.moved_bytes(disk), time.monotonic()
        rate = put_for(etcd, setup.window_sec)
        p99_sec = quantile(0.99, before, fsync_buckets(etcd))
        mib_per_sec = (neighbour.moved_bytes(disk) - moved) / MIB / (time.monotonic() - start)
    return {"rate": rate, "p99_msec": 1000 * p99_sec, "neighbour_mib_per_sec": mib_per_sec}


def etcd_beside_writes(setup: Setup, control: str) -> Figures:
    return beside(setup, control, lambda: NewFiles(setup))


def etcd_beside_reads(setup: Setup, control: str) -> Figures:
    return beside(setup, control, lambda: Reader(
        setup, "--rw=randread --bs=256k --direct=1 --ioengine=libaio --iodepth=16"))
