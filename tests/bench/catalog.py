"""The scenarios with their rivals and targets, and the settings of a run."""

from dataclasses import dataclass, field, replace
from typing import Any

from lib.ways import ESCAPES

Figures = dict[str, Any]

# rig.py, servers.py, pairs.py, partitions.py and numa.py say what each one is.
ALL_CONTROLS = ("none", "mglru", "bfq", "iocost", "memory-max", "memory-low", "senpai", "static",
                "lock-queue", "numad", "numactl", "stock", "estimate", "pageqos", "most",
                "oracle", "alone", "neighbour", "equal")
ONLY_FOR_PAIRS = ("alone", "neighbour", "equal")
PAIR_CONTROLS = ("alone", "none", "iocost", "pageqos", "neighbour", "equal")
# The controls under which the daemon runs.
WITH_DAEMON = ("pageqos", "most", "stock", "estimate", "equal")
STOCK_RIVALS = ("none", "bfq", "iocost", "pageqos")
PATCHED_RIVALS = ("none", "iocost", "memory-max", "stock", "pageqos")
SLO_RIVALS = ("none", "memory-max", "memory-low", "senpai", "pageqos")
WITH_ORACLE = ("none", "oracle", "pageqos", "most")
LRU_RIVALS = ("none", "mglru", "pageqos")
NUMA_RIVALS = ("none", "numad", "numactl", "pageqos")
PATTERNS = ("read", "randread", "write", "randwrite", "checkpoint")
NO_RIVALS = ("none", "pageqos")
WITH_AND_WITHOUT_BPF = ("estimate", "pageqos")
DISKS_THAT_FILL = ("volume", "burst", "narrow")
# What the neighbour does in turn, in the scenario of isolation.
MISBEHAVIOURS = ("scan", "writes", "leak", "small_files")
# A subject that takes this part of the disk's time by itself fills the disk.
FULL_DISK_TIME = 0.9


@dataclass(frozen=True)
class Target:
    """A bound on the median of one of pageqos's figures."""

    figure: str
    at_most: float = float("inf")
    at_least: float = float("-inf")
    control: str = "pageqos"
    # It does not apply while the median of this figure is above this bound.
    unless: tuple[str, float] | None = None


@dataclass(frozen=True)
class Scenario:
    """Its function has its name, in scenarios.py or a module beside that, or it is in pairs.py."""

    name: str
    targets: tuple[Target, ...]
    controls: tuple[str, ...] = STOCK_RIVALS
    in_guest: bool = True
    # In place of the setup's.
    weights: tuple[int, ...] = ()
    strict: bool = False
    times_file_mib: int = 1
    disks: tuple[str, ...] = ("volume",)
    # Whether --disks applies. The others set a volume's limits themselves.
    takes_any_disk: bool = False
    # It runs under `sharing = disk` on a disk that it fills alone.
    is_database: bool = False
    # The patched guest kernel has none.
    needs_btf: bool = False
    # The least that the guest must have. It is booted apart from the others.
    memory_mib: int = 0

    def is_judged_by(self, control: str) -> bool:
        """Whether --rivals-once repeats it. A pair has so many yardsticks that it repeats none."""
        return control in ("pageqos", "most", "equal") or "alone" not in self.controls and any(
            target.figure.endswith(f"_{control}") for target in self.targets)


def on_disks(name: str, targets: tuple[Target, ...], controls: tuple[str, ...],
             disks: tuple[str, ...] = DISKS_THAT_FILL, **more: Any) -> Scenario:
    return Scenario(name, targets, controls, disks=disks, takes_any_disk=True, **more)


def against_iocost(tail: str) -> tuple[Target, ...]:
    return (Target("rate_vs_iocost", at_least=0.95), Target(f"{tail}_vs_iocost", 1.2),
            Target("neighbour_vs_due", at_least=1),
            Target("rate_vs_even", at_least=0.85, control="equal"),
            Target("neighbour_vs_even", at_least=0.85, control="equal"))


NEAR_ALONE = Target("rate_vs_alone", at_least=0.75)
NEAR_ALONE_IF_CPUS_ALLOW = replace(NEAR_ALONE, unless=("cpu_busy", 0.9))
UNHINDERED = (Target("rate_vs_none", at_least=0.97), Target("p99_vs_none", 1.1),
              Target("limited_seconds", 0))
