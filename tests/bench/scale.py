"""The daemon's own cost with many idle cgroups, beside merely reading their files, and oomd."""

import json
import os
import resource
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from bench.catalog import Setup
from bench.servers import staged
from lib.guest import CGROUPS, run, wait_for

TOP = CGROUPS / "scale"
COUNTS = (10, 100, 250, 1000)
SETTLE_SEC, WINDOW_SEC, READ_ROUNDS = 4, 6, 5

# It reads each cgroup's usage and pressure every second, and never finds one to kill.
OOMD = {"rulesets": [{"name": "watch", "actions": [{"name": "continue"}], "detectors": [[
    "any", {"name": "dump_cgroup_overview", "args": {"cgroup": f"{TOP.name}/*"}},
    {"name": "memory_above", "args": {"cgroup": f"{TOP.name}/*", "threshold": "99%",
                                      "duration": "60"}}]]}]}


def counter(pid: int, file: str, key: str) -> int:
    return int(Path(f"/proc/{pid}/{file}").read_text().split(key)[1].split()[0])


def cpu_sec(pid: int) -> float:
    return time.clock_gettime((~pid << 3) | 2)


def cpu_per_sec(pid: int) -> float:
    before = cpu_sec(pid)
    time.sleep(WINDOW_SEC)
    return (cpu_sec(pid) - before) / WINDOW_SEC


def reading_sec(pid: int) -> float:
    """The kernel's time alone for one read of each file that the daemon keeps open."""
    paths = [link.readlink() for link in Path(f"/proc/{pid}/fd").iterdir()]
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("rb", buffering=0)) for path in paths
                 if TOP in path.parents and path.is_file()]
        rounds = max(READ_ROUNDS, 20000 // len(files))
        before = resource.getrusage(resource.RUSAGE_SELF).ru_stime
        for _ in range(rounds):
            for file in files:
                os.pread(file.fileno(), 4096, 0)
    return (resource.getrusage(resource.RUSAGE_SELF).ru_stime - before) / rounds


def measure(count: int) -> dict[str, float]:
    run("systemctl", "restart", "pageqosd")
    pid = int(run("systemctl", "show", "--value", "-pMainPID", "pageqosd").stdout)
    wait_for(lambda: run("pageqos", "status").stdout.count("\n") == count + 2)
    time.sleep(SETTLE_SEC)
    writes = counter(pid, "io", "syscw:")
    tick_sec = cpu_per_sec(pid)
    figures = {"tick_msec": 1000 * tick_sec, "rss_mib": counter(pid, "status", "VmRSS:") / 1024,
               "writes_per_tick": (counter(pid, "io", "syscw:") - writes) / WINDOW_SEC,
               "tick_vs_reading": tick_sec / reading_sec(pid)}
    run("systemctl", "stop", "pageqosd")

    Path("/run/oomd.json").write_text(json.dumps(OOMD))
    with subprocess.Popen(["oomd", "--config=/run/oomd.json", "--interval=1"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as oomd:
        time.sleep(2)
        figures["oomd_msec"] = 1000 * cpu_per_sec(oomd.pid)
        figures["oomd_rss_mib"] = counter(oomd.pid, "status", "VmRSS:") / 1024
        oomd.kill()
    return figures


def scale(setup: Setup, control: str) -> dict[str, float]:
    figures: dict[str, float] = {}
    resource.setrlimit(resource.RLIMIT_NOFILE, (65536, 65536))
    with staged(setup, control) as stage:
        with Path("/etc/pageqos/pageqos.conf").open("a") as conf:
            conf.write(f"[unit /{TOP.name}/*]\n")
        TOP.mkdir()
        stage.stack.callback(TOP.rmdir)
        (TOP / "cgroup.subtree_control").write_text("+memory +io")
        for number in range(1, max(COUNTS) + 1):
            (TOP / str(number)).mkdir()
            stage.stack.callback((TOP / str(number)).rmdir)
            if number in COUNTS:
                figures |= {f"{name}_{number}": value for name, value in measure(number).items()}
    return figures
