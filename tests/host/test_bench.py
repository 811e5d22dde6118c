"""The benchmark's arithmetic."""

import pytest

from bench import catalog, oracle, page, report, results
from bench.papers import EXPERIMENTS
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
    runs = [{"scenario": "one-busy", "disk": "volume", "control": control, "repeat": repeat,
             "figures": {"total_mib_per_sec": total}}
            for repeat, totals in enumerate([(10, 9), (100, 96), (50, 50)])
            for control, total in zip(("none", "pageqos"), totals)]
    report.add_relative_figures(runs, "stock")
    row = next(row for row in report.summarize(runs, "stock") if row.target)
    assert (row.median, row.lowest, row.highest, row.met) == (0.96, 0.9, 1, False)


def test_the_oracle_gives_up_the_one_that_costs_most():
    """With 50 of 100 MiB a server does 200 a second, and with 75 it does 400."""
    points = ((50, 200), (75, 400))
    own = oracle.best_split(oracle.Model(points, 100, False), 128, [999] * 3, [180, 900, 180])
    assert own.chosen == (True, False, True) and sum(own.cache_mib) == 120
    assert min(own.cache_mib[0], own.cache_mib[2]) >= 50
    shared = oracle.best_split(oracle.Model(points, 100, True), 32, [20, 999, 999], [99, 90, 55])
    assert shared.chosen == (True, False, True) and 0 < shared.disk_part < 0.3


def verdicts(scenario, **by_control):
    runs = [{"scenario": scenario, "disk": "narrow", "control": control, "repeat": 0,
             "figures": figures} for control, figures in by_control.items()]
    report.add_relative_figures(runs, "stock")
    return {row.figure: row.met for row in report.summarize(runs, "stock")
            if row.target and row.scenario == scenario}


def pair(rate, neighbour, **more):
    return {"rate": rate, "p95_msec": 10, "neighbour_mib_per_sec": neighbour, "disk_time": 0.5,
            "neighbour_disk_time": 0.1, "cpu_busy": 0.5, **more}


def test_a_target_is_left_out_without_the_runs_that_it_needs():
    assert verdicts("pgbench", pageqos=pair(70, 5), alone=pair(100, 0)) == {"rate_vs_alone": False}


def test_a_database_that_is_short_of_cpu_is_not_held_to_its_rate_alone():
    assert verdicts("pgbench", pageqos=pair(70, 5, cpu_busy=0.95),
                    alone=pair(100, 0)) == {"rate_vs_alone": None}


@pytest.mark.parametrize("rate, disk_time, met", [(10, 0.1, True), (9, 0.39, False),
                                                  (9, 0.41, True)])
def test_the_neighbour_is_due_the_rivals_rate_or_most_of_what_is_left(rate, disk_time, met):
    assert verdicts("pgbench", pageqos=pair(94, rate, neighbour_disk_time=disk_time),
                    iocost=pair(100, 10)) == {
        "rate_vs_iocost": False, "p95_vs_iocost": True, "neighbour_vs_due": met}


def test_equal_weights_are_due_the_smaller_of_runc_and_half_of_alone():
    assert verdicts("commits", equal=pair(26, 16), none=pair(30, 38), alone=pair(100, 0),
                    neighbour=pair(0, 40)) == {"rate_vs_even": True, "neighbour_vs_even": False}


@pytest.mark.parametrize("file", page.PAGES, ids=lambda file: file.name)
def test_no_generated_table_is_stale(file):
    text = file.read_text()
    assert page.BLOCK.search(text) and page.filled(text, page.load()) == text, "make results-page"


def test_each_papers_experiment_is_published_and_has_a_target():
    for one in EXPERIMENTS:
        assert not one.scenario or (
            report.find_target(one.kernel, one.scenario, one.figure)
            and (one.kernel, one.scenario, "volume") in catalog.published())


def test_the_page_names_the_best_rival_and_keeps_a_miss():
    pvs = {"none": (3, 3, 3), "iocost": (0.1, 0.9, 0.8), "stock": (0, 0, 0),
           "pageqos": (0.2, 0.3, 0.4)}
    runs = [{"build": "abc1234", "kernel": "patched", "scenario": "file-server", "disk": "volume",
             "control": control, "repeat": repeat, "figures": {"pv": value}}
            for control, values in pvs.items() for repeat, value in enumerate(values)]
    text = page.filled("".join(f"<!-- results: {name} -->\nold\n<!-- end -->\n"
                               for name in page.BLOCKS), runs)
    assert "| 1.37 | 0.80, `iocost` | 0.30 (0.20 to 0.40), patched | ≤ 0.25: **missed** |" in text
    assert "| ≤ 0.25: **missed** | none 3; iocost 0.8; pageqos 0.3; stock 0 |" in text
    assert "commit abc1234. They have 1 of" in text and "\nold" not in text


def test_only_the_stock_kernels_runs_outlast_a_change_to_the_patch_set(tmp_path, monkeypatch):
    def commit(directory):
        (tmp_path / directory).mkdir(parents=True)
        (tmp_path / directory / "file.c").touch()
        results.git("add", ".")
        results.git("-c", "user.name=pageqos", "-c", "user.email=pageqos@localhost",
                    "commit", "-m", "Change")
        return results.present_build()

    monkeypatch.setattr(results, "TOP", tmp_path)
    results.git("init", "-q")
    old, programs, present = map(commit, ("api", "daemon", "kernel/src"))
    assert commit("docs") == present
    runs = [{"kernel": kernel, "build": build} for kernel, build in (
        ("stock", programs), ("patched", programs), ("stock", old), ("stock", "0000000"))]
    assert [run["build"] for run in results.carried_over(runs, present)] == [
        present, programs, old, "0000000"]