BY_WEIGHT = (Target("share_error", 0.10),)
BY_WEIGHT_UNLESS_HITTING = Target("pv", 0.30, unless=("highest_hit_ratio", 0.75))

ON_STOCK = (
    *(on_disks(name, (*against_iocost("p95"), NEAR_ALONE_IF_CPUS_ALLOW), PAIR_CONTROLS,
               is_database=True)
      for name in ("mariadb-selects", "mariadb-updates", "pgbench", "db-bench")),
    *(on_disks(name, against_iocost("p99"), PAIR_CONTROLS)
      for name in ("commits", "appends", "small-reads")),
    on_disks("mostly-hits", (*against_iocost("p99"), NEAR_ALONE), PAIR_CONTROLS),
    on_disks("room", (*UNHINDERED, Target("neighbour_vs_none", at_least=0.97)), NO_RIVALS,
             ("wide",)),
    on_disks("one-container", UNHINDERED, NO_RIVALS, (*DISKS_THAT_FILL, "wide")),
    on_disks("isolation", (Target("isolation", at_least=0.95),
                           Target("work_conservation", at_least=0.80), Target("oom_kills", 0)),
             ("none", "iocost", "senpai", "pageqos"), (f"volume,iops=250,bps={10 << 20}",)),
    on_disks("logical-volumes", BY_WEIGHT, NO_RIVALS),
    on_disks("encrypted-volume", BY_WEIGHT, NO_RIVALS),
    on_disks("writer-joins", BY_WEIGHT, ("pageqos",), ("volume",)),
    on_disks("daemon-returns", BY_WEIGHT, ("pageqos",), ("volume",)),
    on_disks("disk-max", (Target("cap_error", 0.05),), ("pageqos",)),
    on_disks("buffered-reads", (BY_WEIGHT_UNLESS_HITTING, Target("total_vs_none", at_least=0.96)),
             STOCK_RIVALS),
    on_disks("large-reads", (BY_WEIGHT_UNLESS_HITTING,), NO_RIVALS, times_file_mib=2),
    on_disks("strict-reads", (Target("pv", 0.10),), NO_RIVALS, strict=True),
    on_disks("buffered-writes", (Target("pv", 0.15), Target("total_vs_none", at_least=0.93)),
             STOCK_RIVALS),
    on_disks("direct-reads", (Target("pv", 0.05),), STOCK_RIVALS),
    Scenario("one-busy", (Target("total_vs_none", at_least=0.97),)),
    Scenario("changes", tuple(Target(f"{event}_error", 0.10)
                              for event in ("arrive", "halve", "double", "leave")),
             controls=("pageqos",)),
    Scenario("loopback", (Target("share_error", 0.15),), controls=NO_RIVALS),
    Scenario("mmap", (Target("share_error", 0.15),), controls=NO_RIVALS),
    Scenario("app-bytes", (Target("bytes_error", 0.02),), WITH_AND_WITHOUT_BPF),
    Scenario("unix-socket", (Target("share_error", 0.05),), WITH_AND_WITHOUT_BPF, strict=True),
    Scenario("mmap-hits", (Target("share_error", 0.15),), WITH_AND_WITHOUT_BPF, strict=True),
    Scenario("file-server", (Target("pv", 0.25), Target("total_vs_none", at_least=0.95)),
             ("none", *WITH_AND_WITHOUT_BPF), weights=tuple(range(100, 900, 100)), strict=True),
    Scenario("web-server", (Target("hit_ratio_above_none", at_least=-0.008),), NO_RIVALS),
    Scenario("sampled-curves", (Target("curve_error", 0.03),), ("pageqos",), needs_btf=True),
    Scenario("sensor-cost", (Target("cost_4k", 0.03), Target("cost_64k", 0.01),
                             Target("cost_unmanaged", 0.01)), ("pageqos",), needs_btf=True),
    Scenario("many-processes", (Target("tick_vs_reading", 1.5), Target("memory_mib", 32)),
             ("pageqos",), needs_btf=True, memory_mib=4096),
    Scenario("wrapper", (Target("times_true", 4),), controls=("pageqos",), in_guest=False),
    Scenario("two-databases", (Target("a_in_phase_2_vs_none", at_least=1.25,
                                      unless=("a_in_phase_2_vs_oracle", 0.95)),
                               Target("a_in_phase_2_vs_oracle", at_least=0.95),
                               Target("b_in_phase_6_vs_alone", at_least=0.95)),
             ("oracle", *SLO_RIVALS)),
    Scenario("many-databases", (Target("satisfied_above_none", at_least=0.20),
                                Target("satisfied_above_oracle", at_least=-0.05),
                                Target("transactions_vs_none", at_least=1.10)),
             WITH_ORACLE, memory_mib=3072),
    Scenario("overloaded-databases",
             (Target("part_of_oracles_gain", at_least=0.80, control="most"),), WITH_ORACLE),
    Scenario("three-services", (*(Target(f"{name}_satisfied", at_least=0.95)
                                  for name in ("nginx", "postgres", "mariadb")),
                                Target("batch_part_of_what_is_left", at_least=0.70)), NO_RIVALS),
    Scenario("load-step", (Target("beyond_fetching_sec", 10),), ("pageqos",)),
    Scenario("web-beside-batch", (Target("seconds_met", at_least=0.90),), SLO_RIVALS),
    Scenario("color-delay", (Target("to_red_sec", 3), Target("to_green_sec", 3)), ("pageqos",)),
    Scenario("probe-cost", (Target("throughput_lost", 0.01), Target("part_of_servers_cpu", 0.01),
                            Target("pss_mib", 3)), ("pageqos",)),
    Scenario("two-pods", (Target("share_error", 0.10),), NO_RIVALS),
    Scenario("two-pods-by-nri", (Target("share_error", 0.05),), NO_RIVALS),
    Scenario("nri-start", (Target("added", 0.05),), ("pageqos",)),
    Scenario("nri-faults", (Target("failed_starts", 0), Target("lost", 0), Target("doubled", 0)),
             ("pageqos",), memory_mib=3072),
    *(on_disks(f"etcd-beside-{flood}", (Target("p99_vs_iocost", 1), Target("p99_vs_none", 0.2)),
               ("none", "iocost", "pageqos"), ("volume",)) for flood in ("writes", "reads")),
    Scenario("scale", (*(Target(f"tick_vs_reading_{count}", 2) for count in (10, 100, 1000)),
                       Target("writes_per_tick_1000", 0), Target("rss_mib_250", 16)), ("pageqos",)),
    *(Scenario(name, (Target("tick_growth", 1), Target("memory_growth", 1)), ("pageqos",),
               memory_mib=4096) for name in ("scale-to-2500", "scale-busy")),
    Scenario("capped-reader", (Target("oom_kills", 0),), NO_RIVALS),
    Scenario("smallest-budget", (Target("cache_vs_unmanaged", 0.10),), LRU_RIVALS),
    Scenario("random-beside-scan", (Target("cached_part", at_least=0.95),), LRU_RIVALS),
    Scenario("loop-beside-scan", (Target("cached_part", at_least=0.95),), LRU_RIVALS),
    Scenario("mixed-readers", (Target("hit_ratio_vs_none", at_least=1.5),
                               Target("hit_ratio_vs_static", at_least=0.90)),
             ("static", *LRU_RIVALS, "estimate")),
    Scenario("small-files", (Target("speed_vs_unmanaged", at_least=0.98),), ("pageqos",)),
    Scenario("compiling", (Target("time_vs_unmanaged", 0.9), Target("cache_vs_unmanaged", 0.8)),
             ("pageqos",)),
    Scenario("locality", tuple(Target(f"{name}_local", at_least=0.95) for name in PATTERNS),
             NUMA_RIVALS),
    Scenario("slice-hits", (Target("speed_vs_ideal", at_least=0.98),), ("pageqos",)),
    Scenario("alternating", (Target("migrations_per_sec", 2),), ("pageqos",)),
    Scenario("oversized-slice", (Target("oom_kills", 0), Target("spilled_part", at_least=0.01)),
             ("pageqos",)),
)

