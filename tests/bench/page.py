"""make results-page: writes the tables and the plot of docs/benchmarks.md from docs/results.json.

A page marks each place with a comment such as `<!-- results: papers -->`, and its end with
`<!-- end -->`. A test fails while what stands between them differs from what this would write.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence

from bench import report
from bench.catalog import WITH_DAEMON, published, scenarios
from bench.launch import TOP, Run
from bench.papers import EXPERIMENTS, Experiment
from bench.relative import FORMULAS
from bench.report import Summary

RESULTS = TOP / "docs/results.json"
PLOT = TOP / "docs/results.png"
PAGES = (TOP / "docs/benchmarks.md", TOP / "README.md")
BLOCK = re.compile(r"(<!-- results: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
# These are no rivals: they are pageqos itself, or no operator could run them beside a neighbour.
YARDSTICKS = (*WITH_DAEMON, "alone", "neighbour", "oracle", "lock-queue")
UNMEASURED = "not measured yet"


def load() -> list[Run]:
    runs: list[Run] = json.loads(RESULTS.read_text())
    return runs


def group_of(run: Run) -> tuple[str, str, str]:
    return run["kernel"], run["scenario"], run["disk"]


def summaries(runs: list[Run], kernel: str) -> list[Summary]:
    own = [run for run in runs if run["kernel"] == kernel]
    report.add_relative_figures(own, kernel)
    return report.summarize(own, kernel)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows))


def number(value: float) -> str:
    if math.isinf(value):
        return "∞"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def with_spread(row: Summary, show: Callable[[float], str] = number) -> str:
    lowest, highest = show(row.lowest), show(row.highest)
    return show(row.median) + f" ({lowest} to {highest})" * (lowest != highest)


def verdict(row: Summary) -> str:
    return {True: "met", False: "**missed**", None: "does not apply"}[row.met]


def rows_of(runs: list[Run], kernel: str, scenario: str, figure: str) -> dict[str, Summary]:
    """By control, on the scenario's first disk."""
    own = [run for run in runs if run["scenario"] == scenario]
    return {row.control: row for row in summaries(own, kernel)
            if row.figure == figure and row.disk == scenarios(kernel)[scenario].disks[0]}


def paper_row(runs: list[Run], experiment: Experiment) -> list[str]:
    rows = rows_of(runs, experiment.kernel, experiment.scenario, experiment.figure)
    show = experiment.style.format
    start = [experiment.paper, experiment.title, experiment.papers_result]
    if "pageqos" not in rows:
        return [*start, "", UNMEASURED if experiment.scenario else "not measured", ""]
    target = report.find_target(experiment.kernel, experiment.scenario, experiment.figure)
    assert target
    best = (min if report.bound(target) == target.at_most else max)(
        (row for control, row in rows.items() if control not in YARDSTICKS),
        key=lambda row: row.median, default=None)
    return [*start, f"{show(best.median)}, `{best.control}`" if best else "",
            f"{with_spread(rows['pageqos'], show)}, {experiment.kernel}",
            f"{'≤' if report.bound(target) == target.at_most else '≥'} "
            f"{show(report.bound(target))}: {verdict(rows['pageqos'])}"]


def papers(runs: list[Run]) -> str:
    return table(("Paper", "Experiment", "Its result", "Best rival here", "pageqos", "Target"),
                 (paper_row(runs, experiment) for experiment in EXPERIMENTS))


def by_control(rows: list[Summary], judged: Summary) -> str:
    """A figure such as rate_vs_iocost is shown as the rates that it comes from."""
    own = [row for row in rows if (row.scenario, row.disk) == (judged.scenario, judged.disk)]
    stem = re.split("_vs_|_above_", judged.figure)[0] if judged.figure in FORMULAS else ""
    figure = next((row.figure for row in own if stem and row.figure.startswith(stem)
                   and row.figure not in FORMULAS), judged.figure)
    values = {row.control: number(row.median) for row in own if row.figure == figure}
    if len(values) < 2:
        return ""
    return f"`{figure}`: " * (figure != judged.figure) + "; ".join(
        f"{control} {values[control]}" for control in report.COLUMNS if control in values)


