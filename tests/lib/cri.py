"""Stands in for the kubelet: makes its slices, and its calls to containerd's CRI service."""

import importlib
import json
import sys
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import grpc

from lib import guest, load
from lib.guest import CGROUPS, MIB, run, wait_for

ENDED = 2
OWN, NODES = 1, 2

CONFIG = Path("/etc/containerd/config.toml")
NODES_CONFIG = """version = 2
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "pause"
[plugins."io.containerd.grpc.v1.cri".cni]
  bin_dir = "/usr/lib/cni"
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
  runtime_type = "io.containerd.runc.v2"
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc.options]
  SystemdCgroup = true
"""
WITH_NRI = """[plugins."io.containerd.nri.v1.nri"]
  disable = false
"""
# In the Debian 12 guest.
NEWER_CONTAINERD = Path("/opt/containerd-1.7/usr/bin")
DROP_IN = Path("/run/systemd/system/containerd.service.d/newer.conf")


@cache
def messages() -> Any:
    directory = tempfile.mkdtemp()
    run(sys.executable, "-m", "grpc_tools.protoc", f"-I{Path(__file__).parent}",
        f"--python_out={directory}", "cri.proto")
    sys.path.append(directory)
    return importlib.import_module("cri_pb2")


def call(method: str, result: str = "Id", **fields: object) -> Any:
    request = getattr(messages(), method, messages().Id)(**fields)
    with grpc.insecure_channel("unix:///run/containerd/containerd.sock") as channel:
        return channel.unary_unary(
            f"/runtime.v1.RuntimeService/{method}", type(request).SerializeToString,
            getattr(messages(), result).FromString)(request, timeout=120, wait_for_ready=True)


def is_serving() -> bool:
    try:
        call("Version")
    except grpc.RpcError:
        return False
    return True


def import_images() -> None:
    """A sandbox has no mounts, so its image holds sleep with its libraries."""
    run("sh", "-c", "tar -hc /usr/bin/sleep $(ldd /usr/bin/sleep | grep -o '/[^ ]*') | "
        """docker import -c 'CMD ["/usr/bin/sleep", "infinity"]' - pause""")
    run("sh", "-c", f"docker save pause {guest.image()} | ctr -n k8s.io images import -")


def restart_containerd() -> None:
    run("systemctl", "restart", "--job-mode=ignore-dependencies", "containerd")
    wait_for(is_serving, 60)


@cache
def prepare_node() -> None:
    Path("/etc/cni/net.d").mkdir(parents=True, exist_ok=True)
    Path("/etc/cni/net.d/10-pods.conflist").write_text(json.dumps({
        "cniVersion": "1.0.0", "name": "pods", "plugins": [
            {"type": "bridge", "isGateway": True,
             "ipam": {"type": "host-local", "subnet": "10.88.0.0/24"}}]}))
    import_images()


def set_up_node(nri: bool = False) -> None:
    """With NRI, or else with the wrapper as the runtime that is called pageqos."""
    prepare_node()
    CONFIG.write_text(NODES_CONFIG + WITH_NRI * nri)
    DROP_IN.unlink(missing_ok=True)
    if not nri:
        run("pageqos", "setup", "containerd")
    elif NEWER_CONTAINERD.exists():
        DROP_IN.parent.mkdir(exist_ok=True)
        DROP_IN.write_text(f"[Service]\nExecStart=\nExecStart={NEWER_CONTAINERD}/containerd\n"
                           f"Environment=PATH={NEWER_CONTAINERD}:/usr/sbin:/usr/bin\n")
    run("systemctl", "daemon-reload")
    restart_containerd()


def wait_for_plugin() -> None:
    wait_for(lambda: bool(guest.status()["nri_connected"]), 60)


