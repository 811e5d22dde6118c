"""The cache's division, and putting back what it took."""

import subprocess
from pathlib import Path

import pytest
from conftest import managed, number, signal_daemon

from lib import guest, load
from lib.guest import MIB, cache_bytes, run, wait_for, wait_ticks

FILES = [Path(f"/data/cache{i}") for i in range(2)]


@pytest.fixture(scope="module", autouse=True)
def files():
    with guest.disk_rate(0, 0):
        for file in FILES:
            guest.make_file(file, 192)
        yield


@pytest.fixture
def swap():
    with guest.swapping(1024):
        yield


def test_a_leak_goes_to_swap_beside_a_heavier_container_and_takes_the_cache_of_an_equal(swap,
                                                                                        worker):
    guest.limit_slice("leaky.slice", 200)
    heavy, leaky = (worker(f"leaky{weight}", weight, parent="leaky.slice") for weight in (800, 100))
    guest.drop_data()
    heavy.execute(f"cat {FILES[0]} >/dev/null")
    load.fio(heavy, FILES[0], "--rw=randread --norandommap --rate=4m")
    wait_for(lambda: heavy.status()["hit_ratio"], 60)
    load.script(leaky, "leak.py", "20")
    wait_for(lambda: number(leaky.cgroup, "memory.swap.current") > 150 * MIB, 60)
    assert heavy.cache_bytes() > 100 * MIB
    assert "is not protected" in run("pageqos", "explain", "leaky100").stdout
    run("pageqos", "set", "leaky100", "weight=800")
    wait_for(lambda: heavy.cache_bytes() < 50 * MIB, 60)


def test_under_pressure_the_cache_follows_the_weights_only_while_the_daemon_runs(worker):
    """The light one reads as fast as it can, and the heavy one slowly."""
    guest.limit_slice("pressed.slice", 200)
    light, heavy = (worker(f"pressed{weight}", weight, parent="pressed.slice")
                    for weight in (100, 400))
    guest.drop_data()
    jobs = [load.fio(light, FILES[0], "--rw=randread --norandommap --rate=80m"),
            load.fio(heavy, FILES[1], "--rw=randread --norandommap --rate=20m")]

    def ratio():
        return cache_bytes(heavy.cgroup) / max(cache_bytes(light.cgroup), MIB)

    wait_for(lambda: ratio() > 2.5 and cache_bytes(heavy.cgroup) > 100 * MIB, 90)
    wait_ticks(3)
    assert 2.5 < ratio() < 6
    assert heavy.status()["cache_target_bytes"] == pytest.approx(
        4 * light.status()["cache_target_bytes"], rel=0.05)
    run("systemctl", "stop", "pageqosd")
    wait_for(lambda: ratio() < 1, 90)
    load.stop_all(jobs)


def test_cache_max_is_enforced_by_reclaim_and_never_by_a_memory_limit(bare):
    guest.drop_data()
    container = bare("capped", command=["sh", "-c", f"cat {FILES[0]} >/dev/null; sleep 1000"])
    wait_for(lambda: cache_bytes(container.cgroup) > 190 * MIB)
    run("pageqos", "set", "capped", "cache-max=32m")
    wait_for(lambda: 24 * MIB < cache_bytes(container.cgroup) < 34 * MIB)
    for file, untouched in (("max", "max\n"), ("high", "max\n"), ("min", "0\n")):
        assert (container.cgroup / f"memory.{file}").read_text() == untouched


@pytest.mark.thorough
def test_protection_holds_across_a_reload_of_systemd(bare):
    container = bare("reloaded", driver="systemd")
    wait_for(lambda: number(container.cgroup, "memory.low"))
    run("systemctl", "daemon-reload")
    wait_ticks(2)
    assert all(number(cgroup, "memory.low")
               for cgroup in (container.cgroup, *container.cgroup.parents[:2]))


def test_the_users_protection_is_kept_and_comes_back_on_stop(bare):
    container = bare("own", driver="systemd")
    run("systemctl", "set-property", "--runtime", container.cgroup.name, "MemoryLow=4M")
    wait_for(lambda: number(container.cgroup, "memory.low") > 4 * MIB)
    run("systemctl", "set-property", "--runtime", container.cgroup.name, "MemoryLow=300M")
    wait_ticks(2)
    assert number(container.cgroup, "memory.low") == 300 * MIB
    run("systemctl", "set-property", "--runtime", container.cgroup.name, "MemoryLow=4M")
    wait_ticks(2)
    run("systemctl", "stop", "pageqosd")
    assert number(container.cgroup, "memory.low") == 4 * MIB
    assert number(container.cgroup.parent, "memory.low") == 0


def test_a_killed_daemon_comes_back_without_taking_its_own_values_for_the_users(bare):
    container = bare("survivor")
    wait_for(lambda: number(container.cgroup, "memory.low"))
    signal_daemon("KILL")
    wait_for(lambda: run("pageqos", "status", check=False).returncode == 0)
    assert managed("survivor")
    run("systemctl", "stop", "pageqosd")
    assert number(container.cgroup, "memory.low") == 0


def test_a_dry_run_plans_and_writes_nothing(bare):
    run("systemctl", "stop", "pageqosd")
    container = bare("planned", 400)
    with subprocess.Popen(["pageqosd", "--dry-run"], stderr=subprocess.PIPE, text=True) as daemon:
        try:
            wait_for(lambda: run("pageqos", "status", check=False).returncode == 0)
            wait_ticks(2)
            assert guest.status()["dry_run"] and managed("planned")["cache_target_bytes"] > 0
            assert number(container.cgroup, "memory.low") == 0
            assert not Path("/run/pageqos/undo").exists()
        finally:
            daemon.terminate()
        assert "to memory.low of /outer/inner/planned" in daemon.stderr.read()


@pytest.mark.thorough
def test_the_pool_shrinks_as_anonymous_memory_grows_and_more_when_the_node_swaps(bare, swap):
    bare("pooled")
    before = wait_for(lambda: guest.status()["pools"][0]["pool_bytes"])
    assert "swapped" not in run("pageqos", "explain", "pooled").stdout
    grow = ("import sys\nheld = []\nfor line in sys.stdin:\n"
            "    held.append(b'x' * (int(line) << 20))\n    print(flush=True)")
    with subprocess.Popen(["python3", "-c", grow], text=True, bufsize=1,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as hog:
        def take(mib):
            print(mib, file=hog.stdin)
            hog.stdout.readline()
            wait_ticks(1)
            return "has lately swapped" in run("pageqos", "explain", "pooled").stdout

        take(600)
        assert guest.status()["pools"][0]["pool_bytes"] < before - 300 * MIB
        assert any(take(100) for _ in range(11))
