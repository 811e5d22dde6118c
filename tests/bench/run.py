"""make bench: runs pageqos and its rivals in turn, and reports the median and the spread."""

import argparse
import json
import sys
from dataclasses import asdict, fields
from pathlib import Path

from bench import report, wrapper
from bench.catalog import ALL_CONTROLS, Setup, scenarios
from bench.launch import TOP, Run, run_in_guest


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(scenarios("patched")))
    parser.add_argument("--controls", nargs="+", choices=ALL_CONTROLS,
                        help="instead of each scenario's own")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--rivals-once", action="store_true",
                        help="repeat only pageqos, and no control where it is the yardstick")
    parser.add_argument("--output", type=Path, default=TOP / "build/bench")
    for name, default in asdict(Setup()).items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(default, list):
            parser.add_argument(flag, default=default, type=int, nargs="+")
        else:
            parser.add_argument(flag, default=default, type=type(default))
    arguments = parser.parse_args()
    if arguments.repeat < 1 or len(arguments.weights) < 2:
        parser.error("it takes one repeat and two weights at least")
    possible = scenarios(arguments.kernel)
    arguments.only = arguments.only or list(possible)
    if not set(arguments.only) <= set(possible):
        parser.error(f"the {arguments.kernel} kernel runs only: {', '.join(possible)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    setup = Setup(**{field.name: getattr(arguments, field.name) for field in fields(Setup)})
    chosen = [scenarios(setup.kernel)[name] for name in arguments.only]
    repeats = range(arguments.repeat)

    runs: list[Run] = []
    order = [{"scenario": scenario.name, "control": control, "repeat": repeat}
             for scenario in chosen if scenario.in_guest for repeat in repeats
             for control in arguments.controls or scenario.controls
             if repeat == 0 or not arguments.rivals_once or scenario.is_judged_by(control)]
    for run in run_in_guest(setup, order) if order else ():
        print("   ", ", ".join(f"{name} {value:.3f}" for name, value in run["figures"].items()
                               if not isinstance(value, list)), file=sys.stderr, flush=True)
        runs.append(run)
    runs += [{"scenario": scenario.name, "control": "pageqos", "repeat": repeat,
              "figures": getattr(wrapper, scenario.name)()}
             for scenario in chosen if not scenario.in_guest for repeat in repeats]

    report.add_relative_totals(runs)
    summaries = report.summarize(runs, setup.kernel)
    report.print_table(summaries)
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "results.json").write_text(json.dumps(
        {"setup": asdict(setup), "summary": [asdict(row) for row in summaries], "runs": runs},
        indent=1) + "\n")
    report.plot(summaries, setup.kernel, arguments.output / "results.png")
    print(f"\nWrote results.json and results.png in {arguments.output}")


if __name__ == "__main__":
    main()
