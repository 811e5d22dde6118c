"""Slices, on two nodes with a CPU each."""

import errno
import os
import shutil
import time
from pathlib import Path

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib import guest, numa
from lib.guest import MIB, run, wait_for

CONTROL = Path("/run/reader")


def wait_for_rounds(count):
    """Of the reader, which reads for 0.2 s in each. The kernel can move it after three."""
    for _ in range(count):
        CONTROL.with_suffix(".self").unlink(missing_ok=True)
        wait_for(CONTROL.with_suffix(".self").exists)


class Claims:
    """A cgroup with its slices file open, and a directory for each node."""

    def __init__(self, group, top):
        self.group, self.file = group, group.path / "memory.pageqos.slices"
        self.opened = self.file.open("wb", buffering=0)
        self.directories = [top / "sliced" / name for name in "ab"]
        shutil.rmtree(top / "sliced", ignore_errors=True)
        for directory in self.directories:
            directory.mkdir(parents=True)

    def tie(self, node, options=""):
        fd = os.open(self.directories[node], os.O_PATH)
        self.opened.write(f"{node} fd={fd} node={node} {options}".encode())
        os.close(fd)
        return self.directories[node]

    def count(self, node, name):
        line = next(line for line in self.file.read_text().splitlines() if line[0] == str(node))
        return int(dict(word.split("=") for word in line.split()[1:])[name])

    def reader(self, *files, turn_sec=0.2):
        CONTROL.write_text(" ".join(map(str, files)))
        CONTROL.with_suffix(".self").unlink(missing_ok=True)
        reader = self.group.start(f"exec python3 {Path(numa.__file__).with_name('reader.py')} "
                                  f"{CONTROL} {turn_sec}")
        wait_for(CONTROL.with_suffix(".self").exists)
        return reader.pid


@pytest.fixture
def claims(group, disks, request):
    made = Claims(group("one"), disks[getattr(request, "param", "ext4")])
    yield made
    made.opened.close()


@on_and_off
@pytest.mark.parametrize("claims", ["ext4", "xfs"], indirect=True)
def test_pages_are_allocated_on_its_node_whoever_touches_them(claims, on):
    switch("slices", on)
    top = claims.tie(1) / "made/later"
    top.mkdir(parents=True)
    for name in ("read", "advised", "mapped"):
        guest.make_file(top / name, 8)
    run("taskset", "-c", "0", "python3", "-c", f"""if True:
        import mmap, os
        os.chdir("{top}")
        open("written", "wb").write(bytes(8 << 20))
        open("read", "rb").read()
        os.posix_fadvise(os.open("advised", os.O_RDONLY), 0, 0, os.POSIX_FADV_WILLNEED)
        mmap.mmap(os.open("mapped", os.O_RDWR), 0).read()""")
    assert {file.name: numa.part_on(file, int(on)) for file in top.iterdir()} == dict.fromkeys(
        ("written", "read", "advised", "mapped"), 1)
    cached = sum(guest.cached_part(file) * 8 * MIB for file in top.iterdir())
    assert claims.count(1, "cache_bytes") == cached * on
    shutil.rmtree(top)
    assert (claims.count(1, "cache_bytes"), claims.count(1, "peak_bytes")) == (0, cached * on)


@on_and_off
def test_a_thread_follows_and_its_process_does_not_see_that(claims, trace, on):
    switch("slices", on)
    files = [sparse_file(claims.tie(node) / "file", 4) for node in (0, 1)]
    pid = claims.reader(files[0])
    for node in (0, 1):
        CONTROL.write_text(str(files[node]))
        if on:
            wait_for(lambda: numa.allowed(pid) == str(node))
        wait_for_rounds(5)
        assert numa.allowed(pid) == (str(node) if on else "0-1")
    assert CONTROL.with_suffix(".self").read_text() == "[0, 1]"
    assert ("pageqos_pin" in trace()) == (claims.count(1, "migrations") > 0) == on
    if on:
        wait_for(lambda: claims.count(1, "local_bytes") > claims.count(1, "remote_bytes") > 0)
        os.sched_setaffinity(pid, [0])
        wait_for_rounds(5)
        claims.opened.close()
        wait_for_rounds(5)
        assert (numa.allowed(pid), claims.file.read_text()) == ("0", "")


@pytest.mark.parametrize("turn_sec", [0.001, 0.3])
def test_a_thread_that_alternates_does_not_bounce(claims, turn_sec):
    files = [sparse_file(claims.tie(node) / "file", 4) for node in (0, 1)]
    claims.reader(*files, turn_sec=turn_sec)
    before, start = counter("slices_migrations"), time.time()
    time.sleep(4)
    assert counter("slices_migrations") - before <= 2 * (time.time() - start)
    wait_for(lambda: claims.count(0, "local_bytes") + claims.count(1, "local_bytes") > 0)


@pytest.mark.parametrize("pull", [0, 1])
def test_a_helper_can_pull_the_threads_that_it_serves(claims, pull):
    pid = claims.reader(sparse_file(claims.tie(1, f"pull={pull}") / "file", 4))
    served = max(int(task.name) for task in Path(f"/proc/{pid}/task").iterdir())
    wait_for(lambda: numa.allowed(pid) == "1" and (not pull or numa.allowed(served) == "1"))
    wait_for_rounds(5)
    assert (numa.allowed(pid), numa.allowed(served)) == ("1", "1" if pull else "0-1")
    CONTROL.write_text("")
    wait_for(lambda: numa.allowed(pid) == numa.allowed(served) == "0-1", 10)


