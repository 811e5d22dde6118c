"""make results: measures on this commit whatever docs/results.json lacks, and writes the page anew.

A scenario on one disk is measured in one boot, three times under each of its controls, and is
stored as soon as that ends. So this may be interrupted and started again.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from bench import page
from bench.catalog import published
from bench.launch import TOP, Run

REPEATS = 3
PROGRAMS = ("api", "daemon", "probes", "shim")
# A change to any of these makes a new build, whose figures must be measured again.
PRODUCT = (*PROGRAMS, "kernel/src", "kernel/patches", "kernel/config")
DIGITS = 4


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", "-C", TOP, *arguments], text=True).strip()


def present_build() -> str:
    if git("status", "--porcelain", "--", *PRODUCT):
        sys.exit("The product has changes that are not committed, so no commit would name its "
                 "figures")
    return git("log", "-1", "--format=%h", "--", *PRODUCT)


def carried_over(runs: list[Run], build: str) -> list[Run]:
    """The stock kernel's runs are also those of a build that differs only in the patch set."""
    alike = {earlier for earlier in {run["build"] for run in runs} if subprocess.run(
        ["git", "-C", TOP, "diff", "--quiet", earlier, build, "--", *PROGRAMS],
        stderr=subprocess.DEVNULL).returncode == 0}
    return [{**run, "build": build} if run["kernel"] == "stock" and run["build"] in alike else run
            for run in runs]


def measure(kernel: str, scenario: str, disk: str) -> list[Run]:
    with tempfile.TemporaryDirectory() as output:
        subprocess.run([sys.executable, "-B", "-m", "bench.run", f"--kernel={kernel}",
                        f"--only={scenario}", f"--disks={disk}", f"--repeat={REPEATS}",
                        f"--output={output}"], check=True)
        runs: list[Run] = json.loads(Path(output, "results.json").read_text())["runs"]
    return runs


def brief(run: Run) -> Run:
    """Without series, and without digits that mean nothing."""
    return {**run, "figures": {name: float(f"{value:.{DIGITS}g}")
                               for name, value in run["figures"].items()
                               if not isinstance(value, list)}}


def store(runs: list[Run]) -> None:
    """A line for each run, which keeps differences readable. The page follows."""
    new = page.RESULTS.with_suffix(".new")
    new.write_text("[\n" + ",\n".join(map(json.dumps, runs)) + "\n]\n")
    new.rename(page.RESULTS)
    page.write()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="SCENARIO",
                        choices=sorted({scenario for _, scenario, _ in published()}))
    parser.add_argument("--kernels", nargs="+", choices=("stock", "patched"))
    parser.add_argument("--disks", nargs="+", metavar="KIND")
    arguments, build = parser.parse_args(), present_build()
    store(carried_over(page.load(), build))
    for group in published():
        runs = page.load()
        if (any(page.group_of(run) == group and run["build"] == build for run in runs) or any(
                wanted and value not in wanted for wanted, value in
                zip((arguments.kernels, arguments.only, arguments.disks), group))):
            continue
        kernel, _, disk = group
        store([*(run for run in runs if page.group_of(run) != group),
               *({"build": build, "kernel": kernel, **brief(run), "disk": disk}
                 for run in measure(*group))])


if __name__ == "__main__":
    main()
