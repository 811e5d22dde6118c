"""The shipped manifests under a real kubelet. The tests share one cluster, in this order."""

import json
import os
import signal
import time
from functools import partial
from pathlib import Path

import pytest
import yaml

from lib import cluster, guest, guides, load
from lib.cluster import MANIFESTS, START_SEC, Pod, ready_daemon, request, tool
from lib.fairness import share_error
from lib.guest import CGROUPS, MIB, run, wait_for

SLEEP = "exec sleep 10000"
KUBEPODS = CGROUPS / "kubepods.slice"


@pytest.fixture(scope="module", autouse=True)
def node():
    with guest.disk_rate(0, 0, then=(0, 0)):
        cluster.start()


@pytest.fixture
def pod():
    made = []

    def create(*arguments, **options):
        made.append(cluster.create_pod(*arguments, **options))
        return made[-1]

    yield create
    print(run("sh", "-c", "tail -n 30 /var/log/pods/pageqos*/*/*.log", check=False).stdout)
    for one in made:
        one.delete()
    for one in made:
        one.wait_until_gone()


def managed(name):
    return [one for one in guest.status()["containers"] if name in (one["pod"], one["name"])]


def weight_of(name):
    return wait_for(lambda: managed(name), START_SEC)[0]["weight"]


def runtime_pid():
    return run("systemctl", "show", "-pMainPID", "containerd").stdout


def daemon_pids():
    """The watchdog's, and the daemon's."""
    return [int(run("pgrep", which, "-x", "pageqosd").stdout) for which in ("-o", "-n")]


def daemon_scope():
    return Pod(ready_daemon()["metadata"]["name"], "pageqos").scope()


def is_capped(scope):
    return "rbps=" in (scope / "io.max").read_text()


def limits(memory, cpu="100m"):
    return {"limits": {"memory": memory, "cpu": cpu}}


def test_one_command_manages_a_pod_that_runs_already(pod):
    pod("earlier", SLEEP, {"weight": "400"}).state("running")
    runtime, start = runtime_pid(), time.monotonic()
    tool("kubectl", "apply", "-k", MANIFESTS / "nri")
    address = ready_daemon()["status"]["podIP"]
    assert 'pod="earlier"} 400' in run("curl", "-s", f"{address}:9742/metrics").stdout
    print(f"From kubectl apply to a ready pod with metrics: {time.monotonic() - start:.0f} s")
    assert runtime_pid() == runtime and not Path("/etc/pageqos").exists()
    assert [weight_of(f"{name}.service") for name in ("etcd", "kubelet", "containerd")] == [
        2000, 1000, 400]
    wait_for(lambda: guest.status()["sensor"]["bpf"], 120)
    group_kill = daemon_scope() / "memory.oom.group"
    group_kill.write_text("1")
    wait_for(lambda: group_kill.read_text() == "0\n")


def test_a_bad_annotation_is_in_the_pods_status_and_a_later_one_fails_no_restart(pod):
    bad, edited = pod("bad", SLEEP, {"weight": "heavy"}), pod("edited", SLEEP, {"weight": "300"})
    wait_for(lambda: '"heavy" is not a number' in bad.state("waiting")["state"]["waiting"].get(
        "message", ""), START_SEC)
    bad.delete()
    first = edited.scope()
    tool("kubectl", "annotate", "--overwrite", "pod/edited", "pageqos.io/weight=heavy")
    (first / "cgroup.kill").write_text("1")
    second = edited.scope(restarts=1)
    wait_for(lambda: [(one["cgroup"], one["weight"]) for one in managed("edited")] == [
        (f"/{second.relative_to(CGROUPS)}", 300)])


