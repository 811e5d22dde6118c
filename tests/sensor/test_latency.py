"""The time of disk requests, and whom a container waits behind."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from conftest import set_bpf

from lib import guest, load
from lib.guest import metric, run, wait_for, wait_ticks

FILE = Path("/data/timed")


@pytest.fixture(autouse=True)
def file(directories):
    guest.make_file(FILE, 32)
    yield
    run("disk-rate", 0, 0)


def mean_msec(stage):
    """Of the reads of the next two ticks."""
    def totals():
        scrape = guest.metrics()
        return [metric(f"container_disk_wait_seconds_{name}",
                       f'device="vdb",operation="read",stage="{stage}"', scrape)
                for name in ("sum", "count")]

    wait_for(lambda: "container_disk_wait_seconds" in guest.metrics())
    wait_ticks(2)
    before = totals()
    wait_ticks(2)
    seconds, count = (now - then for now, then in zip(totals(), before))
    return 1000 * seconds / count


def test_the_device_and_the_turn_are_timed_apart(worker):
    one = worker("timed")
    run("disk-kind", "wide,latency-usec=20000")
    load.fio(one, FILE, f"{load.DIRECT_READS} --bs=4k")
    assert 20 < mean_msec("device") < 25 and mean_msec("turn") < 2
    assert 0.016 < one.status()["disk_p99_seconds"] < 0.066

    # Each request now waits 80 ms, and up to one more of io.max's slices of 100 ms.
    run("pageqos", "set", "timed", "disk-max=read-iops=10")
    assert 60 < mean_msec("turn") < 190 and mean_msec("device") < 25
    subprocess.run(["promtool", "check", "metrics"], input=guest.metrics(), text=True, check=True)

    set_bpf("off")
    assert "disk_wait" not in guest.metrics() and one.status()["disk_p99_seconds"] is None


@pytest.mark.thorough
def test_every_piece_of_a_large_request_has_waited_for_its_turn(worker):
    largest = Path("/sys/block/vdb/queue/max_sectors_kb")
    one, usual = worker("split", 100, {"disk-max": "read=1Mi"}), largest.read_text()
    largest.write_text("64")
    try:
        load.fio(one, FILE, f"{load.DIRECT_READS} --bs=256k")
        assert mean_msec("turn") > 150
    finally:
        largest.write_text(usual)


@contextmanager
def dry_run():
    run("systemctl", "stop", "pageqosd")
    with subprocess.Popen(["pageqosd", "--dry-run"], stderr=subprocess.DEVNULL) as daemon:
        try:
            wait_for(lambda: "measured with eBPF" in run("pageqos", "status", check=False).stdout)
            yield
        finally:
            daemon.terminate()


def waits_of(name):
    return {whom: int(percent) for percent, whom in re.findall(
        r"waits     (\d+)% of its time behind (.*)", run("pageqos", "explain", name).stdout)}


def test_a_dry_run_says_whom_a_container_waits_behind_and_control_ends_that(worker):
    victim, hog = worker("victim", 800), worker("hog", 100)
    run("disk-rate", 1000, 20 << 20)
    load.fio(victim, FILE, f"{load.DIRECT_READS} --bs=4k --rate_iops=50")
    load.fio(hog, FILE, f"{load.DIRECT_READS} --bs=256k --ioengine=libaio --iodepth=16")
    with dry_run():
        wait_for(lambda: waits_of("victim").get("hog", 0) > 80)
        assert list(waits_of("victim")) == ["hog"] and waits_of("hog").get("victim", 0) < 5
        assert victim.status()["disk_p99_seconds"] > 0.1 and not guest.has_iocost_on("vdb")
        assert re.search(r"^victim .* \d+% +(\d{3}ms|\d\.\ds)$", run("pageqos", "top").stdout, re.M)

    run("systemctl", "start", "pageqosd")
    wait_for(lambda: victim.status()["disk_p99_seconds"] and guest.has_iocost_on("vdb")
             and waits_of("victim").get("hog", 0) < 10)
