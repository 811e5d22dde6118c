"""Each paper's experiments and results, with the scenario here that repeats each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Experiment:
    paper: str
    title: str
    papers_result: str
    # Without a scenario, this machine cannot measure it.
    kernel: str = ""
    scenario: str = ""
    figure: str = ""
    # For str.format().
    style: str = "{:.2f}"


PERCENT, TIMES = "{:.0%}", "{:.2f} times"

EXPERIMENTS = (
    Experiment("Justitia", "PV of eight file servers", "1.37",
               "patched", "file-server", "pv"),
    Experiment("Justitia", "PV of four that read again what they wrote", "0.14",
               "patched", "re-read", "pv"),
    Experiment("Justitia", "PV of one light container beside seven heavy ones", "0.64",
               "patched", "one-light", "pv"),
    Experiment("Justitia", "throughput at equal weights, of that without control", "96%",
               "patched", "equal-on-disk", "total_vs_none", PERCENT),
    Experiment("Justitia", "web servers' hit ratio, against no control", "-0.8%",
               "patched", "web-server", "hit_ratio_above_none", "{:+.1%}"),
    Experiment("MemOpLight", "the busy one of two databases, against no control", "1.22 times",
               "stock", "two-databases", "a_in_phase_2_vs_none", TIMES),
    Experiment("MemOpLight", "time in which eight databases meet their SLOs, against no control",
               "+13%", "stock", "many-databases", "satisfied_above_none", "{:+.0%}"),
    Experiment("MemOpLight", "their transactions, against no control", "1.09 times",
               "stock", "many-databases", "transactions_vs_none", TIMES),
    Experiment("Per-VM cache", "cache that keeps the throughput, of that without control", "10%",
               "stock", "smallest-budget", "cache_vs_unmanaged", PERCENT),
    Experiment("Per-VM cache", "hit ratio of mixed readers, against no control", "1.15 times",
               "stock", "mixed-readers", "hit_ratio_vs_none", TIMES),
    Experiment("Per-VM cache", "time of a compile, of that without control", "90%",
               "patched", "compiling", "time_vs_unmanaged", PERCENT),
    Experiment("Per-VM cache", "cache of that compile, of that without control", "80%",
               "patched", "compiling", "cache_vs_unmanaged", PERCENT),
    Experiment("Jericho", "bytes that are read on their own NUMA node", "96.5%",
               "patched", "locality", "read_local", PERCENT),
    Experiment("Jericho", "throughput on real NUMA nodes", "2 times"),
)
