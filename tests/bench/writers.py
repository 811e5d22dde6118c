"""The scenarios of buffered writers on storage stacks and after events, and of disk-max."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from bench import datasets
from bench.arena import Arena, open_arena
from bench.catalog import Figures, Setup
from bench.disks import SPARE_DISK
from lib import guest, load
from lib.fairness import share_error
from lib.guest import MIB, Container, cache_program, run, wait_for
from lib.load import Load

WEIGHTS = (100, 400)
# After an event, the shares are judged over a window that opens this much later.
SETTLE_SEC = 5
JUDGE_SEC = 5
# Together the caps are under what the slowest disk does.
CAP_MIB = 4
CAP_IOPS = 100
POLL_SEC = 0.1
CAPS = {
    "buffered_read": (f"read={CAP_MIB}Mi", load.SEQUENTIAL_READS, CAP_MIB * MIB),
    "direct_read": (f"read={CAP_MIB}Mi", load.DIRECT_READS, CAP_MIB * MIB),
    "buffered_write": (f"write={CAP_MIB}Mi", load.SEQUENTIAL_WRITES, CAP_MIB * MIB),
    "direct_write": (f"write={CAP_MIB}Mi", "--rw=write --direct=1", CAP_MIB * MIB),
    "read_iops": (f"read-iops={CAP_IOPS}", f"{load.DIRECT_READS} --bs=4k", CAP_IOPS * 4096),
    "write_iops": (f"write-iops={CAP_IOPS}", "--rw=randwrite --direct=1 --bs=4k", CAP_IOPS * 4096),
}


def shares(rates: Sequence[float]) -> Figures:
    return {"share_error": share_error(WEIGHTS, rates), "light_mib_per_sec": rates[0],
            "heavy_mib_per_sec": rates[1]}


def add_writers(arena: Arena, directories: Sequence[Path]) -> list[tuple[Container, Path]]:
    """Each file is larger than the slice, so that no page is written twice while it is dirty."""
    files = [directory / f"written{i}" for i, directory in enumerate(directories)]
    for file in files:
        run("fallocate", f"--length={2 * arena.setup.arena_mib}M", file)
    cache_program("fio")
    guest.drop_data()
    return [(arena.add(f"writer{weight}", weight), file) for weight, file in zip(WEIGHTS, files)]


def write(setup: Setup, container: Container, file: Path) -> Load:
    return load.fio(container, file, f"{load.SEQUENTIAL_WRITES} {setup.fio}")


def mounted(stack: ExitStack, device: str) -> Path:
    directory = Path("/mnt") / Path(device).name
    directory.mkdir(exist_ok=True)
    run("mkfs.ext4", "-qF", "-E", "lazy_itable_init=0,lazy_journal_init=0,nodiscard",
        "-N1000", device)
    run("mount", device, directory)
    stack.callback(run, "umount", directory)
    return directory


def on_stack(arena: Arena, directories: Sequence[Path]) -> Figures:
    setup, writers = arena.setup, add_writers(arena, directories)
    with arena.controlled():
        return shares(load.measure([write(setup, *writer) for writer in writers],
                                   setup.warm_up_sec, setup.window_sec))


def logical_volumes(setup: Setup, control: str) -> Figures:
    with open_arena(setup, control, SPARE_DISK) as arena:
        run("wipefs", "--all", f"/dev/{SPARE_DISK}")
        run("vgcreate", "bench", f"/dev/{SPARE_DISK}")
        arena.stack.callback(run, "vgremove", "--force", "bench")
        for name in ("one", "two"):
            run("lvcreate", "--yes", "--extents=40%VG", f"--name={name}", "bench")
        return on_stack(arena, [mounted(arena.stack, f"/dev/bench/{name}")
                                for name in ("one", "two")])


def encrypted_volume(setup: Setup, control: str) -> Figures:
    key = Path("/run/bench.key")
    key.write_bytes(os.urandom(32))
    with open_arena(setup, control, SPARE_DISK) as arena:
        run("cryptsetup", "luksFormat", "--batch-mode", "--pbkdf=pbkdf2", "--sector-size=4096",
            "--pbkdf-force-iterations=1000", f"--cipher={setup.cipher}", "--key-size=256",
            f"/dev/{SPARE_DISK}", key)
        run("cryptsetup", "open", f"--key-file={key}", f"/dev/{SPARE_DISK}", "encrypted")
        arena.stack.callback(run, "cryptsetup", "close", "encrypted")
        return on_stack(arena, [mounted(arena.stack, "/dev/mapper/encrypted")] * 2)


def writer_joins(setup: Setup, control: str) -> Figures:
    """The heavy one joins the light one, which has had the disk and the slice to itself."""
    with open_arena(setup, control) as arena:
        light, heavy = add_writers(arena, [Path("/data")] * 2)
        with arena.controlled():
            first = write(setup, *light)
            first.wait_until_started()
            time.sleep(setup.warm_up_sec)
            return shares(load.measure([first, write(setup, *heavy)], SETTLE_SEC, JUDGE_SEC))


def daemon_returns(setup: Setup, control: str) -> Figures:
    """It is killed, systemd reloads its units, and then starts it again."""
    with open_arena(setup, control) as arena:
        writers = add_writers(arena, [Path("/data")] * 2)
        with arena.controlled():
            jobs = [write(setup, *writer) for writer in writers]
            load.wait_until_started(jobs)
            time.sleep(setup.warm_up_sec)
            if killed := guest.daemon_pid():
                run("kill", "-KILL", killed)
                run("systemctl", "daemon-reload")
                wait_for(lambda: guest.daemon_pid() not in (0, killed))
            return shares(load.measure(jobs, SETTLE_SEC, JUDGE_SEC))


def written_per_sec(arena: Arena, container: Container, seconds: float) -> float:
    """From its first write in that time to its last, as writeback comes in batches of seconds."""
    end, total = time.time() + seconds, arena.disk.traffic(container.cgroup).bytes
    rises = []
    while time.time() < end:
        time.sleep(POLL_SEC)
        earlier, total = total, arena.disk.traffic(container.cgroup).bytes
        if total > earlier:
            rises.append((time.time(), total))
    return (rises[-1][1] - rises[0][1]) / (rises[-1][0] - rises[0][0]) if len(rises) > 1 else 0


def disk_max(setup: Setup, control: str) -> Figures:
    """A container for each cap, all at once. Each figure is its rate as a part of its cap."""
    with open_arena(setup, control) as arena:
        files = [datasets.plain_file(f"capped-{name}", setup.arena_mib) for name in CAPS]
        cache_program("fio")
        guest.drop_data()
        containers = [arena.add(name.replace("_", "-"), 100, {"disk-max": cap})
                      for name, (cap, _, _) in CAPS.items()]
        with arena.controlled():
            jobs = [load.fio(container, file, options)
                    for container, file, (_, options, _) in zip(containers, files, CAPS.values())]
            load.wait_until_started(jobs)
            time.sleep(setup.warm_up_sec)
            start, before = time.time(), [job.moved_bytes() for job in jobs]
            written = written_per_sec(arena, containers[list(CAPS).index("buffered_write")],
                                      setup.window_sec)
            seconds, after = time.time() - start, [job.moved_bytes() for job in jobs]
    rates = {name: (late - early) / seconds for name, early, late in zip(CAPS, before, after)}
    rates["buffered_write"] = written
    parts = {f"{name}_vs_cap": rates[name] / cap for name, (_, _, cap) in CAPS.items()}
    return {**parts, "cap_error": max(abs(part - 1) for part in parts.values())}
