"""From runs to medians and spreads, as a table and a plot."""

import statistics
from collections import defaultdict
from dataclasses import dataclass
from operator import sub, truediv
from pathlib import Path

from bench.catalog import Target, scenarios
from bench.launch import Run


@dataclass
class Summary:
    scenario: str
    figure: str
    control: str
    median: float
    lowest: float
    highest: float
    # Set for pageqos's figures that have a target.
    target: str | None = None
    met: bool | None = None


# A figure, what it is called beside that of another control, that control, and how they compare.
RELATIVE = (("total_mib_per_sec", "total_vs_none", "none", truediv),
            ("a_in_phase_2", "a_in_phase_2_vs_none", "none", truediv),
            ("transactions", "transactions_vs_none", "none", truediv),
            ("satisfied", "satisfied_above_none", "none", sub),
            ("hit_ratio", "hit_ratio_vs_none", "none", truediv),
            ("hit_ratio", "hit_ratio_vs_static", "static", truediv))


def add_relative_totals(runs: list[Run]) -> None:
    """Each run is compared with one from the same repeat."""
    figures = {(run["scenario"], run["repeat"], run["control"]): run["figures"] for run in runs}
    for run in runs:
        for figure, relative, control, compare in RELATIVE:
            if baseline := figures.get((run["scenario"], run["repeat"], control), {}).get(figure):
                run["figures"][relative] = compare(run["figures"][figure], baseline)


def find_target(kernel: str, scenario: str, figure: str) -> Target | None:
    return next((target for target in scenarios(kernel)[scenario].targets
                 if target.figure == figure), None)


def bound(target: Target) -> float:
    return target.at_most if target.at_most != float("inf") else target.at_least


def summarize(runs: list[Run], kernel: str) -> list[Summary]:
    samples: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for figure, value in run["figures"].items():
            if not isinstance(value, list):
                samples[run["scenario"], figure][run["control"]].append(value)

    summaries = []
    for (scenario, figure), by_control in samples.items():
        for control, values in by_control.items():
            row = Summary(scenario, figure, control, statistics.median(values), min(values),
                          max(values))
            if control == "pageqos" and (target := find_target(kernel, scenario, figure)):
                row.target = f"{'<=' if bound(target) == target.at_most else '>='} {bound(target)}"
                row.met = target.at_least <= row.median <= target.at_most
            summaries.append(row)
    return summaries


def print_table(summaries: list[Summary]) -> None:
    print(f"\n{'scenario':16} {'figure':25} {'control':10} {'median':>8}  {'spread':19} target")
    for row in summaries:
        verdict = f"{row.target}: {'met' if row.met else 'MISSED'}" if row.target else ""
        spread = f"{row.lowest:.3f} to {row.highest:.3f}"
        print(f"{row.scenario:16} {row.figure:25} {row.control:10} {row.median:8.3f}  "
              f"{spread:19} {verdict}".rstrip())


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


def plot(summaries: list[Summary], kernel: str, path: Path) -> None:
    """A panel for each figure that has a target: medians as bars, with the spread and the bound."""
    from matplotlib.figure import Figure

    panels = {(row.scenario, row.figure): target for row in summaries
              if (target := find_target(kernel, row.scenario, row.figure))}
    columns = max(1, min(4, len(panels)))
    lines = max(1, -(-len(panels) // columns))
    picture = Figure(figsize=(3.2 * columns, 2.4 * lines), layout="constrained")
    for number, (panel, target) in enumerate(panels.items(), 1):
        rows = [row for row in summaries if (row.scenario, row.figure) == panel]
        axes = picture.add_subplot(lines, columns, number)
        bars = axes.bar(
            [row.control for row in rows], [row.median for row in rows], width=0.6, capsize=3,
            yerr=[[row.median - row.lowest for row in rows],
                  [row.highest - row.median for row in rows]],
            color=["tab:blue" if row.control == "pageqos" else "silver" for row in rows])
        axes.bar_label(bars, fmt="%.2f", fontsize=8)
        axes.axhline(bound(target), color="tab:red", linestyle="--", linewidth=1)
        axes.set_xlim(-0.8, len(rows) - 0.2)
        axes.margins(y=0.2)
        axes.tick_params(axis="x", labelsize=7)
        axes.set_title(": ".join(panel), fontsize=10)
    picture.savefig(path, dpi=90)
