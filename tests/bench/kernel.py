"""The scenarios of the patched kernel's pacing, and of what its mechanisms cost. In the guest."""

import os
import random
import shutil
import statistics
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from bench.arena import open_arena
from bench.catalog import Figures, Setup
from bench.disks import SPARE_DISK, Disk, Traffic
from bench.rig import is_on_in, progress, switch_on
from lib import guest, load, stacks, traces, ways
from lib.fairness import pv, share_error
from lib.guest import MIB, ON_BY_DEFAULT, PAGE_BYTES, run

WEIGHTS = (100, 400)
WRITER_RUNS = 10
COST_FILE_MIB, COST_TURNS, COST_MSEC = 16, 40, 300
WALKED_MIB, WALKS = 128, 10

# A weight, a way and a file.
User = tuple[int, str, Path]


def share(setup: Setup, control: str, users: Sequence[User]) -> list[float]:
    """Each one's MiB a second on the spare disk."""
    with open_arena(setup, control, SPARE_DISK) as arena:
        containers = [arena.add(f"user{i}", weight) for i, (weight, _, _) in enumerate(users)]
        for program in ("python3", "fio"):
            guest.cache_program(program)
        with ExitStack() as stack:
            with arena.controlled():
                meters = [stack.enter_context(ways.running(container.cgroup, way, file))
                          for container, (_, way, file) in zip(containers, users)]
                guest.wait_for(lambda: all(meter() > MIB for meter in meters), 60)
                time.sleep(setup.warm_up_sec)
                rates = load.rates_of(meters, setup.window_sec)
    run("sync")
    progress(", ".join(f"{way} at {weight}: {rate:.2f}"
                       for (weight, way, _), rate in zip(users, rates)))
    return rates


def escapes(setup: Setup, control: str) -> Figures:
    """The meters do not see hits, which count toward a share. So the heavy one must have none."""
    light, heavy = WEIGHTS
    with ways.files_on(f"/dev/{SPARE_DISK}", 4 * setup.arena_mib) as files:
        pairs = {name: [(light, way, files[file]), (heavy, "read", files["other"])]
                 for name, (way, file) in ways.ESCAPES.items()}
        pairs["io_uring"] = [(light, "read", files["ext4"]), (heavy, "io_uring", files["other"])]
        return {f"{name}_error": share_error(WEIGHTS, share(setup, control, users))
                for name, users in pairs.items()}


def small_beside_stream(setup: Setup, control: str) -> Figures:
    with ways.files_on(f"/dev/{SPARE_DISK}") as files:
        small, stream = share(setup, control, [(100, "small-reads", files["device"]),
                                               (100, "stream", files["other"])])
    disk, reads = Disk(setup.disk, SPARE_DISK), small * MIB / PAGE_BYTES
    return {"total_mib_per_sec": small + stream, "small_reads_per_sec": reads,
            "stream_mib_per_sec": stream,
            "least_disk_time": min(disk.busy_sec(Traffic(round(reads), round(small * MIB))),
                                   disk.busy_sec(Traffic(0, round(stream * MIB))))}


def seeded_writers(setup: Setup, control: str) -> Figures:
    """Each run has two to eight writers, with weights from 100 to 1000."""
    variations = []
    with stacks.file_system("writers", "ext4", f"/dev/{SPARE_DISK}") as top:
        for seed in range(WRITER_RUNS):
            dice = random.Random(seed)
            users = [(dice.randint(100, 1000), "write", top / str(i))
                     for i in range(2 + seed % 7)]
            for _, _, file in users:
                run("fallocate", f"--length={2 * setup.arena_mib}M", file)
            variations.append(pv([weight for weight, _, _ in users],
                                 share(setup, control, users)))
    return {"worst_pv": max(variations), "pvs": variations}


def cached_reads(setup: Setup, control: str) -> Figures:
    """A loop that does nothing but read. Its file and a yardstick on tmpfs take turns."""
    files = {"weight": Path("/data/cached"), "slice": Path("/data/sliced/cached")}
    yardstick = Path("/run/cached")
    ratios: dict[tuple[str, bool], list[float]] = defaultdict(list)
    with open_arena(setup, control) as arena:
        files["slice"].parent.mkdir(exist_ok=True)
        container = arena.add("reader", 100, {"slices": f"{files['slice'].parent}=0"})
        shutil.copy("/share/cached-reads", "/run")
        yardstick.write_bytes(bytes(COST_FILE_MIB * MIB))
        arena.stack.callback(yardstick.unlink)
        for file in files.values():
            guest.make_file(file, COST_FILE_MIB)
        with arena.controlled(), traces.inside(container.cgroup):
            guest.wait_for((container.cgroup / "memory.pageqos.slices").read_text)
            for file in files.values():
                file.read_bytes()
            run("systemctl", "kill", "--signal=STOP", "pageqosd")
            for turn in range(COST_TURNS):
                switch_on(*ON_BY_DEFAULT if is_on_in(turn) else ())
                for name, file in files.items():
                    ratios[name, is_on_in(turn)].append(float(run(
                        "taskset", "-c", "0", "/run/cached-reads", file, yardstick, 4096,
                        COST_MSEC).stdout.split()[1]))
            run("systemctl", "kill", "--signal=CONT", "pageqosd")
    return {f"{name}_vs_off": statistics.median(ratios[name, False])
            / statistics.median(ratios[name, True]) for name in files}


def workers_msec() -> float:
    """The CPU time of the kernel's unbound workers, once they are at rest."""
    guest.wait_for_workers()
    stats = (Path(f"/proc/{pid}/stat").read_text().split()
             for pid in run("pgrep", "^kworker/u").stdout.split())
    return sum(int(stat[14]) for stat in stats) * 1000 / os.sysconf("SC_CLK_TCK")


def walks(setup: Setup, control: str) -> Figures:
    """What it takes to give a cgroup a policy, and to take its slice down to half."""
    top = Path("/data/walked")
    top.mkdir(exist_ok=True)
    run("truncate", f"--size={WALKED_MIB}M", top / "file")
    spent = {"policy_msec": 0.0, "watermark_msec": 0.0}
    with open_arena(setup, "none") as arena:
        switch_on(*ON_BY_DEFAULT)
        cgroup, directory = arena.add("walked", 100).cgroup, os.open(top, os.O_PATH)
        arena.stack.callback(os.close, directory)
        for _ in range(WALKS):
            with (cgroup / "memory.pageqos.slices").open("wb", buffering=0) as claims:
                claims.write(f"1 fd={directory} node=0".encode())
                with traces.inside(cgroup):
                    run("dd", f"if={top / 'file'}", "of=/dev/null", "bs=1M")
                assert guest.cached_part(top / "file") == 1
                before = workers_msec()
                (cgroup / "memory.pageqos.policy").write_text("car")
                spent["policy_msec"] += (workers_msec() - before) / WALKS
                (cgroup / "memory.pageqos.policy").write_text("lru")
                before = workers_msec()
                half = WALKED_MIB // 2 * MIB
                claims.write(f"2 fd={directory} node=0 low={half} high={half}".encode())
                guest.wait_for(lambda: guest.cached_part(top / "file") <= 0.5)
                spent["watermark_msec"] += (workers_msec() - before) / WALKS
    return spent


walks_in_12_gib = walks