def test_weights_hold_between_qos_classes(pod):
    for name in "ab":
        guest.make_file(Path(f"/data/{name}"), 256)
    reader = ("exec fio --name=job --thread --bs=64k --time_based --runtime=1h --output=/dev/null "
              f"{load.DIRECT_READS} --filename=/data/")
    pods = [pod("light", f"{reader}a", {"weight": "100"}, limits("200Mi", "500m")),
            pod("heavy", f"{reader}b", {"weight": "400"})]
    meters = [partial(load.moved_bytes, int((one.scope() / "cgroup.procs").read_text().split()[0]))
              for one in pods]
    assert [one.status["qosClass"] for one in pods] == ["Guaranteed", "BestEffort"]
    with guest.disk_rate(1000, 8 * MIB, then=(0, 0)):
        load.expect_rates(meters, lambda light, heavy: 3 * light < heavy < 5.5 * light, 5, 120)
        rates = load.rates_of(meters, 20)
    print(f"Share error: {share_error([100, 400], rates):.3f}, at {rates} MiB/s")


def test_the_kubelets_cpusets_and_resized_limits_are_bounds(pod):
    pinned = pod("pinned", SLEEP, {"numa-home": "auto"}, limits("64Mi", "1"))
    sized = pod("sized", "truncate -s 300M /data/sized; while cat /data/sized >/dev/null; "
                "do sleep 1; done", {"cache-min": "1Gi"},
                {"requests": {"memory": "32Mi"}, "limits": {"memory": "200Mi"}})
    wait_for(lambda: managed("sized") and managed("sized")[0]["cache_target_bytes"] > 100 * MIB,
             START_SEC)
    request("PATCH", f"{sized.path}/resize", {"spec": {"containers": [
        {"name": "app", "resources": {"limits": {"memory": "400Mi"}}}]}})
    wait_for(lambda: managed("sized")[0]["cache_target_bytes"] > 250 * MIB, START_SEC)
    assert (sized.scope() / "memory.max").read_text() == f"{400 * MIB}\n"
    assert sized.state("running")["restartCount"] == 0
    assert weight_of("pinned") == 100
    own, shared = pinned.scope() / "cpuset.cpus", sized.scope() / "cpuset.cpus"
    state = json.loads(Path("/data/kubelet/cpu_manager_state").read_text())
    assert [{"app": own.read_text().strip()}] == list(state["entries"].values())
    wait_for(lambda: shared.read_text().strip() == state["defaultCpuSet"], 60)


def test_a_pods_own_limit_is_a_pool(pod):
    one = pod("pooled", SLEEP, {"cache-min": "1Gi"}, names="a b",
              resources={"limits": {"memory": "200Mi"}})
    wait_for(lambda: len(managed("pooled")) == 2 and one.cgroup.name in [
        Path(pool["domain"]).name for pool in guest.status()["pools"]], START_SEC)
    wait_for(lambda: 0 < sum(each["cache_target_bytes"] for each in managed("pooled")) < 200 * MIB)


def test_protected_cache_evicts_no_pod_and_a_leak_is_evicted_as_ever(pod):
    # Under MGLRU, reads alone make no cache active.
    guest.use_mglru(False)
    size = int((KUBEPODS / "memory.max").read_text())
    hot = pod("hot", f"truncate -s {size - 64 * MIB} /data/hot; for pass in 1 2 3; do "
              f"cat /data/hot >/dev/null; done; touch /data/read; {SLEEP}", {"cache-min": "2Gi"},
              priorityClassName="system-node-critical")
    bystander = pod("bystander", SLEEP, {})
    wait_for(Path("/data/read").exists, START_SEC)
    # The kubelet looks every 10 s, at statistics that are up to 15 s old.
    time.sleep(40)
    assert bystander.status["phase"] == "Running"

    leak = pod("leak", f"exec python3 -c 'import time; held = b\"x\" * {size - 75 * MIB}; "
               "time.sleep(10000)'", {}, restartPolicy="Never")
    wait_for(lambda: leak.status["phase"] == "Failed", START_SEC)
    assert leak.status.get("reason") == "Evicted"
    assert hot.state("running")["restartCount"] == 0 and not guest.kernel_complaints()
    wait_for(cluster.is_node_ready, START_SEC)


