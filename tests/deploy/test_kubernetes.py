"""containerd's CRI service, called as the kubelet calls it."""

from pathlib import Path

import grpc
import pytest
import yaml
from conftest import SHARE, files_of_pageqos, managed

from lib import cri, guest, load
from lib.cri import CONFIG, NODES_CONFIG, PodContainer, restart_containerd
from lib.guest import CGROUPS, MIB, run, wait_for

KUBEPODS = CGROUPS / "kubepods.slice"


@pytest.fixture(scope="module", autouse=True)
def node():
    cri.set_up_node()
    yield
    run("pageqos", "setup", "containerd", "--undo")


def test_a_pod_through_its_life(pod):
    shop = pod("cart", annotations={"weight": "200", "weight.db": "900", "weight.bad": "heavy",
                                    "probe.db": "http://127.0.0.1:8080/"})
    assert guest.status()["containers"] == []
    assert cri.wait_until_ended(shop.start("init", ["true"])) == 0
    with pytest.raises(grpc.RpcError) as refusal:
        shop.start("bad", ["true"])
    assert 'pageqos.io/weight.bad: "heavy" is not a number from 1 to' in refusal.value.details()

    side = shop.start("side", ["sleep", "1000"], variables={"PAGEQOS_WEIGHT": "5"})
    server = ["python3", "-m", "http.server", "-b", "127.0.0.1", "8080"]
    first = shop.start("db", server)
    assert {(one["name"], one["pod"], one["namespace"], one["weight"])
            for one in guest.status()["containers"]} == {("side", "cart", "shop", 200),
                                                         ("db", "cart", "shop", 900)}
    wait_for(lambda: managed(first)["color"] == "green", 60)
    cri.call("StopContainer", id=first)
    second = shop.start("db", server, attempt=1)
    cri.call("RemoveContainer", id=first)
    assert (managed(first), managed(second)["weight"]) == (None, 900)

    cri.call("UpdateContainerResources", id=side, resources={
        "memory_limit": 64 * MIB, "cpus": "1", "unified": {"memory.min": str(MIB)}})
    guest.wait_ticks(2)
    scope = shop.cgroup / f"cri-containerd-{side}.scope"
    assert [(scope / name).read_text().strip() for name in ("memory.max", "memory.min",
                                                            "cpuset.cpus")] == [
        str(64 * MIB), str(MIB), "1"]
    assert int((scope / "memory.low").read_text()) > 0
    shop.remove()
    wait_for(lambda: not guest.status()["containers"] and
             (KUBEPODS / "memory.low").read_text() == "0\n")


def test_a_pods_own_limit_is_a_pool_once_it_is_below_the_sum_of_its_containers(pod):
    def domains():
        guest.wait_ticks(2)
        return [Path(pool["domain"]).name for pool in guest.status()["pools"]]

    one = pod("limited")
    for name in "ab":
        one.start(name, ["sleep", "1000"], resources={"memory_limit": 200 * MIB})
    guest.limit_slice(one.slice, 400)
    assert domains() == [""]
    guest.limit_slice(one.slice, 200)
    assert domains() == ["", one.slice]
    assert sum(entry["cache_target_bytes"] for entry in guest.status()["containers"]) < 200 * MIB


def test_a_mistyped_annotation_on_a_running_pod_fails_no_restart(pod):
    one = pod("edited", annotations={"weight": "300"})
    one.config["annotations"] = {"pageqos.io/weight": "heavy"}
    assert managed(one.start("app", ["sleep", "1000"], attempt=1))["weight"] == 300
    one.config["annotations"] = {"pageqos.io/weight": "500"}
    assert managed(one.start("app", ["sleep", "1000"], attempt=2))["weight"] == 500


@pytest.mark.thorough
def test_weights_hold_between_qos_classes(pod):
    light = pod("light", "guaranteed", {"weight": "100"})
    heavy = pod("heavy", "besteffort", {"weight": "400"})
    load.expect_ratio(cri.race(light, heavy, 400, (1000, 16 * MIB)), 3, 5.5)
    run("disk-rate", *guest.USUAL_DISK_RATE)
    assert [pool["domain"] for pool in guest.status()["pools"]] == ["/", "/kubepods.slice"]
    assert (KUBEPODS / "memory.max").read_text() == f"{400 * MIB}\n"


