"""Volumes and file systems on the spare disks. Each goes away again when its block ends."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lib.guest import run

SPARES = ("/dev/vdc", "/dev/vdd")
MKFS = {
    "ext4": ("mkfs.ext4", "-qF", "-Elazy_itable_init=1,lazy_journal_init=1,nodiscard"),
    "xfs": ("mkfs.xfs", "-qfK"),
    "btrfs": ("mkfs.btrfs", "-qfK"),
}


@contextmanager
def undone_by(*command: object) -> Iterator[None]:
    try:
        yield
    finally:
        run("udevadm", "settle")
        run(*command)


@contextmanager
def spares_at(mib_per_sec: int, options: Sequence[str] = ("--spare", "--spare2")) -> Iterator[None]:
    def set_kind(kind: str) -> None:
        for option in options:
            run("disk-kind", option, kind)

    set_kind(f"volume,bps={mib_per_sec << 20}")
    try:
        yield
    finally:
        set_kind("volume")


@contextmanager
def partitions(disk: str, count: int, mib: int = 1024) -> Iterator[list[str]]:
    table = f",{mib}M\\n" * count
    run("sh", "-c", f"printf '{table}' | sfdisk -q --lock -W always {disk} && udevadm settle")
    names = [f"{disk}{number}" for number in range(1, count + 1)]
    with undone_by("sh", "-c", f"wipefs -aq {' '.join(names)} && sfdisk -q --lock --delete {disk}"):
        yield names


@contextmanager
def logical_volumes(devices: Sequence[str], count: int, *options: str,
                    group: str = "pool") -> Iterator[list[str]]:
    run("vgcreate", "-qy", group, *devices)
    with undone_by("vgremove", "-qyf", group):
        for number in range(count):
            run("lvcreate", "-qy", "-L400M", f"-nvolume{number}", *options, group)
        yield [f"/dev/{group}/volume{number}" for number in range(count)]


@contextmanager
def encrypted(device: str) -> Iterator[str]:
    key = Path("/run/volume.key")
    key.write_text("a key for tests")
    run("cryptsetup", "luksFormat", "-q", "--pbkdf=pbkdf2", "--pbkdf-force-iterations=1000",
        "--luks2-keyslots-size=256k", "--key-size=256", device, key)
    run("cryptsetup", "open", f"--key-file={key}", device, "secret")
    with undone_by("cryptsetup", "close", "secret"):
        yield "/dev/mapper/secret"


@contextmanager
def array(level: int, devices: Sequence[str]) -> Iterator[str]:
    # The spares have no heads, but say so only now. Between disks that seek, md keeps each reader
    # on a leg of its own, where it has no rival. See docs/disk.md.
    for disk in SPARES:
        Path("/sys/block", Path(disk).name, "queue/rotational").write_text("0")
    run("mdadm", "--create", "/dev/md0", "--run", "--assume-clean", f"--level={level}",
        f"--raid-devices={len(devices)}", *devices)
    with undone_by("mdadm", "--stop", "/dev/md0"):
        yield "/dev/md0"


@contextmanager
def multipath(disk: str) -> Iterator[str]:
    """Device mapper's kind, with one path."""
    sectors = run("blockdev", "--getsz", disk).stdout.strip()
    run("modprobe", "dm-round-robin")
    run("dmsetup", "create", "paths", "--table",
        f"0 {sectors} multipath 0 0 1 1 round-robin 0 1 1 {disk} 1")
    with undone_by("sh", "-c", f"dmsetup remove paths && wipefs -aq {disk}"):
        yield "/dev/mapper/paths"


@contextmanager
def mounted(name: str, source: str, *options: str) -> Iterator[Path]:
    point = Path("/mnt", name)
    run("mount", "--mkdir", *options, source, point)
    with undone_by("umount", point):
        yield point
    point.rmdir()


@contextmanager
def file_system(name: str, kind: str, *devices: str) -> Iterator[Path]:
    run(*MKFS[kind], *devices)
    # ext4 would go on to zero its inode tables, beside the load.
    with mounted(name, devices[0], *["-onoinit_itable"] * (kind == "ext4")) as point:
        yield point


@contextmanager
def zfs(name: str, disk: str) -> Iterator[Path]:
    """With the modules and programs of tests/vm/build-zfs, which tests/run puts in /share."""
    run("tar", "-C/", "--keep-directory-symlink", "--no-overwrite-dir", "-xf", "/share/zfs.tar")
    run("sh", "-c", "insmod /opt/zfs/spl.ko && for module in zavl znvpair zunicode zcommon icp "
        "zlua zzstd zfs; do insmod /opt/zfs/$module.ko || exit; done")
    with partitions(disk, 1) as (partition,):
        run("zpool", "create", "-f", f"-m/mnt/{name}", name, partition)
        with undone_by("zpool", "destroy", name):
            yield Path("/mnt", name)


@contextmanager
def overlay(name: str, below: Path) -> Iterator[Path]:
    layers = {key: below / name / key for key in ("lowerdir", "upperdir", "workdir")}
    for path in layers.values():
        path.mkdir(parents=True)
    with mounted(name, "overlay", "-toverlay",
                 *(f"-o{key}={path}" for key, path in layers.items())) as point:
        yield point
    shutil.rmtree(below / name)
