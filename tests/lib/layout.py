"""Checks that includes run one way between folders, and that no modules use each other in a circle.

A module is a source file with the header of the same name. It uses what it includes, and whatever
defines a symbol that its object file needs. docs/architecture.md has the map of the folders.
"""

import graphlib
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

CLIENT = ("api/settings", "api/protocol")
DAEMON_PART = (*CLIENT, "daemon/model", "daemon/os")
# What each folder may use beside itself and api/base.
MAY_USE = {
    "api/base": (),
    "api/settings": (),
    "api/protocol": ("api/settings",),
    **dict.fromkeys(("api/cli", "shim", "probes"), CLIENT),
    **dict.fromkeys(("daemon/model", "daemon/os"), ("api/settings",)),
    "daemon/policy": ("daemon/model", "api/settings"),
    **dict.fromkeys(("daemon/registry", "daemon/sense", "daemon/backend", "daemon/placer"),
                    DAEMON_PART),
    **dict.fromkeys(("daemon/intake", "daemon/helpers", "daemon/serve"),
                    (*DAEMON_PART, "daemon/registry")),
    **dict.fromkeys(("daemon/main", "daemon/tick"), (*CLIENT, "daemon")),
}
PRODUCT = ("api", "daemon", "probes", "shim")
KERNEL = "kernel/src/mm/pageqos"
# The header that protoc-c makes of api/pageqos.proto.
GENERATED = {"api/pageqos.pb-c": "api/protocol/pageqos.pb-c"}

Uses = dict[str, set[str]]


def is_in(module: str, folder: str) -> bool:
    return PurePosixPath(module).is_relative_to(folder)


def includes(top: Path, folder: str) -> Uses:
    uses: Uses = {}
    for file in sorted((top / folder).rglob("*.[ch]")):
        names = re.findall(r'^\s*#\s*include "(.+)\.h"', file.read_text(), re.MULTILINE)
        uses.setdefault(str(file.relative_to(top).with_suffix("")), set()).update(
            f"{folder}/{name}" if folder == KERNEL else GENERATED.get(name, name) for name in names)
    return uses


def add_symbols(top: Path, objects: Path, uses: Uses) -> None:
    files = {str(objects / f"{module}.o"): module for module in uses
             if (top / f"{module}.c").exists() and not module.endswith(".bpf")}
    listing = subprocess.check_output(["nm", "--extern-only", "--portability", "-A", *files],
                                      text=True)
    symbols = [(files[file[:-1]], name, kind)
               for file, name, kind, *_ in map(str.split, listing.splitlines())]
    owners: Uses = {}
    for module, name, kind in symbols:
        if kind != "U":
            owners.setdefault(name, set()).add(module)
    for module, name, kind in symbols:
        if kind == "U" and name in owners:
            # Two programs may each have a function of that name; a module gets its own program's.
            uses[module].add(max(sorted(owners[name]),
                                 key=lambda owner: len(os.path.commonprefix([owner, module]))))


def wrong_directions(uses: Mapping[str, set[str]]) -> Iterator[str]:
    for module, used in sorted(uses.items()):
        folder = next((folder for folder in MAY_USE if is_in(module, folder)), None)
        if folder is None:
            yield f"{module} is in none of the folders of the layout"
            continue
        allowed = (folder, "api/base", *MAY_USE[folder])
        yield from (f"{module} uses {other}, but {folder} may use only {', '.join(allowed[1:])}"
                    for other in sorted(used) if not any(is_in(other, each) for each in allowed))


def circles(uses: Mapping[str, set[str]]) -> Iterator[str]:
    graph = {module: sorted(used - {module}) for module, used in uses.items()}
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            yield f"a circle: {' -> '.join(circle)}"
            graph[circle[0]].remove(circle[1])


def faults(top: Path, objects: Path) -> list[str]:
    uses = {module: used for folder in PRODUCT for module, used in includes(top, folder).items()}
    add_symbols(top, objects, uses)
    return [*wrong_directions(uses), *circles(uses), *circles(includes(top, KERNEL))]


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path.cwd(), Path("build/obj"))) or None)
