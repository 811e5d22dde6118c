"""The figures that compare a run with the runs of other controls."""

import statistics
from collections.abc import Callable

from bench.catalog import MISBEHAVIOURS, Figures

# From a control and a figure to its value; it raises KeyError if there is none.
Lookup = Callable[[str, str], float]
Formula = Callable[[Figures, Lookup], float]

NEIGHBOUR = "neighbour_mib_per_sec"
# Of the disk time that the subject leaves, the neighbour is due this part.
DUE_OF_WHAT_IS_LEFT = 0.8


def divide(value: float, baseline: float) -> float:
    return value / baseline if baseline else float("inf")


def ratio(figure: str, control: str) -> Formula:
    return lambda own, other: divide(own[figure], other(control, figure))


def difference(figure: str, control: str) -> Formula:
    return lambda own, other: float(own[figure]) - other(control, figure)


def neighbour_vs_due(own: Figures, other: Lookup) -> float:
    """It is due what it gets under the rival, or else most of the disk time that is left."""
    left = max(0, 1 - own["disk_time"])
    return max(divide(own[NEIGHBOUR], other("iocost", NEIGHBOUR)),
               divide(own["neighbour_disk_time"], DUE_OF_WHAT_IS_LEFT * left))


def vs_even(figure: str, alone: str) -> Formula:
    """At equal weights each is due its rate under runc, or half its rate alone if that is less."""
    return lambda own, other: divide(own[figure],
                                     min(other("none", figure), other(alone, figure) / 2))


FORMULAS: dict[str, Formula] = {
    "total_vs_none": ratio("total_mib_per_sec", "none"),
    "a_in_phase_2_vs_none": ratio("a_in_phase_2", "none"),
    "transactions_vs_none": ratio("transactions", "none"),
    "satisfied_above_none": difference("satisfied", "none"),
    "a_in_phase_2_vs_oracle": ratio("a_in_phase_2", "oracle"),
    "satisfied_above_oracle": difference("satisfied", "oracle"),
    "part_of_oracles_gain": lambda own, other: divide(
        own["satisfied"] - other("none", "satisfied"),
        other("oracle", "satisfied") - other("none", "satisfied")),
    "work_conservation": lambda own, other: statistics.mean(
        min(divide(own[f"disk_busy_{name}"], other("none", f"disk_busy_{name}")), 1)
        for name in MISBEHAVIOURS),
    "hit_ratio_above_none": difference("hit_ratio", "none"),
    "hit_ratio_vs_none": ratio("hit_ratio", "none"),
    "hit_ratio_vs_static": ratio("hit_ratio", "static"),
    "rate_vs_iocost": ratio("rate", "iocost"),
    "rate_vs_alone": ratio("rate", "alone"),
    "rate_vs_none": ratio("rate", "none"),
    "p95_vs_iocost": ratio("p95_msec", "iocost"),
    "p99_vs_iocost": ratio("p99_msec", "iocost"),
    "p99_vs_none": ratio("p99_msec", "none"),
    "neighbour_vs_none": ratio(NEIGHBOUR, "none"),
    "neighbour_vs_due": neighbour_vs_due,
    "rate_vs_even": vs_even("rate", "alone"),
    "neighbour_vs_even": vs_even(NEIGHBOUR, "neighbour"),
}
