"""numa-home, on two nodes with a CPU each."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from conftest import injected, managed, signal_daemon

from lib import guest, numa
from lib.bare import Bare
from lib.guest import MIB, metric, run, wait_for, wait_ticks

HOME = "pageqos.io/numa-home"
FILE = Path("/data/homed")


def where(container):
    pid = int(next(pid for procs in container.cgroup.glob("**/cgroup.procs")
                   for pid in procs.read_text().split()))
    return numa.allowed(pid), numa.allowed(pid, "Mems")


def home_of(container):
    """Its CPUs, once the daemon has heard of it. The hook waits for that only so long."""
    assert managed(container.name)
    return where(container)[0]


def explained(name):
    return wait_for(
        lambda: (text := run("pageqos", "explain", name).stdout).count("Placement") and text)


def cache_on(node, mib=48):
    with guest.disk_rate(0, 0):
        guest.make_file(FILE, mib)
        guest.drop_data()
        run("numactl", f"-m{node}", "dd", f"if={FILE}", "of=/dev/null", "bs=1M")


@pytest.mark.parametrize("runtime, driver", [("runc", "systemd"), ("crun", "systemd"),
                                             ("runc", "cgroupfs"), ("crun", "cgroupfs")])
def test_it_holds_from_the_first_instruction(configure, runtime, driver):
    configure(f"[runtime]\npath = {runtime}\n")
    container = Bare("first", {HOME: "1"}, driver, ["grep", "_allowed_list", "/proc/self/status"])
    status, output = container.runtime("run", "-b", container.bundle, "first")
    assert status == 0 and output.endswith("Cpus_allowed_list:\t1\nMems_allowed_list:\t1\n")


@pytest.mark.parametrize("key, value", [(HOME, "2"), ("pageqos.io/slices", "/data=0,/tmp=2")])
def test_a_node_that_does_not_exist_is_refused(bare, key, value):
    container = Bare("nowhere", {key: value})
    status, output = container.runtime("create", "-b", container.bundle, "nowhere")
    assert status != 0 and "NUMA node 2 does not exist; this machine has nodes 0, 1" in output
    bare("somewhere")
    assert "nodes 0, 1" in run("pageqos", "set", "somewhere", "numa-home=7", check=False).stderr


@pytest.mark.parametrize("runtime", ["runc", "crun"])
@pytest.mark.parametrize("cpuset, stays", [({"cpus": "0"}, ("0", "0-1")),
                                           ({"mems": "0"}, ("0-1", "0"))])
def test_the_users_cpuset_wins_and_the_conflict_is_shown(bare, configure, runtime, cpuset, stays):
    configure(f"[runtime]\npath = {runtime}\n")
    container = bare("bound", annotations={HOME: "1"}, driver="systemd", resources={"cpu": cpuset})
    assert "conflicts with" in managed("bound")["not_in_force"]["numa-home"]
    assert where(container) == stays


def test_a_cpuset_that_comes_later_wins_too_and_is_what_comes_back(bare):
    container = bare("later", annotations={HOME: "1"})
    (container.cgroup / "cpuset.cpus").write_text("0")
    wait_for(lambda: managed("later")["not_in_force"])
    assert where(container) == ("0", "0-1")
    run("pageqos", "set", "later", "numa-home=auto")
    assert managed("later")["numa_home"] == 0
    run("pageqos", "set", "later", "numa-home=")
    assert where(container) == ("0", "0-1")


def test_a_cpuset_that_cannot_be_read_for_a_while_still_comes_back(bare):
    container = bare("unread", annotations={HOME: "1"})
    with injected("pread64", "error=ENOMEM", f"-P{container.cgroup}/cpuset.cpus"):
        wait_ticks(1)
        run("pageqos", "set", "unread", "numa-home=")
        wait_ticks(2)
        assert where(container)[0] == "1"
    wait_for(lambda: where(container) == ("0-1", "0-1"), 10)


@pytest.mark.parametrize("node", [0, 1])
def test_auto_goes_where_its_volumes_are_cached(bare, node):
    cache_on(node)
    assert home_of(bare("warm", annotations={HOME: "auto"})) == str(node)
    assert "it held most of its cache" in explained("warm")


def test_auto_finds_a_large_file_among_more_small_ones_than_it_has_time_for(bare):
    """A database has thousands, and the order of a directory is chance."""
    directories = [Path(f"/data/catalog{i}") for i in range(30)]
    with guest.disk_rate(0, 0):
        for directory in directories:
            directory.mkdir()
            for i in range(150):
                (directory / str(i)).write_bytes(b"x")
    try:
        cache_on(1)
        assert home_of(bare("among", annotations={HOME: "auto"})) == "1"
        assert "it held most of its cache" in explained("among")
    finally:
        run("rm", "-r", *directories)


@pytest.mark.parametrize("busy", [0, 1])
def test_without_cache_auto_avoids_the_busy_node(bare, busy):
    guest.drop_data()
    with subprocess.Popen(["taskset", "-c", str(busy), "sh", "-c", "while :; do :; done"]) as hog:
        try:
            wait_ticks(4)
            assert home_of(bare("cold", annotations={HOME: "auto"})) == str(1 - busy)
        finally:
            hog.kill()


@pytest.mark.parametrize("ending", ["TERM", "KILL"])
def test_it_is_put_back_when_the_daemon_ends(bare, ending):
    container = bare("ending", annotations={HOME: "1"})
    wait_for(lambda: where(container) == ("1", "1"))
    with guest.daemon_ending():
        signal_daemon(ending)
    assert where(container) == ("0-1", "0-1")
    run("systemctl", "start", "pageqosd")
    assert where(container) == ("1", "1")


@pytest.mark.thorough
def test_more_memory_than_the_home_has_kills_nobody():
    mib = numa.node_mib(1) + 32
    container = Bare("greedy", {HOME: "1"}, command=[
        "python3", "-c", f"import time; time.sleep(1); print(len(b'x' * ({mib} << 20)) >> 20)"])
    assert container.runtime("run", "-b", container.bundle, "greedy") == (0, f"{mib}\n")


@pytest.mark.thorough
def test_cache_elsewhere_comes_home_at_a_bounded_rate_and_counts_against_that_pool(bare):
    cache_on(0, 192)
    bare("late", command=["sh", "-c", f"exec sleep 1000 <{FILE}"])
    assert numa.part_on(FILE, 0) > 0.9
    start = time.time()
    run("pageqos", "set", "late", "numa-home=1")
    wait_for(lambda: managed("late")["moved_bytes"] > 170 * MIB, 60)
    assert time.time() - start > 170 / 64
    wait_for(lambda: numa.part_on(FILE, 1) > numa.MOVED_PART)

    status = guest.status()
    pools = {pool["domain"]: pool["pool_bytes"] for pool in status["pools"]}
    assert pools["numa:1"] < min(numa.node_mib(1) * MIB, pools["/"])
    assert status["containers"][0]["cache_target_bytes"] == pytest.approx(pools["numa:1"], rel=0.01)
    assert metric("container_numa_home") == 1


@pytest.mark.thorough
def test_a_neighbours_cache_in_a_shared_volume_stays_where_it_is(bare):
    guest.make_file(FILE, 32)
    guest.drop_data()
    bare("owner", annotations={HOME: "0"}, command=["sh", "-c", f"cksum {FILE} >&-; sleep 1000"])
    wait_for(lambda: managed("owner")["nodes"][0]["cache_bytes"] >= 32 * MIB)
    assert managed("owner")["locality"] > 0.9
    assert metric("container_numa_cache_bytes", 'numa_node="0"') >= 32 * MIB
    bare("neighbour", annotations={HOME: "1"})
    wait_ticks(4)
    assert numa.part_on(FILE, 0) == 1
    run("pageqos", "set", "owner", "numa-home=1")
    wait_for(lambda: numa.part_on(FILE, 1) > numa.MOVED_PART)
    assert "(home)" in run("pageqos", "status").stdout


def test_a_thread_that_has_a_pinned_ones_id_is_left_alone(bare):
    guest.make_file(FILE, 32)
    container = bare("brief", annotations={"pageqos.io/slices": "/data=1"}, command=[
        "sh", "-c", f"fio --name=a --thread --filename={FILE} --time_based --runtime=1h "
        "--invalidate=0 >/dev/null; sleep 1000"])

    def pinned_reader():
        for one in map(int, (container.cgroup / "cgroup.threads").read_text().split()):
            # fio has threads that end as it starts.
            with suppress(FileNotFoundError, ProcessLookupError):
                if numa.thread_bytes(one) > 8 * MIB and numa.allowed(one) == "1":
                    return one

    thread = wait_for(pinned_reader)
    placer = run("pgrep", "-x", "pageqos-placer").stdout.strip()
    run("kill", "-STOP", placer)
    run("kill", "-KILL", thread)
    wait_for(lambda: not Path(f"/proc/{thread}").exists())
    with guest.sleeper_with_id(thread):
        os.sched_setaffinity(thread, [1])
        run("kill", "-KILL", placer)
        wait_for(lambda: not list(Path("/run/pageqos").glob("undo-pins-*")))
        assert numa.allowed(thread) == "1"
