"""The scenarios under Kubernetes's slices, through containerd's CRI service. In the guest."""

import itertools
import os
import signal
import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc

from bench.catalog import Figures, Setup
from bench.rig import MANAGED, is_on_in, progress, restart_daemon
from bench.servers import Stage, staged
from lib import cri, guest, load
from lib.fairness import share_error
from lib.guest import run

WEIGHTS = {"guaranteed": 100, "besteffort": 400}
WEIGHTED = {"pageqos.io/weight": "400"}
SLEEP = ["sleep", "10000"]
START_ROUNDS, STARTS_PER_TURN = 12, 4
BATCHES, PODS_PER_BATCH = 5, 10
# The signals of each fault, and the seconds after each. The runtime waits 2 s for a plugin, so the
# daemon that is killed while frozen leaves a request unread.
FAULTS = (((signal.SIGKILL, 0),), ((signal.SIGSTOP, 3), (signal.SIGCONT, 0)),
          ((signal.SIGSTOP, 1), (signal.SIGKILL, 0)))


@contextmanager
def staged_with_nri(setup: Setup, control: str) -> Iterator[Stage]:
    cri.set_up_node(nri=True)
    with staged(setup, control) as stage:
        if control in MANAGED:
            restart_daemon(control, setup, nri="auto")
            cri.wait_for_plugin()
        yield stage


def race(stage: Stage, handler: str) -> Figures:
    setup = stage.setup
    pods = [cri.Pod(qos, qos, {"pageqos.io/weight": str(weight)}, handler)
            for qos, weight in WEIGHTS.items()]
    stage.stack.callback(run, "systemctl", "set-property", "--runtime", "kubepods.slice",
                         "MemoryMax=infinity")
    for pod in pods:
        stage.stack.callback(pod.remove)
    rates = load.measure(cri.race(pods[0], pods[1], setup.pool_mib, (setup.iops, setup.bps)),
                         setup.warm_up_sec, setup.window_sec)
    return {"share_error": share_error(list(WEIGHTS.values()), rates),
            "total_mib_per_sec": sum(rates)}


def two_pods(setup: Setup, control: str) -> Figures:
    cri.set_up_node()
    with staged(setup, control) as stage:
        return race(stage, "pageqos" if control in MANAGED else "")


def two_pods_by_nri(setup: Setup, control: str) -> Figures:
    with staged_with_nri(setup, control) as stage:
        return race(stage, "")


def time_a_start(pod: cri.Pod, name: str) -> float:
    start = time.monotonic()
    container = pod.start(name, SLEEP)
    seconds = time.monotonic() - start
    cri.call("RemoveContainer", id=container)
    return seconds


def nri_start(setup: Setup, control: str) -> Figures:
    """The emulated CPUs' speed drifts, so the plugin is on and off in turns."""
    conf, ratios = Path("/etc/pageqos/pageqos.conf"), []
    with staged_with_nri(setup, control) as stage:
        pod, names = cri.Pod("one", "burstable", WEIGHTED, ""), itertools.count()
        stage.stack.callback(pod.remove)
        time_a_start(pod, "first")
        for _ in range(START_ROUNDS):
            seconds = {True: 0.0, False: 0.0}
            for is_on in map(is_on_in, range(4)):
                conf.write_text(f"[node]\nnri = {'auto' if is_on else 'off'}\n")
                os.kill(guest.daemon_pid(), signal.SIGHUP)
                guest.wait_for(lambda: bool(guest.status()["nri_connected"]) == is_on)
                seconds[is_on] += sum(time_a_start(pod, f"app{next(names)}")
                                      for _ in range(STARTS_PER_TURN))
            ratios.append(seconds[True] / seconds[False])
    return {"added": statistics.geometric_mean(ratios) - 1,
            "standard_error": statistics.stdev(ratios) / len(ratios) ** 0.5,
            "start_sec": seconds[False] / 2 / STARTS_PER_TURN}


def disturb_daemon(done: threading.Event) -> int:
    """Each time that it is connected again. Returns how often."""
    count = 0
    while not done.wait(1):
        pid = guest.daemon_pid()
        if not pid or '"nri_connected": true' not in run("pageqos", "status", "--json",
                                                         check=False).stdout:
            continue
        for number, seconds in FAULTS[count % len(FAULTS)]:
            with suppress(ProcessLookupError):
                os.kill(pid, number)
            time.sleep(seconds)
        count += 1
    return count


def nri_faults(setup: Setup, control: str) -> Figures:
    """The runtime restarts between batches, since a call that it drops fails in any case."""
    pods: list[cri.Pod] = []

    def start(number: int) -> str | None:
        try:
            pods.append(pod := cri.Pod(f"pod{number}", "burstable", WEIGHTED, ""))
            return pod.start("app", SLEEP)
        except grpc.RpcError as error:
            progress(str(error))
            return None

    with staged_with_nri(setup, control), ThreadPoolExecutor(4) as pool:
        done, started = threading.Event(), list[str | None]()
        faults = pool.submit(disturb_daemon, done)
        for batch in range(BATCHES):
            cri.restart_containerd()
            started += pool.map(start, range(batch * PODS_PER_BATCH, (batch + 1) * PODS_PER_BATCH))
        done.set()
        figures: Figures = {"faults": faults.result(), "failed_starts": started.count(None)}
        guest.wait_for(lambda: run("pageqos", "status", check=False).returncode == 0)
        cri.wait_for_plugin()
        ids = [one["id"] for one in guest.status()["containers"]]
        figures["lost"] = len(set(filter(None, started)) - set(ids))
        figures["doubled"] = len(os.listdir("/run/pageqos/containers")) - len(set(ids))
        list(pool.map(cri.Pod.remove, pods))
    return figures
