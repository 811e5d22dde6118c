"""Measures of how closely bandwidth follows weight."""

from collections.abc import Sequence


def pv(weights: Sequence[float], rates: Sequence[float]) -> float:
    """Proportionality variation: 0 is ideal. Both lists are scaled to the lightest container."""
    lightest = min(range(len(weights)), key=lambda i: weights[i])
    if rates[lightest] == 0:
        return float("inf")
    gaps = [abs(weight / weights[lightest] - rate / rates[lightest])
            for weight, rate in zip(weights, rates, strict=True)]
    return sum(gaps) / len(gaps)


def shares(values: Sequence[float]) -> list[float]:
    total = sum(values)
    return [value / total if total else 0.0 for value in values]


def share_error(weights: Sequence[float], rates: Sequence[float]) -> float:
    """The furthest that any container is from its share, as a part of that share."""
    return max(abs(got / ideal - 1)
               for ideal, got in zip(shares(weights), shares(rates), strict=True))
