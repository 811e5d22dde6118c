"""The benchmark's arithmetic."""

import pytest

from bench import report
from lib.fairness import pv, share_error


def test_pv_agrees_with_the_justitia_paper():
    rates = [1, 1.73, 2.24, 2.65, 3.04, 3.75, 4.37, 6.26]
    assert pv(range(100, 900, 100), rates) == pytest.approx(1.37, abs=0.005)


def test_pv_scales_to_the_lightest_wherever_it_stands():
    assert pv([800, 100, 400, 200], [40, 5, 20, 10]) == 0
    assert pv([800, 100, 400, 200], [7, 7, 7, 7]) == 2.75


def test_share_error_is_that_of_the_worst_served():
    assert share_error([100, 300], [20, 80]) == pytest.approx(0.2)


def test_a_summary_judges_the_median_against_its_own_repeats_baseline():
    runs = [{"scenario": "one-busy", "control": control, "repeat": repeat,
             "figures": {"total_mib_per_sec": total}}
            for repeat, totals in enumerate([(10, 9), (100, 96), (50, 50)])
            for control, total in zip(("none", "pageqos"), totals)]
    report.add_relative_totals(runs)
    row = next(row for row in report.summarize(runs, "stock") if row.target)
    assert (row.median, row.lowest, row.highest, row.met) == (0.96, 0.9, 1, False)
