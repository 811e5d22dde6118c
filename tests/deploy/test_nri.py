"""The NRI plugin, under containerd 1.7. No pod has a RuntimeClass unless its test says so."""

import ctypes
import os
import signal
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import grpc
import pytest
from conftest import CONF, managed

from lib import cri, guest
from lib.guest import run, wait_for

SLEEP = ["sleep", "1000"]
RECORDS = Path("/run/pageqos/containers")
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207


def reconfigure(text="", nri="auto"):
    CONF.parent.mkdir(exist_ok=True)
    CONF.write_text(f"[node]\nnri = {nri}\n{text}")
    run("systemctl", "reload", "pageqosd")
    guest.wait_ticks(1)
    if nri == "auto":
        cri.wait_for_plugin()


def weights():
    return {(one["pod"], one["name"]): one["weight"] for one in guest.status()["containers"]}


def connections():
    return run("journalctl", "-b", "-upageqosd").stdout.count("Connected to containerd")


@contextmanager
def main_thread_stopped():
    pid, ptrace = guest.daemon_pid(), ctypes.CDLL(None).ptrace
    assert ptrace(PTRACE_SEIZE, pid, None, None) == ptrace(PTRACE_INTERRUPT, pid, None, None) == 0
    os.waitpid(pid, 0)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, pid, None, None)


@pytest.fixture(scope="module", autouse=True)
def node():
    cri.set_up_node(nri=True)
    reconfigure()
    yield
    run("pageqos", "setup", "containerd", "--undo")
    CONF.unlink()
    run("systemctl", "restart", "pageqosd")


@pytest.fixture
def plain(pod):
    return partial(pod, handler="")


def test_an_annotated_pod_is_managed_through_its_life(plain):
    shop = plain("cart", annotations={"weight": "200", "weight.db": "900", "weight.bad": "heavy",
                                      "probe.db": "http://127.0.0.1:8080/", "numa-home.side": "1"})
    plain("other").start("app", SLEEP)
    with pytest.raises(grpc.RpcError) as refusal:
        shop.start("bad", ["true"])
    assert 'pageqos.io/weight.bad: "heavy" is not a number from 1 to' in refusal.value.details()
    side = shop.start("side", ["sh", "-c", "grep Cpus_allowed_list /proc/self/status; sleep 1000"])
    first = shop.start("db", ["python3", "-m", "http.server", "-b", "127.0.0.1", "8080"])
    wait_for(lambda: weights() == {("cart", "side"): 200, ("cart", "db"): 900})
    assert wait_for((shop.logs / "side.log").read_text).split()[-1] == "1"
    wait_for(lambda: managed(first)["color"] == "green", 60)
    assert guest.metric("container_weight", 'pod="cart"') in (200, 900)
    assert guest.metric("nri_connected") == 1

    run("pageqos", "set", side, "weight=50")
    run("systemctl", "restart", "pageqosd")
    cri.wait_for_plugin()
    assert weights() == {("cart", "side"): 50, ("cart", "db"): 900}
    shop.remove()
    wait_for(lambda: not weights() and not list(RECORDS.iterdir()))


def test_running_pods_are_adopted_and_follow_the_defaults(plain):
    reconfigure(nri="off")
    plain("asks", "besteffort", {"weight": "5000"}).start("app", SLEEP)
    plain("silent", "guaranteed", namespace="team-a").start("app", SLEEP)
    plain("mistyped", annotations={"weight": "heavy"}).start("app", SLEEP)
    assert weights() == {}
    reconfigure("[qos Guaranteed]\nweight = 300\n[namespace shop]\nmax_weight = 700\n")
    assert weights() == {("asks", "app"): 700, ("silent", "app"): 300, ("mistyped", "app"): 100}
    reconfigure()
    assert weights() == {("asks", "app"): 5000, ("mistyped", "app"): 100}


def test_it_answers_while_the_event_loop_stands_still(plain):
    one, before = plain("busy", annotations={"weight": "400", "weight.bad": "0"}), connections()
    with main_thread_stopped():
        with pytest.raises(grpc.RpcError, match="weight.bad"):
            one.start("bad", SLEEP)
        one.start("app", SLEEP)
    wait_for(lambda: weights() == {("busy", "app"): 400})
    assert connections() == before


@pytest.mark.parametrize("fault", ["frozen", "killed", "runtime"])
def test_no_start_fails_or_is_lost_when_the_daemon_or_the_runtime_goes_away(plain, fault):
    one, pid = plain("one", annotations={"weight": "400"}), guest.daemon_pid()
    if fault == "runtime":
        cri.restart_containerd()
    else:
        os.kill(pid, signal.SIGSTOP if fault == "frozen" else signal.SIGKILL)
    one.start("app", SLEEP)
    if fault == "frozen":
        os.kill(pid, signal.SIGCONT)
    wait_for(lambda: run("pageqos", "status", check=False).returncode == 0)
    cri.wait_for_plugin()
    wait_for(lambda: weights() == {("one", "app"): 400})


@pytest.mark.thorough
def test_a_probe_enters_a_pod_with_a_user_namespace(plain):
    one = plain("mapped", annotations={"probe": "http://127.0.0.1:8080/"}, first_id=1 << 20)
    app = one.start("app", ["python3", "-m", "http.server", "-b", "127.0.0.1", "8080"])
    wait_for(lambda: (managed(app) or {}).get("color") == "green", 60)
    pid = (one.cgroup / f"cri-containerd-{app}.scope/cgroup.procs").read_text().split()[0]
    assert guest.number_after("Uid:", Path(f"/proc/{pid}/status")) == 1 << 20


def test_a_container_of_the_wrapper_is_registered_once(pod):
    run("pageqos", "setup", "containerd")
    cri.restart_containerd()
    cri.wait_for_plugin()
    errors = guest.metric("errors_total")
    pod("both", annotations={"weight": "400"}).start("app", SLEEP)
    reconfigure()
    assert weights() == {("both", "app"): 400} and len(list(RECORDS.iterdir())) == 1
    assert guest.metric("errors_total") == errors
