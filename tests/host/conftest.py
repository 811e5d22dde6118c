"""The built programs, on files and mocks of their own. Nothing here starts a container."""

import json
import subprocess
import tempfile
from pathlib import Path

import pytest

TOP = Path(__file__).resolve().parents[2]
BIN = TOP / "build/bin"

# Stands for runc: notes its pid, its arguments and its standard input.
MOCK_RUNTIME = """#!/bin/sh
printf '%s\\0' "$$" "$@" >"$0.called"
/bin/cat >"$0.stdin"
exit 7
"""


def pytest_addoption(parser):
    parser.addoption("--shard", default="0/1", metavar="I/N", help="every Nth test, from the Ith")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    first, step = map(int, config.getoption("shard", "0/1").split("/"))
    items[:] = items[first::step]


class Node:
    """A bundle, a configuration and a run directory, with a mock as the real runtime."""

    def __init__(self, root):
        self.root = root
        self.bundle = root / "bundle"
        self.bundle.mkdir()
        self.config_json = self.bundle / "config.json"
        self.write_bundle()
        self.runtime = self.add_runtime("mock")
        self.conf = root / "pageqos.conf"
        self.conf.write_text(f"[runtime]\npath = {self.runtime}\n")
        self.run_dir = root / "run"
        self.env = {"PAGEQOS_CONFIG": str(self.conf), "PAGEQOS_RUN_DIR": str(self.run_dir)}

    def add_runtime(self, name):
        path = self.root / name
        path.write_text(MOCK_RUNTIME)
        path.chmod(0o755)
        return path

    def write_bundle(self, env=(), annotations=None):
        self.config_json.write_text(json.dumps(
            {"ociVersion": "1.0.2", "process": {"env": list(env)}, "annotations": annotations}))

    def run(self, program, *arguments, stdin="", **options):
        return subprocess.run([BIN / program, *map(str, arguments)], input=stdin, text=True,
                              capture_output=True, timeout=60,
                              **{"env": self.env, "cwd": self.root, **options})

    def create(self, *global_flags):
        return self.run("pageqos-runtime", *global_flags, "create", "--bundle", self.bundle, "c1")

    def runtime_arguments(self, name="mock"):
        """None if the runtime never ran."""
        called = self.root / f"{name}.called"
        return called.read_text().split("\0")[1:-1] if called.exists() else None

    def hooks(self):
        return json.loads(self.config_json.read_text()).get("hooks")


@pytest.fixture
def node():
    # pytest's own directories have names too long for a socket.
    with tempfile.TemporaryDirectory(prefix="pageqos-", dir="/tmp") as root:
        yield Node(Path(root))
