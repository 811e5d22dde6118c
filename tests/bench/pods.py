"""The scenario under Kubernetes's slices, through containerd's CRI service."""

from bench.catalog import Setup
from bench.rig import MANAGED
from bench.servers import staged
from lib import cri, load
from lib.fairness import share_error

WEIGHTS = {"guaranteed": 100, "besteffort": 400}


def two_pods(setup: Setup, control: str) -> dict[str, float]:
    cri.set_up_node()
    with staged(setup, control) as stage:
        pods = [cri.Pod(qos, qos, {"pageqos.io/weight": str(weight)},
                        "pageqos" if control in MANAGED else "") for qos, weight in WEIGHTS.items()]
        for pod in pods:
            stage.stack.callback(pod.remove)
        rates = load.measure(cri.race(pods[0], pods[1], setup.pool_mib, (setup.iops, setup.bps)),
                             setup.warm_up_sec, setup.window_sec)
    return {"share_error": share_error(list(WEIGHTS.values()), rates),
            "total_mib_per_sec": sum(rates)}
