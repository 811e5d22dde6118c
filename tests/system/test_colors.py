"""Cache and disk follow the colors that containers report."""

from functools import partial
from pathlib import Path

import pytest
from conftest import managed

from lib import guest, load, stacks
from lib.guest import MIB, disk_weight, metric, run, wait_for
from lib.services import BY_SOCKET, Database, Sysbench


@pytest.fixture
def readers(worker, configure):
    """Two alike, that fill their pool and their disk. They give 10% a second, to save time."""
    configure("[colors]\nrate = 10%\n")
    run("systemctl", "restart", "pageqosd")
    guest.limit_slice("colors.slice", 200)
    pair = [worker(name, 100, {"probe": "file:///mailbox/color"}, parent="colors.slice")
            for name in ("left", "right")]
    with guest.disk_rate(0, 0, then=(1000, 20 * MIB)):
        for container in pair:
            guest.make_file(Path(f"/data/{container.name}"), 240)
        guest.drop_data()
    jobs = [load.fio(one, Path(f"/data/{one.name}"), f"{load.RANDOM_READS} --norandommap")
            for one in pair]
    yield pair
    load.stop_all(jobs)
    run("disk-rate", *guest.USUAL_DISK_RATE)


def paint(pair, *colors):
    for container, color in zip(pair, colors):
        (container.mailbox / "color").write_text(color)


def cache_mib(container):
    return container.cache_bytes() / MIB


def test_green_lends_to_red_is_repaid_and_remembers(readers):
    left, right = readers
    wait_for(lambda: 55 < cache_mib(left) < 110 and 55 < cache_mib(right) < 110, 60)
    paint(readers, "green", "red")
    wait_for(lambda: managed("right")["disk_weight"] > 100 > managed("left")["disk_weight"])
    wait_for(lambda: cache_mib(right) > 3 * cache_mib(left), 60)
    assert "lent" in run("pageqos", "explain", "left").stdout

    paint(readers, "red", "red")
    working_set = wait_for(lambda: managed("left")["working_set_bytes"])
    assert working_set == metric("container_working_set_bytes", "left") < 60 * MIB
    wait_for(lambda: cache_mib(left) > 0.8 * cache_mib(right), 60)

    paint(readers, "green", "garbled")
    assert wait_for(lambda: managed("right")["probe_error"])
    wait_for(lambda: all(entry["cache_target_bytes"] == entry["cache_entitlement_bytes"]
                         for entry in map(managed, ("left", "right"))))


def test_a_database_borrows_what_its_slo_takes_and_one_that_sleeps_gets_nothing(worker):
    """With half of the cache the disk lets it do 350 a second, and with its whole table any."""
    guest.limit_slice("colors.slice", 1000)
    with guest.disk_rate(0, 0, then=(100, 20 * MIB)):
        busy, quiet = pair = [Database(worker(name, parent="colors.slice"), 32)
                              for name in ("busy", "quiet")]
        for database in pair:
            database.wait_until_ready()
            job = Sysbench(database, 0)
            wait_for(job.seconds)
            job.stop()
        guest.drop_data()
        guest.limit_slice("colors.slice", 56 + sum(
            int(one.container.read("memory.current")) - one.container.cache_bytes()
            for one in pair) // MIB)
        for database in pair:
            database.container.execute(f"cat {database.table} >/dev/null")
    jobs = [Sysbench(busy, 0), Sysbench(quiet, 3)]
    try:
        for name in ("busy", "quiet"):
            run("pageqos", "set", name, f"probe={BY_SOCKET}", "slo=tps>=450")
        wait_for(lambda: "its SLO should take" in run("pageqos", "explain", "busy").stdout)
        wait_for(lambda: managed("busy")["color"] == "yellow", 60)
        entry = managed("busy")
        assert entry["cache_target_bytes"] > entry["cache_entitlement_bytes"]
        assert managed("quiet")["color"] == "green"

        jobs.pop().stop()
        quiet.container.send(
            "for i in 1 2 3 4; do mariadb -S /mailbox/mysql.sock -e 'DO SLEEP(99)' & done")
        wait_for(lambda: "waits for a lock" in run("pageqos", "explain", "quiet").stdout)
        entry = managed("quiet")
        assert entry["cache_target_bytes"] <= entry["cache_entitlement_bytes"]
        assert entry["color"] == "red" and entry["disk_weight"] == 100
    finally:
        for job in jobs:
            job.stop()
        run("disk-rate", *guest.USUAL_DISK_RATE)


def test_a_container_on_two_disks_borrows_weight_only_where_one_lends(worker, configure):
    """It is red, beside a green container on one disk and one without a color on the other."""
    configure("[colors]\nrate = 10%\n")
    run("systemctl", "restart", "pageqosd")
    with (stacks.partitions(stacks.SPARES[0], 1) as (partition,),
          stacks.file_system("second", "ext4", partition) as second):
        files = [Path("/data/first"), second / "second"]
        for file in files:
            guest.make_file(file, 16)
        both, lender, other = trio = [
            worker(name, 100, {"probe": "file:///mailbox/color"} if name != "other" else {})
            for name in ("both", "lender", "other")]
        try:
            with guest.disk_rate(1000, 8 * MIB), stacks.spares_at(8, ["--spare"]):
                paint(trio, "red", "green")
                for container, file in ((both, files[0]), (both, files[1]), (lender, files[0]),
                                        (other, files[1])):
                    load.fio(container, file, f"{load.DIRECT_READS} --ioengine=libaio --iodepth=4")
                load.expect_rates(
                    [partial(container.disk_counter, disk, "rbytes") for container, disk in (
                        (both, "vdb"), (lender, "vdb"), (both, "vdc"), (other, "vdc"))],
                    lambda borrowed, lent, own, others:
                    borrowed > 2.5 * lent > 0 and 0.7 * others < own < 1.4 * others)
                assert disk_weight(both.cgroup, "vdb") > 2 * disk_weight(lender.cgroup, "vdb")
                weights = {flow["disk"]: flow["weight"] for flow in managed("both")["flows"]}
                assert weights["vdb"] > weights["vdc"] == 100
        finally:
            for container in trio:
                container.remove()
