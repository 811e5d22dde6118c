"""The per-VM paper's compile with three jobs, scaled down to part of this project. In the guest."""

import statistics
import subprocess
import time
from pathlib import Path

from bench.catalog import Figures, Setup
from bench.rig import is_on_in, restart_daemon, switch_on
from bench.servers import staged
from lib import guest, traces
from lib.guest import MIB, ON_BY_DEFAULT, Container, run

ROOT = Path("/data/compiler")
JOBS, FILES, TURNS = 3, 24, 4
# The paper's compile kept this part of the cache that it had without control.
BUDGET_PART = 0.8
COMPILE = "gcc -std=c11 -D_GNU_SOURCE -DPAGEQOS_VERSION=0 -I/src -w -c -o /tmp/%.o /src/%"


def compile_in(container: Container) -> tuple[float, float]:
    """From an empty cache. Returns its seconds and its peak of cache in MiB."""
    sources = sorted(str(file.relative_to(ROOT / "src")) for file in ROOT.glob("src/daemon/*/*.c"))
    for source in sources:
        (ROOT / "tmp" / source).parent.mkdir(parents=True, exist_ok=True)
    Path("/run/sources").write_text("\n".join(sources[:FILES]))
    guest.drop_data()
    start, peak_bytes = time.time(), 0
    with traces.inside(container.cgroup):
        jobs = subprocess.Popen(["xargs", "-a/run/sources", f"-P{JOBS}", "-I%", "chroot", ROOT,
                                 *COMPILE.split()])
    while jobs.poll() is None:
        peak_bytes = max(peak_bytes, container.cache_bytes())
        time.sleep(0.2)
    assert jobs.returncode == 0, "the compiler failed"
    return time.time() - start, peak_bytes / MIB


def compiling(setup: Setup, control: str) -> Figures:
    """The emulated CPUs' speed drifts, so a managed and a plain container take turns."""
    turns: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    with staged(setup, control) as stage:
        if not ROOT.exists():
            ROOT.mkdir()
            run("tar", "-b2048", "-C", ROOT, "-xf", "/share/compiler.tar")
        pair = {True: stage.start([100])[0], False: Container("plain", 100, runtime="runc")}
        stage.stack.callback(pair[False].remove)
        run("disk-rate", setup.iops, setup.bps)
        _, unmanaged_mib = compile_in(pair[False])
        restart_daemon(control, setup, cache_budget=round(BUDGET_PART * unmanaged_mib * MIB))
        for is_managed in map(is_on_in, range(TURNS)):
            switch_on(*ON_BY_DEFAULT if is_managed and control == "pageqos" else ())
            turns[is_managed].append(compile_in(pair[is_managed]))
    seconds, cache_mib = ({key: statistics.mean(turn[column] for turn in own)
                           for key, own in turns.items()} for column in range(2))
    return {"seconds": seconds[True], "cache_mib": cache_mib[True],
            "time_vs_unmanaged": seconds[True] / seconds[False],
            "cache_vs_unmanaged": cache_mib[True] / cache_mib[False]}
