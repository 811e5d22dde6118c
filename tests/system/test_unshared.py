"""What `status` and `doctor` say of mounts that weights cannot reach."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from conftest import managed

from lib import stacks
from lib.guest import MIB, metric, run, wait_for, wait_ticks

EXPORT = Path("/data/export")
WRITE = "dd if=/dev/zero of={}/file bs=1M count=32 && sync"


def causes(name):
    entry = wait_for(lambda: (found := managed(name)) and found["mounts_known"] and found)
    return {one["mount"]: one["cause"] for one in entry["unshared_mounts"]}


def doctor():
    return run("pageqos", "doctor", check=False).stdout


@pytest.fixture(scope="module")
def nfs():
    EXPORT.mkdir(exist_ok=True)
    (EXPORT / "file").write_text("served")
    Path("/etc/exports").write_text(f"{EXPORT} 127.0.0.1(rw,fsid=0,no_subtree_check)\n")
    Path("/etc/nfs.conf").write_text("[nfsd]\nhost=127.0.0.1\nthreads=2\ngrace-time=10\n"
                                     "[general]\npipefs-directory=/run/rpc_pipefs\n")
    run("systemctl", "start", "nfs-server")
    run("mount", "--mkdir", "-tnfs4", "-ohard,noac", "127.0.0.1:/", "/srv/nfs")
    yield Path("/srv/nfs")
    run("umount", "/srv/nfs")
    run("systemctl", "stop", "nfsdcld", "nfs-server")


@contextmanager
def server_silent():
    rule = ("INPUT", "-i", "lo", "-p", "tcp", "--dport", 2049, "-j", "DROP")
    run("iptables", "-I", *rule)
    try:
        yield
    finally:
        run("iptables", "-D", *rule)


def test_a_network_mount_is_named_and_its_neighbour_is_not(nfs, bare):
    bare("local")
    assert causes("local") == {}
    assert "ok    storage" in doctor()
    bare("remote", mounts={"/my files\033[2J": nfs})
    assert causes("remote") == {"/my files\\x1b[2J": "network"}

    line = "remote: disk time is not shared on /my files\\x1b[2J (nfs4): a network file system"
    for output in (run("pageqos", "status").stdout, doctor()):
        assert line in output and "local: disk time" not in output and "\033" not in output
    assert "warn  storage" in doctor()


def test_a_server_that_hangs_holds_up_no_tick(nfs, bare):
    bare("stuck", mounts={f"/nfs{number}": nfs for number in range(10)})
    with server_silent():
        looker = subprocess.Popen(["stat", "-f", nfs], stdout=subprocess.DEVNULL)
        run("systemctl", "restart", "pageqosd")
        assert len(causes("stuck")) == 8 and managed("stuck")["more_unshared_mounts"] == 2
        wait_ticks(3)
        assert metric("tick_duration_seconds") < 0.5
        assert "not shared on 2 more of its mounts" in doctor()
        assert looker.poll() is None
    assert looker.wait(60) == 0


def test_a_unit_is_told_only_of_the_mounts_that_it_uses(nfs):
    run("systemd-run", "--unit=near", "sleep", "1000")
    run("systemd-run", "--unit=far", "sh", "-c", f"exec sleep 1000 <{nfs}/file")
    try:
        run("pageqos", "add", "near")
        run("pageqos", "add", "far")
        wait_for(lambda: causes("far.service") == {str(nfs): "network"})
        assert causes("near.service") == {}
    finally:
        run("pageqos", "remove", "near", check=False)
        run("pageqos", "remove", "far", check=False)
        run("systemctl", "stop", "near", "far")


def written_bytes(container, device):
    return container.disk_counter(Path(device).resolve().name, "wbytes")


@pytest.mark.parametrize("kind", ["ext4", pytest.param("btrfs", marks=pytest.mark.thorough)])
def test_writes_that_lose_their_cgroup_are_told_from_those_that_keep_it(worker, kind):
    """This kernel's device mapper keeps the cgroup, except in RAID 5, whose thread writes."""
    with (stacks.partitions(stacks.SPARES[0], 3) as parts,
          stacks.logical_volumes(parts, 1, "--type=raid5", "--nosync") as (parity,),
          stacks.partitions(stacks.SPARES[1], 2) as legs,
          stacks.logical_volumes(legs, 1, "-i2", "-I16k", group="striped") as (striped,),
          stacks.file_system("parity", kind, parity) as losing,
          stacks.file_system("striped", kind, striped) as keeping,
          stacks.overlay("layers", losing)):
        writer = worker("writer")
        try:
            assert causes("writer") == {}
            writer.execute(WRITE.format(keeping))
            writer.execute(WRITE.format(losing))
            assert written_bytes(writer, parity) >= 32 * MIB
            assert written_bytes(writer, stacks.SPARES[0]) < 16 * MIB
            assert wait_for(lambda: causes("writer")) == {
                "/mnt/parity": "lost-writes", "/mnt/layers": "lost-writes"}
            assert "reach the disks below without their cgroup" in doctor()
        finally:
            writer.remove()


@pytest.mark.thorough
def test_zfs_is_named_and_does_escape_the_containers_cgroup(worker):
    with stacks.zfs("tank", stacks.SPARES[0]) as point:
        writer = worker("pooled")
        try:
            before = int(Path("/sys/block/vdc/stat").read_text().split()[6])
            writer.execute(f"dd if=/dev/urandom of={point}/file bs=1M count=32 conv=fsync")
            sectors = int(Path("/sys/block/vdc/stat").read_text().split()[6]) - before
            assert sectors * 512 >= 32 * MIB > 2 * written_bytes(writer, stacks.SPARES[0])
            assert causes("pooled") == {str(point): "zfs"}
            assert "ZFS does its I/O from its own threads" in doctor()
        finally:
            writer.remove()


def test_native_nvme_multipath_is_named(bare):
    disk, = Path("/dev").glob("nvme?n1")
    with stacks.file_system("paths", "ext4", disk) as point:
        container = bare("pathed", mounts={"/volume": point})
        try:
            assert causes("pathed") == {"/volume": "nvme-multipath"}
            assert f"hides the queues of {disk.name}" in run("pageqos", "status").stdout
        finally:
            container.remove()
