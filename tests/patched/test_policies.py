"""Eviction policies: against their models, and through all that can happen to a folio."""

import mmap
import os

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib import guest, traces
from lib.guest import MIB, run, wait_for
from lib.models import MODELS

LIMIT_MIB = 32
SIZE = LIMIT_MIB * MIB // guest.BLOCK_BYTES
HOT = list(range(SIZE // 2))


@pytest.fixture
def file(disks, tmp_path):
    """Makes files that no cgroup has any memory of."""
    made = []

    def make(name, filesystem="ext4"):
        made.append(disks[filesystem] / f"{tmp_path.name}-{name}")
        return made[-1]

    yield make
    for path in made:
        path.unlink(missing_ok=True)


@pytest.fixture
def one_node():
    """Each node has its own LRU, and reclaim takes from a node that holds only hot pages too."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cpus)})
    yield
    os.sched_setaffinity(0, cpus)


def limited(group, policy):
    return group("one", pageqos_limit=LIMIT_MIB * MIB, pageqos_policy=policy)


def victims_mib(one):
    return one.stat("victim_pages", "memory.pageqos.stat") / 256


def scan(one, path, sizes=2):
    traces.replay(one.path, path, range(sizes * SIZE))


@pytest.mark.parametrize("policy", MODELS)
@pytest.mark.parametrize("name", ["skewed", "hot_and_scans"])
def test_it_hits_as_its_model_does(group, lru, file, policy, name):
    reads = traces.TRACES[name](SIZE)
    ratio = traces.replay(limited(group, policy).path, file("trace"), reads)
    assert ratio == pytest.approx(MODELS[policy](reads, SIZE) / len(reads), abs=0.04)


@on_and_off
@pytest.mark.usefixtures("one_node")
@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_fifo_evicts_what_was_hit_and_the_lru_does_not(group, file, trace, filesystem, on):
    switch("eviction_policy", on)
    victims = counter("eviction_policy_victim_pages")
    one, hot = limited(group, "fifo"), file("hot", filesystem)
    traces.replay(one.path, hot, HOT[:SIZE // 4] * 3)
    one.run(f"cat {sparse_file(file('start', filesystem), LIMIT_MIB // 2)} >/dev/null")
    # Reading the statistics refreshes them. By stale ones the LRU would age its active list.
    assert one.stat("inactive_file") > one.stat("active_file")
    one.run(f"cat {sparse_file(file('scan', filesystem), 2 * LIMIT_MIB)} >/dev/null")
    assert guest.cached_part(hot) < 0.05 if on else guest.cached_part(hot) > 0.9
    assert (counter("eviction_policy_victim_pages") > victims) == ("pageqos_evict" in trace()) == on


@pytest.mark.thorough
def test_it_picks_for_kswapd_and_at_an_ancestors_limit(group, lru, file):
    """The policy is the parent's, as it is when crun puts the processes one level down."""
    pod = group("pod", max=LIMIT_MIB * MIB, pageqos_policy="car")
    one, hot = group("pod/one"), file("hot")
    traces.replay(one.path, hot, HOT * 2)
    scan(one, file("scan"))
    assert guest.cached_part(hot) > 0.9 and victims_mib(one) > LIMIT_MIB

    pod.set(max="max")
    one.run(f"cat {sparse_file(file('flood', 'xfs'), 2000)} >/dev/null")
    assert guest.cached_part(hot) > 0.9 and victims_mib(one) > 500


@pytest.mark.thorough
def test_reclaim_does_not_take_from_it_alone(group, lru, file):
    idle, one = group("idle"), group("one", pageqos_policy="fifo")
    idle.run(f"cat {sparse_file(file('cold', 'xfs'), 2500)} >/dev/null")
    one.run(f"cat {sparse_file(file('flood', 'xfs'), 4000)} >/dev/null")
    assert victims_mib(one) > 1000 and idle.cache_mib < 200


def test_a_live_change_takes_over_the_cache_and_gives_it_back(group, lru, file):
    one, hot = limited(group, "lru"), file("hot")
    traces.replay(one.path, hot, HOT)
    one.set(pageqos_policy="mq")
    guest.wait_for_workers()
    traces.replay(one.path, hot, HOT * 2)
    one.set(pageqos_policy="car")
    scan(one, file("first"))
    assert guest.cached_part(hot) > 0.9

    one.set(pageqos_policy="fifo")
    scan(one, file("second"))
    assert guest.cached_part(hot) < 0.05

    one.set(pageqos_policy="lru")
    guest.wait_for_workers()
    victims = victims_mib(one)
    scan(one, file("third"))
    assert victims_mib(one) == victims and one.cache_mib < LIMIT_MIB + 2


@pytest.mark.usefixtures("one_node")
def test_when_it_gives_way_the_lru_knows_what_is_hot(group, file):
    """The hot pages are the oldest, and the cold ones have been read once."""
    one, hot = limited(group, "car"), file("hot")
    traces.replay(one.path, hot, HOT[:SIZE // 4] * 3)
    scan(one, file("first"))
    assert one.stat("inactive_file") > one.stat("active_file")
    switch("eviction_policy", False)
    scan(one, file("second"), 1)
    assert guest.cached_part(hot) > 0.9


def test_tracking_is_charged_to_the_cgroup_and_goes_with_the_policy(group, lru, file):
    one = group("one")
    traces.replay(one.path, file("cached"), range(8 * SIZE))
    before, pages = one.stat("kernel"), 8 * LIMIT_MIB * MIB // guest.PAGE_BYTES
    one.set(pageqos_policy="car")
    wait_for(lambda: 60 * pages < one.stat("kernel") - before < 72 * pages)
    one.set(pageqos_policy="lru")
    wait_for(lambda: one.stat("kernel") - before < 8 * pages)


def test_split_and_migrated_folios_keep_their_place(group, file):
    """A part that the policy had lost would outlast the scan."""
    one, old = limited(group, "fifo"), sparse_file(file("old", "xfs"), LIMIT_MIB // 2)
    one.run(f"cat {old} >/dev/null")
    for offset in range(MIB, old.stat().st_size, MIB // 2):
        run("fallocate", "--punch-hole", f"--offset={offset + 4096}", "--length=4096", old)

    def migrated():
        return int(run("awk", "/pgmigrate_success/ { print $2 }", "/proc/vmstat").stdout)

    before = migrated()
    with old.open("rb") as opened, mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ) as mapped:
        with traces.inside(one.path):
            assert not any(mapped[::4096])
        for nodes in ("0 1", "1 0"):
            run("migratepages", os.getpid(), *nodes.split(), check=False)
    assert migrated() - before > old.stat().st_size // 4096 // 2
    scan(one, file("scan"))
    assert guest.cached_part(old) < 0.01


@pytest.mark.parametrize("policy", ["car", *(pytest.param(name, marks=pytest.mark.thorough)
                                             for name in ("fifo", "mq"))])
def test_written_data_reads_back_and_a_removed_cgroup_leaves_nothing(group, lru, file, policy):
    one, path = limited(group, policy), file("written", "xfs")
    one.run(f"for i in $(seq 40); do cat /usr/bin/bash; done | tee {path} | cksum >/run/sum; "
            f"cksum <{path} | cmp - /run/sum; truncate -s 30000001 {path}")
    wait_for(lambda: one.cache_mib < LIMIT_MIB + 2)
    one.remove()
    run("cksum", path)
    guest.drop_caches()
    assert guest.cached_part(path) == 0


@pytest.mark.parametrize("policy", ["car", "mq"])
@pytest.mark.parametrize("advice", ["RANDOM", "SEQUENTIAL"])
def test_a_sequential_readers_second_pass_earns_it_nothing(group, file, policy, advice):
    one, twice = limited(group, policy), file("twice")
    traces.replay(one.path, twice, HOT * 3, getattr(os, f"POSIX_FADV_{advice}"))
    scan(one, file("scan"))
    assert guest.cached_part(twice) > 0.9 if advice == "RANDOM" else guest.cached_part(twice) < 0.1


@pytest.mark.parametrize("policy", MODELS)
def test_what_will_not_be_reused_goes_first(group, file, policy):
    one, once = limited(group, policy), file("once")
    traces.replay(one.path, once, HOT)
    traces.replay(one.path, file("scan"), range(3 * SIZE), os.POSIX_FADV_NOREUSE)
    assert guest.cached_part(once) > 0.9


@pytest.mark.parametrize("policy", MODELS)
def test_dontneed_drops_even_what_was_hit_and_frees_its_room(group, file, policy):
    one, hot, later = limited(group, policy), file("hot"), file("later")
    traces.replay(one.path, hot, HOT * 3)
    with hot.open("rb") as opened:
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    assert guest.cached_part(hot) == 0
    traces.replay(one.path, later, range(SIZE * 7 // 8))
    assert guest.cached_part(later) == 1
