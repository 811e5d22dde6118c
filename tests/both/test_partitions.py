"""Utility, floors and the budget, with whichever backend the guest's kernel has."""

import re
import time
from pathlib import Path

import pytest

from lib import guest, load, traces
from lib.bare import Worker
from lib.guest import MIB, run, wait_for

CONF = Path("/etc/pageqos/pageqos.conf")
SLICE = "partitions.slice"
POOL_MIB = 160
SET, SCANNED, SMALL = Path("/data/set"), Path("/data/scanned"), Path("/data/small-set")


def cache_mib(container):
    return container.cache_bytes() / MIB


def configure(text):
    CONF.parent.mkdir(exist_ok=True)
    CONF.write_text(text)
    run("systemctl", "restart", "pageqosd")


@pytest.fixture(scope="module", autouse=True)
def files():
    with guest.disk_rate(0, 0):
        for file, mib in ((SET, 112), (SCANNED, 1800), (SMALL, 64)):
            guest.make_file(file, mib)
    with guest.disk_rate(0, 80 * MIB):
        yield
    SCANNED.unlink()


@pytest.fixture
def pair():
    run("systemctl", "set-property", "--runtime", SLICE, "MemoryMax=infinity")
    containers = [Worker(f"part{i}", parent=SLICE) for i in range(2)]
    guest.drop_data()
    yield containers
    for container in containers:
        container.remove()
    CONF.unlink(missing_ok=True)
    run("systemctl", "restart", "pageqosd")


def start(pair, *loads):
    """Leaves them POOL_MIB of cache."""
    jobs = [load.fio(container, file, f"{options} --rate=35m {load.SPARSE_LOG}")
            for container, (file, options) in zip(pair, loads)]
    load.wait_until_started(jobs)
    guest.limit_slice(SLICE, POOL_MIB + round(sum(
        int(one.read("memory.current")) / MIB - cache_mib(one) for one in pair)))
    return jobs


def test_a_scan_lends_to_a_loop_and_has_it_back_when_its_pattern_changes(pair):
    looper, scanner = pair
    jobs = start(pair, (SET, load.SEQUENTIAL_READS), (SCANNED, load.SEQUENTIAL_READS))
    wait_for(lambda: guest.cached_part(SET) > 0.95, 90)
    assert scanner.status()["pattern"] == "scan"
    assert "it gains nothing from its entitlement" in run("pageqos", "explain", scanner.id).stdout
    wait_for(lambda: looper.status()["curve"][-1]["miss_ratio"] < 0.3, 60)
    row = re.search(r"it misses((?: +\d+%){8})\n", run("pageqos", "explain", looper.id).stdout)[1]
    percents = [int(word.rstrip("%")) for word in row.split()]
    assert percents[0] > 50 > percents[-1]
    assert 'pool_part="0.5"' in guest.metrics()

    load.stop_all(jobs[1:])
    load.fio(scanner, SMALL, f"{load.RANDOM_READS} --norandommap --rate=35m")
    wait_for(lambda: (entry := scanner.status())["pattern"] == "reuse"
             and entry["cache_target_bytes"] >= 64 * MIB)


@pytest.mark.thorough
def test_without_utility_the_scan_keeps_its_half(pair):
    configure("[node]\nutility = false\n")
    start(pair, (SET, load.SEQUENTIAL_READS), (SCANNED, load.SEQUENTIAL_READS))
    wait_for(lambda: pair[1].status()["pattern"] == "scan")
    guest.wait_ticks(12)
    targets = [container.status()["cache_target_bytes"] for container in pair]
    assert targets[0] == pytest.approx(targets[1], rel=0.05)


@pytest.mark.thorough
def test_a_floor_holds_against_a_heavier_reader_and_floors_beyond_the_pool_are_cut(pair):
    run("pageqos", "set", pair[0].id, "weight=1", "cache-min=80m")
    run("pageqos", "set", pair[1].id, "weight=10000")
    traces.replay(pair[0].cgroup, SMALL, range(64 * MIB // guest.BLOCK_BYTES))
    jobs = start(pair[1:], (SCANNED, load.RANDOM_READS))
    wait_for(lambda: traces.bytes_read_in(pair[1].cgroup) > 2 * POOL_MIB * MIB, 60)
    assert guest.cached_part(SMALL) > 0.95
    load.stop_all(jobs)

    run("pageqos", "set", pair[1].id, "cache-min=240m")
    wait_for(lambda: "are cut in proportion" in run("pageqos", "status").stdout)
    targets = [container.status()["cache_target_bytes"] for container in pair]
    assert targets[1] == pytest.approx(3 * targets[0], rel=0.01)
    assert "add up to more than its pool" in run("journalctl", "-n20", "-upageqosd").stdout


def test_a_budget_caps_the_sum_with_memory_to_spare(pair):
    configure("[node]\ncache_budget = 96M\n")
    for container, options in zip(pair, (load.RANDOM_READS, load.SEQUENTIAL_READS)):
        load.fio(container, SCANNED, f"{options} --rate=20m --size=900m "
                 f"--offset={900 * pair.index(container)}m")
    wait_for(lambda: sum(traces.bytes_read_in(one.cgroup) for one in pair) > 300 * MIB, 60)
    sums = sorted(sum(map(cache_mib, pair)) for _ in range(30) if not time.sleep(0.1))
    assert 64 < sums[len(sums) // 2] < 106
    assert [one.read("memory.max") for one in pair] == ["max"] * 2