class Pod:
    def __init__(self, name: str, qos: str, annotations: Mapping[str, str],
                 handler: str = "pageqos", on_node: bool = False, namespace: str = "shop",
                 first_id: int = 0):
        """qos is guaranteed, burstable or besteffort. on_node is privileged, in its namespaces.

        With first_id it has a user namespace, whose root is that user of the node.
        """
        uid = str(uuid.uuid4())
        parents = ["kubepods"] + [f"kubepods-{qos}"] * (qos != "guaranteed")
        self.slice = f"{parents[-1]}-pod{uid.replace('-', '_')}.slice"
        self.cgroup = CGROUPS.joinpath(*(f"{parent}.slice" for parent in parents), self.slice)
        run("systemctl", "start", self.slice)
        namespaces: dict[str, object] = {"network": NODES * on_node,
                                         "pid": NODES if on_node else OWN}
        if first_id:
            ids = [{"first_on_node": first_id, "count": 1 << 16}]
            namespaces["users"] = {"user_ids": ids, "group_ids": ids}
        self.security = {"privileged": on_node, "namespaces": namespaces}
        self.logs = Path(tempfile.mkdtemp(dir="/run"))
        self.config = {
            "metadata": {"name": name, "uid": uid, "namespace": namespace},
            "annotations": annotations, "log_directory": str(self.logs),
            "linux": {"cgroup_parent": f"/{self.cgroup.relative_to(CGROUPS)}",
                      "security": self.security}}
        self.id = call("RunPodSandbox", config=self.config, runtime_handler=handler).id

    def start(self, name: str, command: Sequence[str], attempt: int = 0,
              mounts: Mapping[str, object] = {}, variables: Mapping[str, str] = {},
              resources: Mapping[str, object] = {}) -> str:
        trees: dict[str, object] = {"/usr": "/usr", "/data": "/data", **mounts}
        config = {
            "metadata": {"name": name, "attempt": attempt}, "image": {"image": guest.image()},
            "command": command, "log_path": f"{name}.log",
            "annotations": {"io.kubernetes.container.restartCount": str(attempt)},
            "envs": [{"key": key, "value": value} for key, value in variables.items()],
            "mounts": [{"container_path": inside, "host_path": str(outside)}
                       for inside, outside in trees.items()],
            "linux": {"resources": resources, "security": self.security}}
        container_id: str = call("CreateContainer", sandbox_id=self.id, sandbox=self.config,
                                 config=config).id
        call("StartContainer", id=container_id)
        return container_id

    def remove(self) -> None:
        if self.cgroup.exists():
            call("StopPodSandbox", id=self.id)
            call("RemovePodSandbox", id=self.id)
            run("systemctl", "stop", self.slice)


class PodContainer(guest.Container):
    """Runs the commands sent to it, as a Docker one does."""

    def __init__(self, pod: Pod, name: str, weight: int, **options: Any):
        self.open_mailbox(name, weight)
        mounts = {"/mailbox": str(self.mailbox),
                  **{file: file for file in ("/etc/passwd", "/etc/group")}}
        self.id = pod.start(name, guest.OBEY_MAILBOX, mounts=mounts, **options)
        self.cgroup = pod.cgroup / f"cri-containerd-{self.id}.scope"


def race(guaranteed: Pod, other: Pod, pool_mib: int,
         disk_rate: tuple[int, int] = guest.USUAL_DISK_RATE) -> list[load.Load]:
    """Starts a random reader in each. The first has the limits that such a pod has."""
    files = [Path(f"/data/pod{i}") for i in range(2)]
    with guest.disk_rate(0, 0, then=disk_rate):
        for file in files:
            guest.make_file(file, pool_mib * 3 // 2)
        guest.drop_caches()
        guest.limit_slice(guaranteed.slice, pool_mib)
        containers = [PodContainer(guaranteed, "a", 0, resources={"memory_limit": pool_mib * MIB}),
                      PodContainer(other, "b", 0)]
    guest.limit_slice("kubepods.slice", pool_mib)
    return [load.fio(one, file, load.RANDOM_READS) for one, file in zip(containers, files)]


def status_of(container_id: str) -> Any:
    return call("ContainerStatus", "StatusResult", id=container_id).status


def wait_until_ended(container_id: str) -> int:
    wait_for(lambda: bool(status_of(container_id).state == ENDED), 60)
    return int(status_of(container_id).exit_code)


def execute(container_id: str, *command: str) -> Any:
    return call("ExecSync", "ExecResult", id=container_id, command=command)
