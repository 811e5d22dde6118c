"""Miss-ratio curves from sampled reads, and what is said of them."""

import os
import re
from pathlib import Path

import pytest
from conftest import set_bpf

from lib import guest, load, terminal, traces
from lib.guest import MIB, metric, run, wait_for, wait_ticks

SLICE = "curves.slice"
SIZE = 512


@pytest.fixture
def reader(worker):
    guest.limit_slice(SLICE, 144)
    container = worker("reader", parent=SLICE)
    wait_ticks(2)
    return container


@pytest.mark.parametrize("name, kind, lru", [
    ("skewed", "ext4", "classic"), ("uniform", "xfs", "mglru"), ("loop", "overlay", "classic"),
    pytest.param("hot_and_scans", "ext4", "mglru", marks=pytest.mark.thorough)], indirect=["lru"])
def test_it_follows_the_exact_stack_distances(reader, directories, name, kind, lru):
    """With a few hundred samples; `make bench` has the target, for a larger cache."""
    reads = traces.TRACES[name](SIZE)
    assert traces.sensor_curve_error(reader, directories[kind] / name, reads) < 0.07


def test_explain_draws_it_and_says_what_more_or_less_cache_would_do(reader):
    def said_mib(words):
        """A size stands in whichever unit suits it."""
        found = re.search(rf"{words} +([\d.]+) ([KM]i)?B", text)
        return float(found[1]) / {None: MIB, "Ki": 1024, "Mi": 1}[found[2]] if found else 0

    def halves_with_two_thirds():
        nonlocal text
        text = terminal.capture(["pageqos", "explain", "reader"], os.environ)
        return 58 < said_mib("growing +to") < 82

    text = ""
    run("pageqos", "set", "reader", "cache-max=32m")
    guest.make_file(Path("/data/uniform"), 96)
    job = load.fio(reader, Path("/data/uniform"), f"{load.RANDOM_READS} --norandommap --rate=60m")
    # With about a third cached, half of the misses go with about two thirds.
    wait_for(halves_with_two_thirds, 60)
    assert "shrinking by" in text and said_mib("shrinking by") < 8
    lines = text.splitlines()
    top = next(i for i, line in enumerate(lines) if line.startswith("      100% |*"))
    assert "as measured" in lines[top - 1] and "^" in lines[top + 9]
    assert all(":" in line or "*" in line for line in lines[top:top + 9])

    load.stop_all([job])
    set_bpf("off")
    wait_for(lambda: not reader.status()["curve_is_measured"])


def test_a_scan_in_pieces_that_are_no_whole_pages_is_a_scan(reader):
    guest.make_file(Path("/data/pieces"), 256)
    load.fio(reader, Path("/data/pieces"), f"--rw=read --bs=10k --rate=20m {load.SPARSE_LOG}")
    wait_for(lambda: (entry := reader.status())["pattern"] == "scan"
             and entry["curve"] and entry["curve"][-1]["miss_ratio"] > 0.9)


def test_a_flood_of_reads_is_sampled_more_thinly_and_its_lost_samples_are_counted(reader):
    guest.make_file(Path("/data/flood"), 32)
    lost = metric("sensor_lost_samples_total")
    job = load.fio(reader, Path("/data/flood"), f"--rw=read --bs=1m {load.SPARSE_LOG}")
    wait_for(lambda: metric("sensor_lost_samples_total") > lost)

    def loses_none_in_full_flood():
        before = metric("sensor_lost_samples_total"), job.moved_bytes()
        wait_ticks(2)
        return (metric("sensor_lost_samples_total") == before[0]
                and job.moved_bytes() - before[1] > 600 * MIB)
    wait_for(loses_none_in_full_flood)
    wait_for(lambda: all(
        point["miss_ratio"] > 0.9 if point["cache_bytes"] < 32 * MIB else point["miss_ratio"] < 0.05
        for point in reader.status()["curve"] if not 26 * MIB < point["cache_bytes"] < 40 * MIB))
