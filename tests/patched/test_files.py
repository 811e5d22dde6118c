"""A bad write to any of the kernel's files returns an error and changes nothing."""

import os

import pytest

from lib.guest import SWITCHES, run

NEVER_VALID = ["\n", "x", "-1", "1 2", "1x", "1.5", "0x10", "99999999999999999999999"]


def expect_refused(path, values):
    before = path.read_text()
    for value in values:
        with pytest.raises(OSError), path.open("wb", buffering=0) as file:
            file.write(value.encode())
        assert path.read_text() == before, value


@pytest.mark.parametrize("name, good, bad", [
    ("weight", "10000", ["10001", "max", "4294967297"]),
    ("color", "yellow", ["Red", "1", "unknown", "re"]),
    ("policy", "mq", ["CAR", "1", "arc", "ca"]),
    ("strict", "1", ["2", "y"]),
    ("free_hits", "1", ["2", "y"]),
    ("target", "8192", ["4k", "maximum"]),
    ("limit", "1073741824", ["4k", "maximum"]),
])
def test_a_cgroups_files(group, name, good, bad):
    path = group("one").path / f"memory.pageqos.{name}"
    path.write_text(f" {good}\n")
    assert path.read_text() == f"{good}\n"
    expect_refused(path, NEVER_VALID + bad)


@pytest.mark.parametrize("name, bad", [
    ("weighted_reclaim", ["2", "10", "no"]), ("cache_limit", ["2"]), ("lock_queue", ["2"]),
    ("color_order", ["2"]), ("color_order_expiry_sec", ["0", "3601"]),
    ("eviction_policy", ["2"]), ("miss_curve", ["2"]), ("slices", ["2"]),
    ("pacing", ["2"]), ("shared_pages", ["2"]), ("pacing_latency_usec", ["1000001"]),
    ("lock_queue_aging", ["0", "10001"]), ("abi_version", ["1"]), ("lock_queue_waits", ["0"]),
])
def test_the_switches(name, bad):
    expect_refused(SWITCHES / name, NEVER_VALID + bad)


@pytest.mark.parametrize("name, value", [("weight", "9"), ("color", "red"), ("target", "4096")])
def test_the_owner_of_a_delegated_cgroup_cannot_raise_it(group, name, value):
    path = group("delegated").path / f"memory.pageqos.{name}"
    before = path.read_text()
    os.chown(path, 65534, 65534)
    result = run("setpriv", "--reuid=65534", "bash", "-c", f"echo {value} >{path}", check=False)
    assert "not permitted" in result.stderr
    assert path.read_text() == before
