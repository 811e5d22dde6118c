"""The scenarios with their rivals and targets, and the settings of a run."""

from dataclasses import dataclass, field

ALL_CONTROLS = ("none", "bfq", "iocost", "pageqos")


@dataclass(frozen=True)
class Target:
    """A bound on the median of one of pageqos's figures."""

    figure: str
    at_most: float = float("inf")
    at_least: float = float("-inf")


@dataclass(frozen=True)
class Scenario:
    """Its function in scenarios.py, or in wrapper.py for the host, has its name."""

    name: str
    targets: tuple[Target, ...]
    controls: tuple[str, ...] = ALL_CONTROLS
    in_guest: bool = True


SCENARIOS = (
    Scenario("buffered-reads", (Target("pv", 0.10), Target("total_vs_none", at_least=0.96))),
    Scenario("buffered-writes", (Target("pv", 0.25), Target("total_vs_none", at_least=0.93))),
    Scenario("direct-reads", (Target("pv", 0.10),)),
    Scenario("one-busy", (Target("total_vs_none", at_least=0.97),)),
    Scenario("changes", tuple(Target(f"{event}_error", 0.10)
                              for event in ("arrive", "halve", "double", "leave")),
             controls=("pageqos",)),
    Scenario("loopback", (Target("share_error", 0.15),), controls=("none", "pageqos")),
    Scenario("mmap", (Target("share_error", 0.15),), controls=("none", "pageqos")),
    Scenario("wrapper", (Target("times_true", 4),), controls=("pageqos",), in_guest=False),
)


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
