"""Slices in a container, with whichever backend the guest's kernel has."""

import shutil
from pathlib import Path

import pytest

from lib import guest, numa
from lib.bare import Worker
from lib.guest import MIB, SWITCHES, run, wait_for, wait_ticks

TOP = Path("/data/sliced")


class Reader:
    def __init__(self, container, prefix=""):
        self.container, self.control = container, container.mailbox / "control"
        self.read()
        shutil.copy(Path(numa.__file__).with_name("reader.py"), container.mailbox)
        container.send(f"{prefix} python3 /mailbox/reader.py /mailbox/control")
        self.pid = wait_for(lambda: container.pids("python3"))[0]
        wait_for(self.control.with_suffix(".self").exists)

    def read(self, *names):
        self.control.write_text(" ".join(map(str, names)))

    def wait_until_on(self, cpus):
        wait_for(lambda: numa.allowed(self.pid) == cpus, 20)


@pytest.fixture(scope="module")
def pair():
    containers = [Worker(f"sliced{i}") for i in range(2)]
    yield containers
    for container in containers:
        container.remove()


@pytest.fixture
def one(pair):
    shutil.rmtree(TOP, ignore_errors=True)
    for name in "ab":
        (TOP / name).mkdir(parents=True)
        guest.make_file(TOP / name / "file", 8)
    yield pair[0]
    for container in pair:
        for program in ("python3", "sleep"):
            container.signal(program, 9)
        (container.mailbox / "control.self").unlink(missing_ok=True)
        run("pageqos", "set", container.id, "slices=", "numa-home=")


def tie(container, slices):
    run("pageqos", "set", container.id, f"slices={slices}")
    wait_for(lambda: (entry := container.status())["slices"] or entry["not_in_force"])


def nodes(container):
    return {Path(entry["directory"]).name: entry["node"] for entry in container.status()["slices"]}


def test_a_thread_and_its_cache_follow_each_slice_and_it_is_let_go_when_it_stops(one):
    tie(one, f"{TOP}/a=1,{TOP}/b=0")
    reader = Reader(one)
    for name, node in (("a", 1), ("b", 0)):
        reader.read(TOP / name / "file")
        reader.wait_until_on(str(node))
        wait_for(lambda: numa.part_on(TOP / name / "file", node) > numa.MOVED_PART)
    wait_for(lambda: (entry := one.status())["locality"] == 1 and entry["migrations"] >= 1)
    assert "pageqos_slice_cache_bytes{" in guest.metrics()

    reader.read(TOP / "b/file", "fork")
    child = wait_for(lambda: one.pids("sleep"))[0]
    wait_for(lambda: numa.allowed(child) == "0-1")
    reader.read()
    reader.wait_until_on("0-1")


@pytest.mark.thorough
def test_the_containers_own_overlay_can_be_a_slice(request):
    one = guest.Container("overlaid", 100)
    request.addfinalizer(one.remove)
    one.execute("mkdir -p /tmp/upper && head -c 8M /dev/zero >/tmp/upper/file")
    root = Path(f"/proc/{one.read('cgroup.procs').split()[0]}/root")
    reader = Reader(one)
    reader.read("/tmp/upper/file")
    for node in (0, 1):
        tie(one, f"/tmp/upper={node}")
        reader.wait_until_on(str(node))
        wait_for(lambda: numa.part_on(root / "tmp/upper/file", node) > numa.MOVED_PART)


@pytest.mark.parametrize("ending", ["slice", "daemon",
                                    pytest.param("unit", marks=pytest.mark.thorough)])
def test_it_is_let_go_when_the_slice_or_the_daemon_goes(one, ending):
    tie(one, f"{TOP}=1")
    reader = Reader(one)
    reader.read(TOP / "a/file")
    reader.wait_until_on("1")
    if ending == "slice":
        # A child that its placer has not seen yet is let go too.
        run("pkill", "-STOP", "-x", "pageqos-placer")
        reader.read(TOP / "a/file", "fork")
        reader.pid, parent = wait_for(lambda: one.pids("sleep"))[0], reader.pid
        run("pageqos", "set", one.id, "slices=")
        wait_for(lambda: numa.allowed(parent) == "0-1")
    else:
        with guest.daemon_ending():
            run("systemctl", "kill", "-sKILL",
                f"--kill-whom={'main' if ending == 'daemon' else 'all'}", "pageqosd")
    reader.wait_until_on("0-1")
    run("systemctl", "start", "pageqosd")


def test_its_own_affinity_wins_and_strangers_are_not_moved(one, pair):
    tie(one, f"{TOP}=1")
    bound, stranger = Reader(one, "taskset -c 0"), Reader(pair[1])
    for reader in (bound, stranger):
        reader.read(TOP / "a/file")
    wait_for(lambda: numa.part_on(TOP / "a/file", 1) > numa.MOVED_PART)
    wait_ticks(4)
    assert (numa.allowed(bound.pid), numa.allowed(stranger.pid)) == ("0", "0-1")


def test_later_directories_are_dealt_and_a_renamed_files_cache_follows_it(one):
    tie(one, f"{TOP}/*")
    (TOP / "0/deep").mkdir(parents=True)
    wait_for(lambda: nodes(one) == {"a": 0, "b": 1, "0": 0})
    (TOP / "b/file").read_bytes()
    wait_for(lambda: numa.part_on(TOP / "b/file", 1) > numa.MOVED_PART)
    (TOP / "b/file").rename(TOP / "0/deep/file")
    (TOP / "b").rename(TOP / "c")
    wait_for(lambda: numa.part_on(TOP / "0/deep/file", 0) > numa.MOVED_PART)
    run("systemctl", "restart", "pageqosd")
    wait_for(lambda: nodes(one) == {"a": 0, "c": 1, "0": 0})


def test_the_first_claim_on_a_volume_holds_until_it_goes(one, pair):
    tie(one, f"{TOP}/a=1")
    tie(pair[1], f"{TOP}/a=0")
    assert "another container has tied it to node 1" in pair[1].status()["not_in_force"]["slices"]
    run("pageqos", "set", one.id, "slices=")
    wait_for(lambda: nodes(pair[1]) == {"a": 0} and not pair[1].status()["not_in_force"])


@pytest.mark.parametrize("slices, home, reason", [
    (f"{TOP}/out=0", "", "No such file"), ("/dev=0", "", "not on ext4, XFS or overlayfs"),
    (f"{TOP}/a/file=0", "", "Not a directory"), (f"{TOP}=0", "1", "conflicts with its cpuset")])
def test_what_cannot_be_a_slice_says_why(one, slices, home, reason):
    (TOP / "out").symlink_to("../../../../../opt")
    run("pageqos", "set", one.id, f"numa-home={home}")
    tie(one, slices)
    assert reason in one.status()["not_in_force"]["slices"] and not one.status()["slices"]


def test_watermarks_hold_or_are_reported(one):
    tie(one, f"{TOP}=1+high:4m")
    one.send(f"cat {TOP}/*/file >/dev/null")
    if SWITCHES.exists():
        wait_for(lambda: one.status()["slices"][0]["evicted_bytes"] > 8 * MIB)
    else:
        assert "take the patched kernel" in one.status()["not_in_force"]["slices"]
