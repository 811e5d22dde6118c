"""A Kubernetes cluster of one node, the guest. tests/cluster/prepare puts its parts in /share."""

import json
import os
import secrets
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from lib import cri, guest
from lib.guest import CGROUPS, run, wait_for

SHARE = Path("/share")
MANIFESTS = SHARE / "deploy/kubernetes"
STATE = Path("/run/cluster")
BIN = Path("/opt/kubernetes")
KUBECONFIG, CERTIFICATE, KEY = STATE / "kubeconfig", STATE / "certificate", STATE / "key"
SERVER = "https://127.0.0.1:6443"
# The kubelet refuses a loopback address, so the loopback device gets one that is for examples.
NODE_ADDRESS = "192.0.2.1"
TOKEN = secrets.token_hex()
# Emulated, a Go program of this size takes a minute to start.
START_SEC = 400

KUBELET = {
    "apiVersion": "kubelet.config.k8s.io/v1beta1", "kind": "KubeletConfiguration",
    "address": "127.0.0.1", "tlsCertFile": str(CERTIFICATE), "tlsPrivateKeyFile": str(KEY),
    "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
    "authorization": {"mode": "AlwaysAllow"},
    "cgroupDriver": "systemd", "cpuManagerPolicy": "static", "reservedSystemCPUs": "0",
    "evictionHard": {"memory.available": "100Mi"}, "evictionPressureTransitionPeriod": "5s",
    # It leaves the pods less than a third of the guest's 4 GiB, which is soon filled.
    "systemReserved": {"memory": "2800Mi"},
    "imageGCHighThresholdPercent": 100, "makeIPTablesUtilChains": False, "resolvConf": "",
    "crashLoopBackOff": {"maxContainerRestartPeriod": "5s"},
    "featureGates": {"KubeletCrashLoopBackOffMax": True},
}


def request(method: str, path: str, body: object = None) -> Any:
    """Returns None for what does not exist. kubectl would take seconds for each."""
    kind = "strategic-merge-patch+json" if method == "PATCH" else "json"
    try:
        with urllib.request.urlopen(urllib.request.Request(
                SERVER + path, json.dumps(body).encode() if body else None, method=method,
                headers={"Authorization": f"Bearer {TOKEN}",
                         "Content-Type": f"application/{kind}"}),
                timeout=120, context=trust()) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        if error.code == 404:
            return None
        raise OSError(error.read().decode()) from error


@cache
def trust() -> ssl.SSLContext:
    return ssl.create_default_context(cafile=CERTIFICATE)


def has_account() -> bool:
    try:
        return bool(request("GET", "/api/v1/namespaces/default/serviceaccounts/default"))
    except OSError:
        return False


def is_node_ready() -> bool:
    node = request("GET", "/api/v1/nodes/guest")
    return bool(node) and not node["spec"].get("taints")


def tool(name: str, *arguments: object) -> str:
    return run(BIN / name, f"--kubeconfig={KUBECONFIG}", *arguments).stdout


def serve(program: str, *options: str) -> None:
    run("systemd-run", f"--unit={program}", "-pRestart=always", BIN / program, *options)


def make_credentials() -> None:
    STATE.mkdir(mode=0o700)
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", "/CN=guest", "-addext", "subjectAltName=IP:127.0.0.1",
        "-keyout", KEY, "-out", CERTIFICATE)
    (STATE / "tokens").write_text(f"{TOKEN},admin,1,system:masters\n")
    KUBECONFIG.write_text(json.dumps({
        "apiVersion": "v1", "kind": "Config", "current-context": "guest",
        "clusters": [{"name": "guest", "cluster": {"server": SERVER,
                                                   "certificate-authority": str(CERTIFICATE)}}],
        "users": [{"name": "admin", "user": {"token": TOKEN}}],
        "contexts": [{"name": "guest", "context": {"cluster": "guest", "user": "admin"}}]}))
    KUBECONFIG.chmod(0o600)


def start_api_server() -> None:
    run("cp", "-r", SHARE / "bin", BIN)
    run("ip", "address", "add", f"{NODE_ADDRESS}/32", "dev", "lo")
    make_credentials()
    run("systemctl", "start", "etcd")
    serve("kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", "--bind-address=127.0.0.1",
          f"--advertise-address={NODE_ADDRESS}", "--service-cluster-ip-range=10.96.0.0/24",
          f"--tls-cert-file={CERTIFICATE}", f"--tls-private-key-file={KEY}",
          f"--service-account-key-file={CERTIFICATE}", f"--service-account-signing-key-file={KEY}",
          f"--service-account-issuer={SERVER}", f"--token-auth-file={STATE}/tokens",
          "--allow-privileged", "--enable-priority-and-fairness=false")


