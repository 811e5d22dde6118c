"""A page that several cgroups use is kept as the heaviest one's."""

import hashlib
import os
from pathlib import Path

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib.guest import MIB, kernel_complaints, run, wait_for

MAP = "import mmap, os, time; pages = mmap.mmap(0, 0, prot=mmap.PROT_READ); pages[::4096]"
# Reads its input through a ring, and waits for two completions, of which only one can come.
READ_AND_WAIT = """
import ctypes, mmap, struct
call, params = ctypes.CDLL(None).syscall, ctypes.create_string_buffer(120)
data = ctypes.create_string_buffer(1 << 20)
ring = call(425, 2, params)
queue, entries = mmap.mmap(ring, 4096), mmap.mmap(ring, 128, offset=0x10000000)
struct.pack_into("BxxxiQQI", entries, 0, 22, 0, 0, ctypes.addressof(data), len(data))
struct.pack_into("I", queue, struct.unpack_from("I", params, 44)[0], 1)
call(426, ring, 1, 2, 1, None, ctypes.c_size_t(0))
"""
SECURITY = Path("/sys/kernel/security")
# The kernel takes one IMA policy and keeps it, so this one is for a user whom no other test has.
HASHED_OWNER = 4242


def cached_mib(file):
    return int(run("fincore", "-nbo", "RES", file).stdout) / MIB


@on_and_off
@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_it_outlasts_the_cache_of_the_light_one_that_read_it_first(group, lru, disks, trace,
                                                                   filesystem, on):
    switch("shared_pages", on)
    taken = counter("shared_pages_taken")
    group("pod", max=160 * MIB)
    light, heavy = group("pod/light", pageqos_weight=100), group("pod/heavy", pageqos_weight=800)
    shared = sparse_file(disks[filesystem] / "shared", 48)
    light.run(f"cat {shared} >/dev/null")
    heavy.run(f"cat {shared} >/dev/null")
    assert (heavy.cache_mib > 44 and light.cache_mib < 8) == on
    assert (counter("shared_pages_taken") > taken) == ("pageqos_take" in trace()) == on

    flood = sparse_file(disks[filesystem] / "flood", 256)
    light.run(f"cat {flood} {flood} {flood} >/dev/null")
    if on:
        assert cached_mib(shared) > 44


def test_a_task_does_not_keep_the_file_while_it_waits_for_its_ring(group, disks):
    light, heavy = group("light", pageqos_weight=100), group("heavy", pageqos_weight=800)
    shared = sparse_file(disks["ext4"] / "shared", 1)
    group("programs", pageqos_weight=10000).run("python3 -c 'import ctypes, mmap, struct'")
    light.run(f"cat {shared} >/dev/null")
    before_mib = light.cache_mib
    waiter = heavy.start(f"exec python3 -c '{READ_AND_WAIT}' <{shared}")
    wait_for(lambda: light.cache_mib < before_mib - 0.5)
    assert waiter.poll() is None


@pytest.mark.parametrize("filesystem", ["ext4", "xfs"])
def test_a_page_that_both_have_mapped_moves_with_its_statistics(group, disks, filesystem):
    light, heavy = group("light", pageqos_weight=100), group("heavy", pageqos_weight=101)
    shared, ready = disks[filesystem] / "shared", Path("/run/mapped")
    ready.unlink(missing_ok=True)
    # The interpreter's own pages belong to neither, even those that a removed cgroup has left.
    group("programs", pageqos_weight=10000).run("python3 -c 'import mmap, os, time'")
    light.run(f"head -c 24M /dev/urandom | tee {shared} | cksum >/run/sum; sync {shared}")
    holder = light.start(
        f"exec python3 -c '{MAP}; os.mkfifo(\"{ready}\"); time.sleep(99)' <{shared}")
    wait_for(ready.exists)
    heavy.run(f"python3 -c '{MAP}' <{shared}; cksum <{shared} | cmp - /run/sum")
    assert heavy.stat("file") > 22 * MIB and light.stat("file") < 4 * MIB

    holder.kill()
    holder.wait()
    shared.unlink()
    # A few pages of the libraries that they read may be mapped by others.
    wait_for(lambda: all(one.stat("file_mapped") < 4 * MIB for one in (light, heavy)))
    assert all(int((one.path / "memory.current").read_text()) < 4 * MIB for one in (light, heavy))


@pytest.mark.parametrize("owner, user", [
    ({"pageqos_weight": 400}, {}), ({}, {}), ({"pageqos_weight": 100, "min": 64 * MIB}, {}),
    ({"pageqos_weight": 100}, {"max": 16 * MIB}),
    ({"pageqos_weight": 100}, {"pageqos_limit": 16 * MIB}),
    ({"pageqos_weight": 100}, {"pageqos_target": 16 * MIB}),
], ids=["equal", "unweighted", "memory.min", "memory.max", "limit", "target"])
def test_it_stays_without_a_better_place(group, disks, owner, user):
    shared = sparse_file(disks["ext4"] / "shared", 64)
    first = group("first", **owner)
    first.run(f"cat {shared} >/dev/null")
    group("second", pageqos_weight=400, **user).run(f"cat {shared} >/dev/null")
    assert first.cache_mib > (40 if user else 62) and cached_mib(shared) == 64


def test_a_file_that_ima_reads_at_its_last_close_is_not_held_beyond_it(group, disks):
    (SECURITY / "ima/policy").write_text(f"hash fowner={HASHED_OWNER}\n")
    light, heavy = group("light", pageqos_weight=100), group("heavy", pageqos_weight=800)
    shared = sparse_file(disks["ext4"] / "hashed", 16)
    light.run(f"cat {shared} >/dev/null")
    os.chown(shared, HASHED_OWNER, -1)

    # Opened for reading too, or IMA would open the file anew.
    heavy.run(f"exec 3<>{shared}; echo changed >&3; exec 3>&-")
    assert not kernel_complaints()
    assert light.cache_mib > 15

    # IMA did read it all, and an ordinary read does take these pages.
    digest = os.getxattr(shared, "security.ima")
    heavy.run(f"cat {shared} >/dev/null")
    assert heavy.cache_mib > 14 and light.cache_mib < 2
    # Debian's kernels take the second.
    assert digest.endswith(tuple(hashlib.new(name, shared.read_bytes()).digest()
                                 for name in ("sha1", "sha256")))
