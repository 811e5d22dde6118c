"""The public names in a program's output, one to a string, so that two builds compare as sets."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number",
              float: "number"}
# Its keys are the settings that a backend cannot serve, and a later build may serve more.
OPAQUE_MEMBER = "not_in_force"
# Which other series an idle pod has is a matter of chance, so this one stands for them.
POD_METRIC, POD_LABELS = "pageqos_container_weight", {"namespace", "pod"}


def commands(directory: Path) -> set[str]:
    """Each program, command and flag that the help of the programs in that directory lists."""
    names = {program.name for program in directory.glob("pageqos*")}
    for program in ("pageqos", "pageqosd", "pageqos-probe"):
        text = subprocess.check_output([directory / program, "--help"], text=True)
        usages = {program: text} if program != "pageqos" else {
            f"pageqos {command}": subprocess.check_output([directory / program, command, "--help"],
                                                          text=True)
            for command in re.findall(r"^  ([a-z]+) ", text, re.MULTILINE)}
        names |= set(usages)
        names |= {f"{command} {flag}" for command, usage in usages.items()
                  for flag in re.findall(r"--[a-z-]+", usage)}
    return names


def protocol(source: str) -> set[str]:
    """Each field and enum value of a .proto file, with its type and number."""
    names = set()
    scopes: list[str] = []
    for statement in re.findall(r"[^{};]*[{};]", re.sub(r"//.*", "", source)):
        words = statement[:-1].split()
        if statement.endswith("{"):
            scopes.append(words[1])
        elif statement.endswith("}"):
            scopes.pop()
        elif scopes:
            names.add(f"{'.'.join(scopes)}: {' '.join(words)}")
    return names


def leaves(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Each plain value in a JSON document, after its path."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}.{key}")
    else:
        yield path, value


def members(value: object, path: str = "") -> set[str]:
    """Each member's path, and unless it is null, the same again with its type."""
    names = set()
    if isinstance(value, list):
        for element in value:
            names |= members(element, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith(OPAQUE_MEMBER):
        for key, inner in value.items():
            names |= {f"{path}.{key}", *members(inner, f"{path}.{key}")}
            if inner is not None:
                names.add(f"{path}.{key} {JSON_TYPES[type(inner)]}")
    return names


def metrics(page: str) -> set[str]:
    """Each series's name, type and labels. One more label would break its users' joins."""
    types = dict(re.findall(r"^# TYPE (\S+) (\S+)", page, re.MULTILINE))
    names = set()
    for name, text in re.findall(r"^(\w+)(\{.*\}|) ", page, re.MULTILINE):
        labels = set(re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', text))
        if name != POD_METRIC:
            labels -= POD_LABELS
        names.add(" ".join([name, types.get(name, "untyped"), *sorted(labels)]))
    return names


def kernel_files(cgroup: Path) -> set[str]:
    """The patched kernel's files with their modes, the keys in them, and its tracepoints."""
    files = [*cgroup.glob("memory.pageqos.*"), *Path("/sys/kernel/mm/pageqos").glob("*")]
    names = {f"{file.name} {file.stat().st_mode & 0o777:o}" for file in files}
    for file in cgroup.glob("memory.pageqos.*"):
        names |= {f"{file.name}: {key}"
                  for key in re.findall(r"([a-z_]+)[ =]\d", file.read_text())}
    return names | {f"tracepoint {event.parent.name}"
                    for event in Path("/sys/kernel/tracing/events/pageqos").glob("*/format")}