def start_the_rest() -> None:
    client = (f"--kubeconfig={KUBECONFIG}", "--leader-elect=false", "--secure-port=0")
    serve("kube-controller-manager", *client, "--node-monitor-grace-period=10m",
          "--controllers=daemonset,garbagecollector,namespace,nodelifecycle,serviceaccount,"
          "root-ca-cert-publisher")
    serve("kube-scheduler", *client)
    wait_for(has_account, START_SEC)
    (STATE / "kubelet").write_text(json.dumps(KUBELET))
    # Volumes such as emptyDir are then on the disk that has limits.
    serve("kubelet", f"--kubeconfig={KUBECONFIG}", f"--config={STATE}/kubelet",
          f"--node-ip={NODE_ADDRESS}", "--root-dir=/data/kubelet")
    wait_for(is_node_ready, START_SEC)


def load_images() -> None:
    """Builds pageqos's, whose first stage the host has done. The example's two are stand-ins."""
    run("podman", "import", SHARE / "debian-12-slim.tar", "docker.io/library/debian:12-slim")
    run("podman", "build", "--network=none", "--pull=never", f"--build-context=build={SHARE}/built",
        "-f", MANIFESTS / "Containerfile", "-t", "docker.io/library/pageqos:0.1.0", MANIFESTS)
    # Anyone may log in, as the example's empty password has it.
    server = ["/usr/sbin/mariadbd", "-uroot", "--datadir=/var/lib/mysql", "--skip-grant-tables"]
    run("sh", "-c", f"""tar -hc {server[0]} $(ldd {server[0]} | grep -o '/[^ ]*') \\
            /var/lib/mysql /etc/passwd --no-recursion /run/mysqld /tmp |
        podman import -c 'ENTRYPOINT {json.dumps(server)}' - docker.io/library/mariadb:11""")
    run("sh", "-c", "podman save -m pageqos:0.1.0 debian:12-slim mariadb:11 | "
        "ctr -n k8s.io images import -")


def start() -> None:
    run("systemctl", "stop", "pageqosd")
    run("rm", "-r", "/run/pageqos")
    start_api_server()
    os.makedirs("/run/mysqld", exist_ok=True)
    cri.set_up_node(nri=True)
    run("systemctl", "stop", "docker.socket", "docker")
    load_images()
    start_the_rest()


@contextmanager
def kubelet_stopped() -> Iterator[None]:
    """So that no container is restarted meanwhile."""
    run("systemctl", "kill", "--signal=STOP", "kubelet")
    try:
        yield
    finally:
        run("systemctl", "kill", "--signal=CONT", "kubelet")


class Pod:
    """One that exists, or is about to."""

    def __init__(self, name: str, namespace: str = "default"):
        self.name, self.path = name, f"/api/v1/namespaces/{namespace}/pods/{name}"

    @property
    def status(self) -> Any:
        return request("GET", self.path)["status"]

    @property
    def cgroup(self) -> Path:
        uid = request("GET", self.path)["metadata"]["uid"].replace("-", "_")
        return next(CGROUPS.glob(f"kubepods.slice/**/*{uid}.slice"))

    def state(self, kind: str, restarts: int = 0) -> Any:
        """Of its first container, once that is so."""
        def current() -> Any:
            first = self.status.get("containerStatuses", [{"restartCount": -1}])[0]
            return first["restartCount"] >= restarts and first["state"].get(kind) and first

        return wait_for(current, START_SEC)

    def scope(self, restarts: int = 0) -> Path:
        """The cgroup of its first container, once that runs."""
        name = self.state("running", restarts)["containerID"].removeprefix("containerd://")
        return self.cgroup / f"cri-containerd-{name}.scope"

    def delete(self) -> None:
        request("DELETE", self.path)

    def wait_until_gone(self) -> None:
        wait_for(lambda: request("GET", self.path) is None, START_SEC)


def create_pod(name: str, script: str, annotations: Mapping[str, str],
               each_has: Mapping[str, object] = {}, names: str = "app", **spec: object) -> Pod:
    """Its containers have those resources, and the guest's /usr and /data."""
    trees = ("usr", "data")
    request("POST", "/api/v1/namespaces/default/pods", {
        "metadata": {"name": name, "annotations": {f"pageqos.io/{key}": value
                                                   for key, value in annotations.items()}},
        "spec": {"terminationGracePeriodSeconds": 1, "automountServiceAccountToken": False,
                 "containers": [{
                     "name": each, "image": guest.image(), "imagePullPolicy": "Never",
                     "command": ["/usr/bin/bash", "-c", script], "resources": each_has,
                     "volumeMounts": [{"name": tree, "mountPath": f"/{tree}"} for tree in trees],
                 } for each in names.split()],
                 "volumes": [{"name": tree, "hostPath": {"path": f"/{tree}"}} for tree in trees],
                 **spec}})
    return Pod(name)


def daemon_pods() -> list[Any]:
    return list(request("GET", "/api/v1/namespaces/pageqos/pods")["items"])


def ready_daemon(restarts: int = 0) -> Any:
    """The DaemonSet's pod, once there is only a ready one."""
    def find() -> Any:
        pods = daemon_pods()
        if len(pods) != 1 or "deletionTimestamp" in pods[0]["metadata"]:
            return None
        return any(one["ready"] and one["restartCount"] >= restarts
                   for one in pods[0]["status"].get("containerStatuses", ())) and pods[0]

    return wait_for(find, START_SEC)
