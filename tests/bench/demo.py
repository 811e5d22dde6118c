"""make demo: MariaDB beside a backup, four weighted readers, and then two MariaDB with SLOs."""

import argparse
from collections.abc import Iterator

from bench import report
from bench.catalog import Setup
from bench.launch import TOP, Run, run_in_guest
from lib.fairness import shares

DATABASE_CONTROLS = {"alone": "alone", "none": "runc", "pageqos": "pageqos"}
UNLIKE_FACTOR = 1.5
ORDER = (*(("mariadb-selects", control) for control in DATABASE_CONTROLS),
         ("strict-reads", "none"), ("strict-reads", "pageqos"), ("demo-slos", "pageqos"))


def print_whole(*lines: str) -> None:
    """In one write, as the guest reports the start of its next run at the same moment."""
    print("\n".join(("", *lines, "")), end="", flush=True)


def show_database(setup: Setup, runs: Iterator[Run]) -> None:
    heavy, light = sorted(setup.pair_weights, reverse=True)
    print(f"MariaDB at weight {heavy} answers selects, while tar at weight {light} reads a backup "
          "from the same disk.", flush=True)
    results = {title: next(runs) for title in DATABASE_CONTROLS.values()}
    table = [f"{'':8}{'transactions/s':>16}{'p95':>12}{'backup':>14}"]
    for title, run in results.items():
        figures = run["figures"]
        backup = figures.get("neighbour_mib_per_sec")
        table.append(f"{title:8}{figures['rate']:16.0f}{figures['p95_msec']:9.1f} ms"
                     + ("" if backup is None else f"{backup:8.1f} MiB/s"))
    print_whole(*table, "", "MariaDB's figures are sysbench's own.")
    trips = [run["figures"]["round_trip_nsec"] for run in results.values()]
    if max(trips) > UNLIKE_FACTOR * min(trips):
        print("This machine's cores were not equally far apart in these runs: a round trip took "
              f"{', '.join(f'{trip:.0f}' for trip in trips)} ns.\nAn emulated database runs at "
              "half its speed when they are far, so these rates compare only roughly.")
    if results["pageqos"]["sharing"] == "disk":
        print("MariaDB fills this disk by itself, so pageqos ran with `sharing = disk`.")


def show_readers(setup: Setup, runs: Iterator[Run]) -> None:
    print(f"\n{len(setup.weights)} Docker containers read at random through the page cache, from "
          "one disk.\npageqos runs with `sharing = strict` here, which holds a reader to its "
          "weight however often it hits.", flush=True)
    plain, managed = next(runs)["figures"], next(runs)["figures"]

    table = [f"{'weight':>6}  {'ideal share':>11}  {'runc':>19}  {'pageqos':>19}"]
    for i, weight in enumerate(setup.weights):
        cells = (f"{shares(run['mib_per_sec'])[i]:6.1%} {run['mib_per_sec'][i]:6.1f} MiB/s"
                 for run in (plain, managed))
        table.append(f"{weight:6}  {shares(setup.weights)[i]:11.1%}  {'  '.join(cells)}")
    totals = (f"{run['total_mib_per_sec']:13.1f} MiB/s" for run in (plain, managed))
    print_whole(*table, f"{'total':>6}  {'':11}  {'  '.join(totals)}",
                f"{'PV':>6}  {0:11.2f}  {plain['pv']:19.2f}  {managed['pv']:19.2f}", "",
                "PV is the mean distance from the weights' ratios. The figures are fio's own.")
    picture = TOP / "build/demo.png"
    report.plot_course(setup.weights, {f"--runtime={name}": run["mib_by_second"] for name, run in (
        ("runc", plain), ("pageqos", managed))}, picture)
    print(f"{picture} shows them second by second.")


def show_slos(runs: Iterator[Run]) -> None:
    print("\nA MariaDB that misses its SLO runs beside a quiet one that meets its own.", flush=True)
    for figures in (run["figures"] for run in runs):
        print(f"\nBy sysbench's own figures, the busy server's p95 went from "
              f"{figures['first_p95_msec']:.1f} to {figures['last_p95_msec']:.1f} ms.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="stock")
    setup = Setup(kernel=parser.parse_args().kernel)
    runs = run_in_guest(setup, [{"scenario": scenario, "disk": setup.disk, "control": control}
                                for scenario, control in ORDER])
    show_database(setup, runs)
    show_readers(setup, runs)
    show_slos(runs)


if __name__ == "__main__":
    main()