def test_what_the_daemon_has_set_goes_with_it(pod):
    scope = pod("capped", SLEEP, {"disk-max": "read=1Mi"}).scope()
    for restarts, fault in enumerate((signal.SIGKILL, signal.SIGSTOP), 1):
        wait_for(lambda: is_capped(scope), START_SEC)
        with cluster.kubelet_stopped():
            os.kill(daemon_pids()[1], fault)
            wait_for(lambda: not is_capped(scope))
        ready_daemon(restarts)

    # When the whole pod is killed, the cap stays until a successor reads the undo log.
    wait_for(lambda: is_capped(scope), START_SEC)
    run("pageqos", "set", managed("capped")[0]["id"], "weight=200")
    (daemon_scope() / "cgroup.kill").write_text("1")
    assert is_capped(scope)
    ready_daemon(3)
    assert weight_of("capped") == 200
    tool("kubectl", "delete", "daemonset", "-npageqos", "pageqos")
    wait_for(lambda: not cluster.daemon_pods(), START_SEC)
    assert not is_capped(scope) and (KUBEPODS / "memory.low").read_text() == "0\n"
    assert not guest.has_iocost_on("vdb")


def test_the_chart_makes_the_same_pod_and_manages_the_example(pod):
    def pod_spec(text):
        return next(one for one in yaml.safe_load_all(text)
                    if one["kind"] == "DaemonSet")["spec"]["template"]["spec"]

    chart = ("pageqos", MANIFESTS / "chart", "--namespace=pageqos")
    assert pod_spec(tool("helm", "template", *chart)) == pod_spec(
        (MANIFESTS / "nri/daemonset.yaml").read_text())
    tool("helm", "install", *chart, "--set=config=[namespace default]\nmax_weight = 350")
    ready_daemon()
    tool("kubectl", "apply", "-f", MANIFESTS / "example.yaml")
    assert [weight_of(name) for name in ("database", "backup")] == [350, 100]
    wait_for(lambda: managed("database")[0]["color"] == "green", START_SEC)
    tool("kubectl", "delete", "--grace-period=1", "-f", MANIFESTS / "example.yaml")
    tool("helm", "uninstall", "pageqos", "--namespace=pageqos")
    wait_for(lambda: not cluster.daemon_pods(), START_SEC)


def test_the_guide(tmp_path):
    """The guest has no network, so `podman` has a stand-in. Its `build` takes the first stage from
    the host, and its `push` hands the image to the node."""
    environment = guides.stand_ins(tmp_path / "bin", podman=f"""set -o pipefail
        case $1 in
        build) /usr/bin/podman build --network=none --pull=never \\
            --build-context=build={cluster.SHARE}/built "${{@:2}}" ;;
        push) /usr/bin/podman save "$2" | ctr -n k8s.io images import - ;;
        *) exit 1 ;;
        esac""")
    environment.update(PATH=f"{environment['PATH']}:{cluster.BIN}", REGISTRY="registry.example",
                       KUBECONFIG=str(cluster.KUBECONFIG))
    run("cp", "-r", MANIFESTS.parent, tmp_path)
    guide = guides.Guide("kubernetes", environment, tmp_path, timeout_sec=2 * START_SEC)
    guide.follow(1, 2, 3)
    assert ready_daemon()["spec"]["containers"][0]["image"] == "registry.example/pageqos:0.1.0"
    assert [weight_of(name) for name in ("database", "backup")] == [400, 100]
    wait_for(lambda: managed("database")[0]["color"] == "green", START_SEC)
    assert "database/mariadb" in guide.follow(4)
    guide.follow(5)
    ready_daemon()
    assert weight_of("database") == 200
    guide.undo()
    assert not any(request("GET", f"/api/v1/namespaces/{name}")
                   for name in ("pageqos", "pageqos-guide"))
    wait_for(lambda: run("pgrep", "-x", "pageqosd", check=False).returncode == 1, START_SEC)
    assert (KUBEPODS / "memory.low").read_text() == "0\n" and not guest.has_iocost_on("vdb")


def test_the_installer_serves_a_pod_with_the_runtime_class(pod):
    run("mount", "-t", "tmpfs", "none", "/usr/local/lib")
    run("systemctl", "daemon-reload")
    tool("kubectl", "apply", "-k", MANIFESTS / "base")
    ready_daemon()
    pod("wrapped", SLEEP, {"weight": "700"}, runtimeClassName="pageqos")
    assert weight_of("wrapped") == 700 and not guest.status()["nri_connected"]
