"""make demo: four weighted readers under runc and under pageqos, then two MariaDB with SLOs."""

import argparse

from bench import report
from bench.catalog import Setup
from bench.launch import TOP, run_in_guest
from lib.fairness import shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="stock")
    setup = Setup(kernel=parser.parse_args().kernel)

    print(f"{len(setup.weights)} Docker containers read at random through the page cache, from one "
          "disk.", flush=True)
    acts = (run["figures"] for run in run_in_guest(setup, [
        {"scenario": "buffered-reads", "control": "none"},
        {"scenario": "buffered-reads", "control": "pageqos"},
        {"scenario": "second-act", "control": "pageqos"}]))
    plain, managed = next(acts), next(acts)

    print(f"\n{'weight':>6}  {'ideal share':>11}  {'runc':>19}  {'pageqos':>19}")
    for i, weight in enumerate(setup.weights):
        cells = (f"{shares(run['mib_per_sec'])[i]:6.1%} {run['mib_per_sec'][i]:6.1f} MiB/s"
                 for run in (plain, managed))
        print(f"{weight:6}  {shares(setup.weights)[i]:11.1%}", *cells, sep="  ")
    print(f"{'total':>6}  {'':11}", *(f"{run['total_mib_per_sec']:13.1f} MiB/s"
                                      for run in (plain, managed)), sep="  ")
    print(f"{'PV':>6}  {0:11.2f}  {plain['pv']:19.2f}  {managed['pv']:19.2f}")
    print("\nPV is the mean distance from the weights' ratios. The figures are fio's own.")
    picture = TOP / "build/demo.png"
    report.plot_course(setup.weights, {f"--runtime={name}": run["mib_by_second"] for name, run in (
        ("runc", plain), ("pageqos", managed))}, picture)
    print(f"{picture} shows them second by second.")

    print("\nSecond act: a MariaDB that misses its SLO, beside a quiet one that meets its own.",
          flush=True)
    for figures in acts:
        print(f"\nBy sysbench's own figures, the busy server's p95 went from "
              f"{figures['first_p95_msec']:.1f} to {figures['last_p95_msec']:.1f} ms.")


if __name__ == "__main__":
    main()
