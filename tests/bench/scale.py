"""The daemon's own cost with many cgroups, beside merely reading their files, and oomd."""

import json
import resource
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bench.catalog import Setup
from bench.servers import staged
from lib import guest
from lib.guest import CGROUPS, run, wait_for

TOP = CGROUPS / "scale"
COUNTS = (10, 100, 250, 1000)
# How cost grows with the number of cgroups is taken between these two.
FEW, MANY = 250, 2500
# Each busy cgroup asks the disk for a read a second. It does half of that, so that they contend.
BUSY_SLOWDOWN = 2
# Sharing a disk has begun by then.
SETTLE_TICKS = 10
SETTLE_SEC, WINDOW_SEC = 2, 12
NODE_FILES = [Path("/proc", name) for name in ("diskstats", "meminfo", "stat")]

# It reads each cgroup's usage and pressure every second, and never finds one to kill.
OOMD = {"rulesets": [{"name": "watch", "actions": [{"name": "continue"}], "detectors": [[
    "any", {"name": "dump_cgroup_overview", "args": {"cgroup": f"{TOP.name}/*"}},
    {"name": "memory_above", "args": {"cgroup": f"{TOP.name}/*", "threshold": "99%",
                                      "duration": "60"}}]]}]}


def counter(pid: int, file: str, key: str) -> int:
    return guest.number_after(key, Path(f"/proc/{pid}/{file}"))


def cpu_sec(pid: int) -> float:
    return time.clock_gettime((~pid << 3) | 2)


def cpu_per_sec(*pids: int) -> list[float]:
    before = list(map(cpu_sec, pids))
    time.sleep(WINDOW_SEC)
    return [(cpu_sec(pid) - earlier) / WINDOW_SEC for pid, earlier in zip(pids, before)]


def files_read_by(pid: int) -> list[Path]:
    """Those that it reads in every tick."""
    paths = [link.readlink() for link in Path(f"/proc/{pid}/fd").iterdir()]
    return [*NODE_FILES, *(path for path in paths if TOP in path.parents and path.is_file()
                           and path.name != "memory.numa_stat")]


@contextmanager
def running(*command: str | Path) -> Iterator[int]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(SETTLE_SEC)
            yield process.pid
            assert process.poll() is None, f"{command[0]} has ended"
        finally:
            process.kill()


def make_top(stack: ExitStack) -> None:
    with Path("/etc/pageqos/pageqos.conf").open("a") as conf:
        conf.write(f"[unit /{TOP.name}/*]\n")
    TOP.mkdir()
    stack.callback(TOP.rmdir)
    (TOP / "cgroup.subtree_control").write_text("+memory +io")


def add_cgroup(stack: ExitStack, number: int) -> Path:
    (TOP / str(number)).mkdir()
    stack.callback((TOP / str(number)).rmdir)
    return TOP / str(number)


def empty(cgroup: Path) -> None:
    (cgroup / "cgroup.kill").write_text("1")
    wait_for(lambda: not guest.keyed(cgroup / "cgroup.events")["populated"], 120)


def start_daemon(count: int) -> int:
    run("systemctl", "restart", "pageqosd")
    guest.wait_for_sensor()
    wait_for(lambda: run("pageqos", "status").stdout.count("\n") == count + 3, 120)
    return guest.daemon_pid()