def targets(runs: list[Run], kernel: str) -> str:
    rows = summaries(runs, kernel)
    places = {(scenario, disk): place for place, (own, scenario, disk) in enumerate(published())
              if own == kernel}
    measured = {(row.scenario, row.disk) for row in rows}
    # The mean of the databases has no place of its own, and would mislead while it lacks one.
    has_mean = all(place in measured for place in places if scenarios(kernel)[place[0]].is_database)
    judged = sorted((row for row in rows
                     if row.target and (has_mean or (row.scenario, row.disk) in places)),
                    key=lambda row: places.get((row.scenario, row.disk), math.inf))
    if not judged:
        return f"This kernel is {UNMEASURED}.\n"
    return table(("Scenario", "Disk", "Figure", "pageqos", "Target", "By control"), (
        (f"`{row.scenario}`", row.disk.partition(",")[0], f"`{row.figure}`", with_spread(row),
         f"{row.target}: {verdict(row)}".replace("<=", "≤").replace(">=", "≥"),
         by_control(rows, row)) for row in judged))


def coverage(runs: list[Run]) -> str:
    builds = sorted({run["build"] for run in runs})
    measured, wanted = {*map(group_of, runs)}, published()
    if not runs:
        return "Nothing is measured yet.\n"
    return (f"The generated tables are of commit {' and of commit '.join(builds)}."
            + (f" They have {len(measured)} of the {len(wanted)} combinations of a scenario, a "
               "disk and a kernel.") * (len(measured) < len(wanted)) + "\n")


def database(runs: list[Run]) -> str:
    """For the README."""
    medians = {(row.control, row.figure): row.median for row in summaries(runs, "stock")
               if (row.scenario, row.disk) == ("mariadb-selects", "volume")}
    titles = {"alone": "The database alone", "none": "Beside the backup, without control",
              "iocost": "With the kernel's iocost, tuned by hand", "pageqos": "With pageqos"}
    if not medians:
        return f"This is {UNMEASURED}.\n"
    return table(("", "Transactions a second", "p95 latency", "Backup"), (
        (title, f"{medians[control, 'rate']:,.0f}", f"{medians[control, 'p95_msec']:.1f} ms",
         "" if control == "alone" else f"{medians[control, 'neighbour_mib_per_sec']:.1f} MiB/s")
        for control, title in titles.items()))


def picture(runs: list[Run]) -> str:
    return "![Each experiment under pageqos and its rivals](results.png)\n" * bool(plotted(runs))


BLOCKS: dict[str, Callable[[list[Run]], str]] = {
    "papers": papers, "coverage": coverage, "database": database, "plot": picture,
    "stock": lambda runs: targets(runs, "stock"), "patched": lambda runs: targets(runs, "patched")}


def filled(text: str, runs: list[Run]) -> str:
    """The blank lines keep a table apart from the comments around it."""
    return BLOCK.sub(lambda found: f"{found[1]}\n{BLOCKS[found[2]](runs)}\n{found[3]}", text)


def plotted(runs: list[Run]) -> list[Summary]:
    """Of the papers' experiments, the README's and isolation, those that have a rival."""
    panels = [rows_of(runs, *place) for place in (
        ("stock", "mariadb-selects", "rate_vs_iocost"), ("stock", "isolation", "isolation"),
        *((one.kernel, one.scenario, one.figure) for one in EXPERIMENTS))]
    return [row for rows in panels if len(rows) > 1 for row in rows.values()]


def write() -> None:
    runs = load()
    for page in PAGES:
        page.write_text(filled(page.read_text(), runs))
    if rows := plotted(runs):
        report.plot(rows, PLOT)


if __name__ == "__main__":
    write()
