"""make bench: runs pageqos and its rivals in turn, and reports the median and the spread."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from bench import report, wrapper
from bench.catalog import ALL_CONTROLS, ONLY_FOR_PAIRS, WITH_DAEMON, Scenario, Setup, scenarios
from bench.launch import TOP, Run, run_in_guest

# A run without the daemon is the same whatever these are.
DAEMON_ONLY = ("sharing", "utility", "trace")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*scenarios("stock") | scenarios("patched")])
    parser.add_argument("--controls", nargs="+", choices=ALL_CONTROLS,
                        help="instead of each scenario's own")
    parser.add_argument("--disks", nargs="+", metavar="KIND",
                        help="instead of each scenario's own, as tests/vm/run takes them")
    parser.add_argument("--baselines", nargs="+", type=Path, default=[], metavar="RESULTS",
                        help="take the runs without the daemon from these results.json files")
    parser.add_argument("--trace", action="store_true",
                        help="print the disk's, the kernel's and the daemon's state each second")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--rivals-once", action="store_true",
                        help="repeat only pageqos, and no control where it is the yardstick")
    parser.add_argument("--output", type=Path, default=TOP / "build/bench")
    for name, default in asdict(Setup()).items():
        flag = f"--{name.replace('_', '-')}"
        if name in ("disk", "trace"):
            continue
        if isinstance(default, list):
            parser.add_argument(flag, default=default, type=int, nargs="+")
        else:
            parser.add_argument(flag, default=default, type=type(default))
    parser.set_defaults(disk=Setup.disk)
    arguments = parser.parse_args()
    if len(arguments.pair_weights) != 2:
        parser.error("a pair has two weights")
    if not 0 <= arguments.late_sec <= arguments.warm_up_sec - 3 or arguments.window_sec < 1:
        parser.error("it takes a window of 1 s, and a warm-up of 3 s more than --late-sec")
    if arguments.repeat < 1 or len(arguments.weights) < 2:
        parser.error("it takes one repeat and two weights at least")
    possible = scenarios(arguments.kernel)
    arguments.only = arguments.only or list(possible)
    if not set(arguments.only) <= set(possible):
        parser.error(f"the {arguments.kernel} kernel runs only: {', '.join(possible)}")
    return arguments


def read_baselines(files: list[Path], setup: Setup) -> list[Run]:
    """Of two runs of the same thing, that of the later file counts."""
    runs: dict[object, Run] = {}
    for file in files:
        results = json.loads(file.read_text())
        if different := [name for name, value in asdict(setup).items() if name not in DAEMON_ONLY
                         and results["setup"].get(name) != value]:
            sys.exit(f"{file} was measured with another {', '.join(different)}")
        runs |= {(*identity(run), run["repeat"]): {"taken_from": str(file), **run}
                 for run in results["runs"] if run["control"] not in WITH_DAEMON}
    return list(runs.values())


def identity(run: Run) -> tuple[str, str, str]:
    return run["scenario"], run["disk"], run["control"]


def disks_of(scenario: Scenario, arguments: argparse.Namespace) -> Sequence[str]:
    return list(scenario.takes_any_disk and arguments.disks or scenario.disks)


def rotated(controls: list[str], repeat: int) -> list[str]:
    """So that no control always runs first, or always after the same one."""
    first = repeat % max(len(controls), 1)
    return controls[first:] + controls[:first]


def plan(scenario: Scenario, arguments: argparse.Namespace) -> list[Run]:
    controls = [control for control in arguments.controls or scenario.controls
                if control in scenario.controls or control not in ONLY_FOR_PAIRS]
    return [{"scenario": scenario.name, "disk": disk, "control": control, "repeat": repeat}
            for disk in disks_of(scenario, arguments) for repeat in range(arguments.repeat)
            for control in rotated(controls, repeat)
            if repeat == 0 or not arguments.rivals_once or scenario.is_judged_by(control)]


def save(runs: list[Run], setup: Setup, output: Path) -> list[report.Summary]:
    report.add_relative_figures(runs, setup.kernel)
    summaries = report.summarize(runs, setup.kernel)
    output.mkdir(parents=True, exist_ok=True)
    (output / "results.json").write_text(json.dumps(
        {"setup": asdict(setup), "summary": [asdict(row) for row in summaries], "runs": runs},
        indent=1) + "\n")
    return summaries


def main() -> None:
    arguments = parse_arguments()
    setup = Setup(**{field.name: getattr(arguments, field.name) for field in fields(Setup)})
    chosen = [scenarios(setup.kernel)[name] for name in arguments.only]
    wanted = {(one.name, disk) for one in chosen for disk in disks_of(one, arguments)}

    runs = [run for run in read_baselines(arguments.baselines, setup)
            if (run["scenario"], run["disk"]) in wanted]
    known = {identity(run) for run in runs}
    order = [run for scenario in chosen if scenario.in_guest for run in plan(scenario, arguments)
             if identity(run) not in known]
    boots: dict[int, list[Run]] = {}
    for run in order:
        boots.setdefault(scenarios(setup.kernel)[run["scenario"]].memory_mib, []).append(run)
    for run in (run for mib in boots for run in run_in_guest(setup, boots[mib], runs, mib)):
        print("   ", ", ".join(f"{name} {report.number(value)}"
                               for name, value in run["figures"].items()
                               if not isinstance(value, list)), file=sys.stderr, flush=True)
        runs.append(run)
        save(runs, setup, arguments.output)
    runs += [{"scenario": scenario.name, "disk": "none", "control": "pageqos", "repeat": repeat,
              "figures": getattr(wrapper, scenario.name)()}
             for scenario in chosen if not scenario.in_guest for repeat in range(arguments.repeat)]

    summaries = save(runs, setup, arguments.output)
    report.print_table(summaries)
    report.plot(summaries, arguments.output / "results.png")
    print(f"\nWrote results.json and results.png in {arguments.output}")


if __name__ == "__main__":
    main()