def measure(count: int) -> dict[str, float]:
    pid = start_daemon(count)
    Path("/run/oomd.json").write_text(json.dumps(OOMD))
    time.sleep(2)
    with (running("/share/reread", *files_read_by(pid)) as reader,
          running("oomd", "--config=/run/oomd.json", "--interval=1") as oomd):
        writes = counter(pid, "io", "syscw:")
        tick_sec, reading_sec, oomd_sec = cpu_per_sec(pid, reader, oomd)
        figures = {"tick_msec": 1000 * tick_sec, "tick_vs_reading": tick_sec / reading_sec,
                   "writes_per_tick": (counter(pid, "io", "syscw:") - writes) / WINDOW_SEC,
                   "rss_mib": counter(pid, "status", "VmRSS:") / 1024, "oomd_msec": 1000 * oomd_sec,
                   "oomd_rss_mib": counter(oomd, "status", "VmRSS:") / 1024}

    with running("curl", "-s", "127.0.0.1:9742/metrics?[1-10000000]"):
        ticks, start = guest.metric("ticks_total"), time.time()
        time.sleep(WINDOW_SEC)
        figures["ticks_per_sec_scraped"] = (guest.metric("ticks_total") - ticks) / (
            time.time() - start)
    run("systemctl", "stop", "pageqosd")
    return figures


def scale(setup: Setup, control: str) -> dict[str, float]:
    figures: dict[str, float] = {}
    resource.setrlimit(resource.RLIMIT_NOFILE, (65536, 65536))
    with staged(setup, control) as stage:
        make_top(stage.stack)
        for number in range(1, max(COUNTS) + 1):
            add_cgroup(stage.stack, number)
            if number in COUNTS:
                figures |= {f"{name}_{number}": value for name, value in measure(number).items()}
    return figures


def memory_of(daemon: int) -> dict[str, float]:
    """What it holds itself, and what the kernel holds for it."""
    rss_mib = counter(daemon, "status", "VmRSS:") / 1024
    stat = guest.keyed(CGROUPS / "system.slice/pageqosd.service/memory.stat")
    kernel_mib = stat["kernel"] / guest.MIB
    return {"rss_mib": rss_mib, "kernel_mib": kernel_mib, "memory_mib": rss_mib + kernel_mib}


def cost_at(count: int) -> dict[str, float]:
    pid = start_daemon(count)
    wait_for(lambda: guest.metric("ticks_total") > SETTLE_TICKS, 120)
    ticks, start, used_sec = guest.metric("ticks_total"), time.time(), cpu_per_sec(pid)[0]
    ticks_per_sec = (guest.metric("ticks_total") - ticks) / (time.time() - start)
    figures = {"tick_msec": 1000 * used_sec / ticks_per_sec, "ticks_per_sec": ticks_per_sec,
               **memory_of(pid),
               "contended": any(disk["contended"] for disk in guest.status()["disks"])}
    assert guest.daemon_pid() == pid, "the daemon was restarted"
    run("systemctl", "stop", "pageqosd")
    return figures


def growth(setup: Setup, control: str, is_busy: bool) -> dict[str, float]:
    """A growth of 1 is in proportion to the number of cgroups."""
    figures: dict[str, float] = {}
    resource.setrlimit(resource.RLIMIT_NOFILE, (65536, 65536))
    with staged(setup, control) as stage:
        run("systemctl", "stop", "pageqosd")
        make_top(stage.stack)
        shutil.copy("/share/busy-readers", "/run")
        guest.make_file(Path("/data/busy"), 64)
        for first, count in ((0, FEW), (FEW, MANY)):
            for number in range(first, count):
                add_cgroup(stage.stack, number)
            with ExitStack() as stack:
                if is_busy:
                    stack.callback(empty, TOP)
                    run("disk-rate", 0, 0)
                    run("/run/busy-readers", "/data/busy", *TOP.glob("*/cgroup.procs"))
                    run("disk-rate", count // BUSY_SLOWDOWN, 0)
                figures |= {f"{name}_{count}": value for name, value in cost_at(count).items()}
    return {**figures, **{
        f"{name}_growth": figures[f"{key}_{MANY}"] / figures[f"{key}_{FEW}"] / (MANY / FEW)
        for name, key in (("tick", "tick_msec"), ("memory", "memory_mib"))}}


def scale_to_2500(setup: Setup, control: str) -> dict[str, float]:
    return growth(setup, control, False)


def scale_busy(setup: Setup, control: str) -> dict[str, float]:
    return growth(setup, control, True)