ON_PATCHED = (
    on_disks("strict-reads", (Target("pv", 0.05),), PATCHED_RIVALS, strict=True),
    Scenario("buffered-writes", (Target("pv", 0.05),), PATCHED_RIVALS),
    Scenario("re-read", (Target("pv", 0.05),), PATCHED_RIVALS, strict=True),
    on_disks("escapes", tuple(Target(f"{name}_error", 0.15) for name in (*ESCAPES, "io_uring")),
             ("pageqos",), ("volume",)),
    on_disks("small-beside-stream", (Target("least_disk_time", at_least=0.45),), NO_RIVALS,
             ("volume",)),
    on_disks("seeded-writers", (Target("worst_pv", 0.10),), ("pageqos",), ("volume",)),
    Scenario("cached-reads", (Target("weight_vs_off", at_least=0.99),
                              Target("slice_vs_off", at_least=0.98)), ("pageqos",)),
    Scenario("walks", (), ("pageqos",)),
    Scenario("walks-in-12-gib", (), ("pageqos",), memory_mib=12 << 10),
    Scenario("file-server", (Target("pv", 0.25),), (*PATCHED_RIVALS, "lock-queue"),
             weights=tuple(range(100, 900, 100)), strict=True),
    Scenario("one-light", (Target("pv", 0.25),), PATCHED_RIVALS, weights=(100, *[1000] * 7),
             strict=True),
    Scenario("cached-strict", (Target("pv", 0.05),), NO_RIVALS, strict=True),
    Scenario("equal-on-disk", (Target("total_vs_none", at_least=0.98),), NO_RIVALS,
             weights=(100,) * 4),
    Scenario("equal-cached", (Target("total_vs_off", at_least=0.98),), ("pageqos",),
             weights=(100,) * 4),
    Scenario("capped-writer", (Target("peak_vs_cache_max", 1.10), Target("oom_kills", 0),
                               Target("total_vs_none", at_least=0.90)),
             ("none", "stock", "pageqos")),
    Scenario("locality", tuple(Target(f"{name}_local", at_least=0.99) for name in PATTERNS),
             (*NUMA_RIVALS, "stock")),
    Scenario("mixed-readers", (Target("hit_ratio_vs_none", at_least=1.20),
                               Target("hit_ratio_vs_static", at_least=0.95)),
             ("static", *LRU_RIVALS)),
    Scenario("hot-and-scans", (Target("car_above_lru", at_least=0),
                               Target("car_above_fifo", at_least=0.01)), ("pageqos",)),
    Scenario("against-models", tuple(Target(f"{name}_error", 0.05 if name == "curve" else 0.03)
                                     for name in ("car", "fifo", "mq", "curve")), ("pageqos",)),
)