def test_short_tasks_get_no_pin(claims, trace):
    file = sparse_file(claims.tie(1) / "file", 1)
    claims.group.run(f"for _ in {{1..20}}; do cat {file}; done >/dev/null")
    assert claims.count(1, "local_bytes") + claims.count(1, "remote_bytes") >= 20 * MIB
    # One that the host holds up for a quarter of a second is not short.
    assert trace().count("pageqos_pin") < 5


def test_each_of_many_threads_has_a_pin_of_its_own(claims):
    file = sparse_file(claims.tie(1) / "file", 1)
    process = claims.group.start(f"""exec python3 -c 'if True:
        import os, threading, time
        def read(fd):
            while os.pread(fd, 1, 0):
                time.sleep(0.5)
        for _ in range(100):
            threading.Thread(target=read, args=(os.open("{file}", os.O_RDONLY),)).start()'""")
    tasks = Path(f"/proc/{process.pid}/task")
    wait_for(lambda: [numa.allowed(int(task.name)) for task in tasks.iterdir()].count("1") == 100)


def test_a_renamed_file_changes_slices_and_a_hard_link_keeps_its_first(claims):
    first, second = claims.tie(0), claims.tie(1)
    for name, mib in (("moved", 4), ("linked", 8)):
        sparse_file(first / name, mib).read_bytes()
    (first / "moved").rename(second / "moved")
    os.link(first / "linked", second / "linked")
    # The kernel looks a file's slice up again only every so often.
    wait_for(lambda: (second / "moved").read_bytes() and claims.count(1, "cache_bytes"))
    for file in second.iterdir():
        file.read_bytes()
    assert [claims.count(node, "cache_bytes") for node in (0, 1)] == [8 * MIB, 4 * MIB]


def test_a_slice_of_twice_its_node_spills(claims):
    file = sparse_file(claims.tie(1) / "file", 2 * numa.node_mib(1))
    claims.group.run(f"cat {file} >/dev/null")
    assert claims.count(1, "spilled_bytes") > 100 * MIB
    # The file fills both nodes, so which holds more depends on what else lies there.
    assert 0.1 < wait_for(lambda: numa.page_nodes(file))[1] < 0.9


@pytest.mark.thorough
def test_a_node_that_is_full_of_other_cache_makes_room(claims):
    other = sparse_file(Path("/data/other"), numa.node_mib(1))
    run("numactl", "-m1", "dd", f"if={other}", "of=/dev/null", "bs=1M")
    file = claims.tie(1) / "file"
    guest.make_file(file, 64)
    with guest.disk_rate(0, 40 * MIB, then=(0, 0)):
        claims.group.run(f"cat {file} >/dev/null")
    assert wait_for(lambda: numa.page_nodes(file))[1] > 0.8
    other.unlink()


@on_and_off
def test_the_high_watermark_evicts_the_claimants_pages_alone(claims, lru, on):
    switch("slices", on)
    top = claims.tie(1, f"low={24 * MIB} high={32 * MIB}")
    sparse_file(top / "others", 8).read_bytes()
    claims.group.run(f"cat {sparse_file(top / 'own', 96)} >/dev/null")
    if on:
        wait_for(lambda: guest.cached_part(top / "own") <= 24 / 96, 20)
    assert (guest.cached_part(top / "own") == 1) != on
    assert guest.cached_part(top / "own") > 0.1 and guest.cached_part(top / "others") == 1


def test_what_a_removed_cgroup_left_in_a_slice_goes_first(claims, group):
    top = claims.tie(1, f"low={24 * MIB} high={32 * MIB}")
    earlier = group("earlier")
    earlier.run(f"cat {sparse_file(top / 'left', 24)} >/dev/null")
    earlier.remove()
    claims.group.run(f"cat {sparse_file(top / 'own', 20)} >/dev/null")
    wait_for(lambda: claims.count(1, "cache_bytes") <= 32 * MIB)
    assert guest.cached_part(top / "own") == 1


def test_a_bad_claim_is_refused(claims, group):
    fd, file, shm = (os.open(path, os.O_PATH) for path in (claims.tie(0), __file__, "/dev/shm"))
    before = claims.file.read_text()
    for text, error in ((f"5 fd={fd} node=1", errno.EBUSY), (f"0 fd={fd} node=0", errno.EEXIST),
                        (f"5 fd={fd} node=2", errno.ENODEV), ("5 fd=999 node=0", errno.EBADF),
                        (f"5 fd={file} node=0", errno.ENOTDIR), ("5 none", errno.ENOENT),
                        (f"5 fd={shm} node=0", errno.EOPNOTSUPP),
                        *((text, errno.EINVAL) for text in (
                            "5", "x none", f"5 fd={fd}", f"5 fd={fd} node=0 low=2 high=1",
                            f"5 fd={fd} node=0 pull=2", f"5 fd={fd} node", "5 node=0 x=1"))):
        with pytest.raises(OSError) as refusal:
            claims.opened.write(text.encode())
        assert (refusal.value.errno, claims.file.read_text()) == (error, before), text

    claims.group.remove()
    with (group("next").path / "memory.pageqos.slices").open("wb", buffering=0) as other:
        other.write(f"5 fd={fd} node=1".encode())
