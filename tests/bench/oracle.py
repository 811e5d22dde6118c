"""The best static split of cache and disk among servers that read at random, found by search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

# A second's count swings by about its square root, so a server needs this many of those to spare.
MARGIN_DEVIATIONS = 1.5
# The servers' other memory grows, and the kernel would take that from what is protected.
UNSPLIT_PART = 1 / 16
# Its program and the inner pages of its index.
CACHE_MIN_MIB = 8


@dataclass(frozen=True)
class Model:
    """A server alone, from two measurements: the inverse of its rate falls evenly with its cache.

    On a disk with a limit that is disk time, which the servers share. Else it is each one's own.
    """

    points: tuple[tuple[float, float], tuple[float, float]]
    table_mib: float
    shares_disk: bool

    def seconds(self, cache_mib: float) -> float:
        (mib_a, rate_a), (mib_b, rate_b) = self.points
        slope = (1 / rate_b - 1 / rate_a) / (mib_b - mib_a)
        return max(1 / rate_a + slope * (cache_mib - mib_a), 1e-4)

    def least_cache_mib(self, rate: float) -> float:
        return next((mib for mib in range(CACHE_MIN_MIB, int(self.table_mib) + 1)
                     if rate * self.seconds(mib) <= 1), float("inf"))


@dataclass(frozen=True)
class Split:
    chosen: Sequence[bool]
    cache_mib: Sequence[float]
    # The part of the disk's time for each that is not chosen.
    disk_part: float
    transactions: float


def try_split(model: Model, pool_mib: float, loads: Sequence[float], needs: Sequence[float],
              chosen: Sequence[bool], first: int) -> Split | None:
    """What the chosen ones leave goes to the first, and then to the busiest."""
    caches = [model.least_cache_mib(need) if is_chosen else CACHE_MIN_MIB
              for need, is_chosen in zip(needs, chosen)]
    if sum(caches) > pool_mib:
        return None
    for i in (first, *sorted(range(len(loads)), key=lambda i: (not chosen[i], -needs[i]))):
        caches[i] = min(model.table_mib, caches[i] + pool_mib - sum(caches))
    left = 1 - model.shares_disk * sum(
        need * model.seconds(mib) for need, mib, is_chosen in zip(needs, caches, chosen)
        if is_chosen)
    if left < 0:
        return None
    part = left / max(chosen.count(False), 1) if model.shares_disk else 1
    return Split(chosen, caches, part, sum(
        min(load, need if is_chosen and model.shares_disk else part / model.seconds(mib))
        for load, need, mib, is_chosen in zip(loads, needs, caches, chosen)))


def best_split(model: Model, pool_mib: float, loads: Sequence[float],
               slos: Sequence[float]) -> Split:
    """It satisfies the most servers, and among such splits does the most transactions."""
    rates = [min(load, slo) for load, slo in zip(loads, slos)]
    needs = [rate + MARGIN_DEVIATIONS * math.sqrt(rate) for rate in rates]
    splits = (try_split(model, pool_mib * (1 - UNSPLIT_PART), loads, needs, chosen, first)
              for chosen in product((True, False), repeat=len(loads))
              for first in range(len(loads)))
    return max(filter(None, splits), key=lambda split: (sum(split.chosen), split.transactions))