def scenarios(kernel: str) -> dict[str, Scenario]:
    """The patched kernel runs the stock one's too, with its own targets where it has any."""
    if kernel != "patched":
        return {scenario.name: scenario for scenario in ON_STOCK}
    return {scenario.name: scenario for scenario in (*ON_STOCK, *ON_PATCHED)
            if not scenario.needs_btf}


# The patched kernel has mechanisms of its own for these, so they are published for both kernels.
ON_BOTH = ("mariadb-selects", "pgbench", "db-bench", "commits", "isolation", "web-server",
           "two-databases", "many-databases", "compiling", "small-files", "slice-hits")


def published() -> list[tuple[str, str, str]]:
    """The kernel, scenario and disk of each measurement in docs/benchmarks.md."""
    return [*(("stock", one.name, disk) for one in ON_STOCK for disk in one.disks),
            *(("patched", one.name, disk) for one in ON_PATCHED for disk in one.disks),
            *(("patched", name, scenarios("patched")[name].disks[0]) for name in ON_BOTH)]


@dataclass
class Setup:
    kernel: str = "stock"
    weights: list[int] = field(default_factory=lambda: [100, 200, 400, 800])
    file_mib: int = 256
    pool_mib: int = 480
    iops: int = 1000
    bps: int = 40 << 20
    # Added to every fio command.
    fio: str = ""
    warm_up_sec: int = 15
    window_sec: int = 20
    # "strict" puts every scenario under strict sharing.
    sharing: str = "contended"
    utility: str = "true"
    # That of the run at hand, as tests/vm/run takes it.
    disk: str = "volume"
    trace: bool = False

    # For the pairs and the writers. The slice holds the programs' own memory too.
    pair_weights: list[int] = field(default_factory=lambda: [800, 100])
    arena_mib: int = 256
    data_mib: int = 256
    late_sec: int = 0
    cipher: str = "aes-xts-plain64"

    # For the scenarios with an SLO.
    table_mib: int = 192
    server_iops: int = 250
    servers: int = 4
    read_ahead_kib: int = 128
    phase_sec: int = 60

    # For the scenarios with slices. Each node has a CPU.
    nodes: int = 2
    slice_mib: int = 24
