"""From runs to medians and spreads, as a table and a plot."""

import math
import statistics
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bench.catalog import ALL_CONTROLS, PAIR_CONTROLS, WITH_DAEMON, Target, scenarios
from bench.launch import Run
from bench.relative import FORMULAS

COLUMNS = list(dict.fromkeys((*PAIR_CONTROLS, *ALL_CONTROLS)))


@dataclass
class Summary:
    scenario: str
    disk: str
    figure: str
    control: str
    median: float
    lowest: float
    highest: float
    # Set for pageqos's figures that have a target. One that does not apply is neither.
    target: str | None = None
    met: bool | None = None
    bound: float | None = None


def look_up(runs: list[Run], beside: Run, control: str, figure: str) -> float:
    """From the same repeat, or else the median of those that there are."""
    values: dict[int, float] = {
        run["repeat"]: run["figures"][figure] for run in runs
        if (run["scenario"], run["disk"], run["control"])
        == (beside["scenario"], beside["disk"], control)}
    if not values:
        raise KeyError(control)
    return values.get(beside["repeat"], statistics.median(values.values()))


def add_relative_figures(runs: list[Run], kernel: str) -> None:
    """Those that the scenario's targets name, and totals, wherever the runs to compare exist."""
    for run in runs:
        names = {target.figure for target in scenarios(kernel)[run["scenario"]].targets
                 if (target.control == "equal") == (run["control"] == "equal")}
        for name, formula in FORMULAS.items():
            if name in names or name == "total_vs_none":
                with suppress(KeyError):
                    run["figures"][name] = formula(run["figures"], partial(look_up, runs, run))


def find_target(kernel: str, scenario: str, figure: str) -> Target | None:
    return next((target for target in scenarios(kernel)[scenario].targets
                 if target.figure == figure), None)


def bound(target: Target) -> float:
    return target.at_most if target.at_most != float("inf") else target.at_least


def describe(target: Target) -> str:
    return f"{'<=' if bound(target) == target.at_most else '>='} {bound(target)}"


def summarize(runs: list[Run], kernel: str) -> list[Summary]:
    samples: dict[tuple[str, str, str, str], list[float]] = defaultdict(list)
    for run in runs:
        for figure, value in run["figures"].items():
            if not isinstance(value, list):
                samples[run["scenario"], run["disk"], figure, run["control"]].append(value)

    rows = {key: Summary(*key, statistics.median(values), min(values), max(values))
            for key, values in samples.items()}
    for row in rows.values():
        target = find_target(kernel, row.scenario, row.figure)
        if not target or row.control != target.control:
            continue
        row.target, row.met = describe(target), target.at_least <= row.median <= target.at_most
        row.bound = bound(target)
        if target.unless and not row.met:
            figure, limit = target.unless
            other = rows.get((row.scenario, row.disk, figure, row.control))
            if other and other.median > limit:
                row.target, row.met = f"{row.target} unless {figure} > {limit}", None
    return [*rows.values(), *databases_in_the_mean(list(rows.values()), kernel)]


def databases_in_the_mean(rows: list[Summary], kernel: str) -> list[Summary]:
    ratios = [row.median for row in rows if scenarios(kernel)[row.scenario].is_database
              and (row.figure, row.control) == ("rate_vs_iocost", "pageqos")]
    if not ratios:
        return []
    mean = statistics.mean(ratios)
    return [Summary("the mean of the databases", "all", "rate_vs_iocost", "pageqos", mean,
                    min(ratios), max(ratios), "> 1", mean > 1)]


def number(value: float) -> str:
    return f"{value:.{3 if abs(value) < 10 else 1 if abs(value) < 1000 else 0}f}"


def print_medians(rows: list[Summary]) -> None:
    medians = {(row.figure, row.control): number(row.median) for row in rows
               if row.figure not in FORMULAS or row.figure == "total_vs_none"
               or row.control in WITH_DAEMON and not row.target}
    controls = [one for one in COLUMNS if any(one == control for _, control in medians)]
    if controls:
        print(f"  {'':26}", *(f"{control:>10}" for control in controls))
    for figure in dict.fromkeys(figure for figure, _ in medians):
        print(f"  {figure:26}", *(f"{medians.get((figure, one), ''):>10}" for one in controls))


def print_table(summaries: list[Summary]) -> None:
    """For each scenario and disk: the medians, and then each target with its figure's spread."""
    verdicts = {True: "met", False: "MISSED", None: "does not apply"}
    for scenario, disk in dict.fromkeys((row.scenario, row.disk) for row in summaries):
        rows = [row for row in summaries if (row.scenario, row.disk) == (scenario, disk)]
        print(f"\n{scenario}, disk: {disk}")
        print_medians(rows)
        for row in rows:
            if row.target:
                print(f"  {row.control}: {row.figure} {number(row.median)} ({number(row.lowest)} "
                      f"to {number(row.highest)}), target {row.target}: {verdicts[row.met]}")
    judged = [row.met for row in summaries if row.met is not None]
    print(f"\n{sum(judged)} targets met, {len(judged) - sum(judged)} missed. "
          "A target is left out if a control that it needs did not run.")


def plot_course(weights: list[int], courses: dict[str, list[list[float]]], path: Path) -> None:
    """A panel for each control, with a line for each container's MiB in each second."""
    from matplotlib.figure import Figure

    picture = Figure(figsize=(8, 2.8), layout="constrained")
    panels = picture.subplots(1, len(courses), sharey=True)
    for axes, (title, lines) in zip(panels, courses.items()):
        for weight, line in reversed(list(zip(weights, lines))):
            axes.plot(line, label=f"weight {weight}")
        axes.set(title=title, xlabel="seconds")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylabel="MiB/s read", ylim=(0, None))
    panels[0].legend(frameon=False, ncols=2)
    picture.savefig(path, dpi=100)


def plot(summaries: list[Summary], path: Path) -> None:
    """A panel for each figure that has a target: medians as bars, with the spread and the bound."""
    from matplotlib.figure import Figure

    panels = {(row.scenario, row.disk, row.figure): row.bound for row in summaries
              if row.bound is not None}
    columns = max(1, min(4, len(panels)))
    lines = max(1, -(-len(panels) // columns))
    picture = Figure(figsize=(3.2 * columns, 2.4 * lines), layout="constrained")
    for number, (panel, limit) in enumerate(panels.items(), 1):
        rows = [row for row in summaries if (row.scenario, row.disk, row.figure) == panel
                and math.isfinite(row.highest)]
        axes = picture.add_subplot(lines, columns, number)
        bars = axes.bar(
            [row.control for row in rows], [row.median for row in rows], width=0.6, capsize=3,
            yerr=[[row.median - row.lowest for row in rows],
                  [row.highest - row.median for row in rows]],
            color=["tab:blue" if row.control == "pageqos" else "silver" for row in rows])
        axes.bar_label(bars, fmt="%.2f", fontsize=8)
        axes.axhline(limit, color="tab:red", linestyle="--", linewidth=1)
        axes.set_xlim(-0.8, len(rows) - 0.2)
        axes.margins(y=0.2)
        axes.tick_params(axis="x", labelsize=7)
        axes.set_title(", ".join(panel), fontsize=8)
    picture.savefig(path, dpi=90)