@pytest.mark.thorough
@pytest.mark.parametrize("margin", ["none", "200Mi"])
def test_cache_does_not_bring_the_kubelet_to_evict(pod, configure, margin):
    def available_mib():
        stat = guest.keyed(KUBEPODS / "memory.stat")
        used = int((KUBEPODS / "memory.current").read_text()) - stat["inactive_file"]
        return 500 - used / MIB

    configure(f"[node]\neviction_margin = {margin}\n")
    run("systemctl", "restart", "pageqosd")
    guest.drop_caches()
    container = PodContainer(pod("hot", annotations={"cache-min": "1G"}), "hot", 100)
    guest.limit_slice("kubepods.slice", 500)
    container.execute("truncate -s 450M /data/hot; cat /data/hot /data/hot /data/hot >/dev/null")
    guest.wait_ticks(4)
    assert (available_mib() > 100) == (margin != "none")


@pytest.mark.thorough
def test_the_daemonset_installs_updates_and_removes_beneath_running_pods(pod, request):
    base = SHARE / "deploy/kubernetes/base"
    spec = yaml.safe_load((base / "daemonset.yaml").read_text())["spec"]["template"]["spec"]
    template = spec["containers"][0]
    assert spec["hostPID"] and spec["hostNetwork"] and template["securityContext"]["privileged"]

    def install(attempt):
        installer = daemonset.start(
            "installer", template["command"], attempt,
            {"/bundle": "/run/bundle", template["volumeMounts"][0]["mountPath"]: base},
            {"NODE_IP": "127.0.0.1", "REMOVE_AFTER": "10s"})

        def is_ready():
            try:
                return cri.execute(
                    installer, *template["readinessProbe"]["exec"]["command"]).exit_code == 0
            except grpc.RpcError:
                return False

        request.addfinalizer(lambda: print((daemonset.logs / "installer.log").read_text()))
        wait_for(is_ready, 90)
        return installer

    run("cp", "-r", SHARE / "node", "/run/bundle")
    run("pageqos", "setup", "containerd", "--undo")
    assert CONFIG.read_text() == NODES_CONFIG
    restart_containerd()
    request.getfixturevalue("without_pageqos")
    earlier = pod("earlier", handler="").start("app", ["sleep", "1000"])
    daemonset = pod("pageqos", handler="", on_node=True)
    installer = install(0)
    weighted = pod("weighted", annotations={"weight": "400", "probe": "http://127.0.0.1:8080/"})
    app = weighted.start("app", ["python3", "-m", "http.server", "-b", "127.0.0.1", "8080"])

    engine = run("systemctl", "show", "-pMainPID", "containerd").stdout
    cri.call("StopContainer", id=installer, timeout=30)
    installer = install(1)
    assert run("systemctl", "show", "-pMainPID", "containerd").stdout == engine
    assert run("systemctl", "is-active", "pageqos-remove.timer", check=False).returncode != 0
    wait_for(lambda: managed(app, "/opt/pageqos/bin/pageqos")["color"] == "green", 60)
    assert 'pod="weighted"} 400' in run("curl", "-s", "127.0.0.1:9742/metrics").stdout
    daemon = run("systemctl", "show", "--value", "-pMainPID", "pageqosd").stdout.strip()
    assert "/usr/lib" not in Path(f"/proc/{daemon}/maps").read_text()

    cri.call("StopContainer", id=installer, timeout=30)
    wait_for(lambda: not Path(f"/proc/{daemon}").exists(), 90)
    assert cri.execute(app, "echo", "up").stdout == b"up\n"
    assert cri.wait_until_ended(weighted.start("later", ["true"])) == 0
    weighted.remove()
    wait_for(lambda: files_of_pageqos() == [], 90)
    wait_for(cri.is_serving)
    assert CONFIG.read_text() == NODES_CONFIG
    assert cri.execute(earlier, "echo", "up").stdout == b"up\n"
