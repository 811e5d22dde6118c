"""Runs the commands of docs/guides as they are written. tests/vm/run puts a copy in tests/."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

GUIDES = Path(__file__).resolve().parents[1] / "guides"


def sh_blocks(markdown: str) -> list[tuple[str, str]]:
    """Each with its step: the first word of the heading above it, such as "2" or "Undo"."""
    blocks, step = [], ""
    for heading, language, text in re.findall(r"^## (\w+)|^ *```(\w*)\n(.*?)^ *```$", markdown,
                                              re.MULTILINE | re.DOTALL):
        step = heading or step
        if language == "sh":
            blocks.append((step, text))
    return blocks


def stand_ins(directory: Path, **scripts: str) -> dict[str, str]:
    """Makes a command of each script, and returns an environment in which they come first."""
    directory.mkdir()
    for name, script in scripts.items():
        (directory / name).write_text(f"#!/bin/bash\n{script}\n")
        (directory / name).chmod(0o755)
    return {**os.environ, "PATH": f"{directory}:{os.environ['PATH']}"}


class Guide:
    """Its blocks run in order and none is left out. Each has a shell of its own."""

    def __init__(self, name: str, environment: Mapping[str, str], directory: Path,
                 timeout_sec: float = 90):
        self.environment, self.directory, self.timeout_sec = environment, directory, timeout_sec
        self.blocks = sh_blocks((GUIDES / f"{name}.md").read_text())

    def follow(self, *steps: int | str) -> str:
        """Runs the next block for each step that is named, and returns what they have printed."""
        printed = ""
        for wanted in steps:
            step, script = self.blocks.pop(0)
            assert step == str(wanted), f"the guide's next block is in step {step}, not {wanted}"
            printed += self.run(script)
        return printed

    def undo(self) -> None:
        self.follow("Undo")
        assert not self.blocks, f"no test runs {self.blocks}"

    def run(self, script: str) -> str:
        start = time.monotonic()
        with tempfile.TemporaryFile("a+") as output:
            try:
                subprocess.run(["bash", "-ec", script], cwd=self.directory, env=self.environment,
                               stdin=subprocess.DEVNULL, stdout=output, stderr=output, check=True,
                               timeout=self.timeout_sec)
            finally:
                output.seek(0)
                printed = output.read()
                print(f"--- {time.monotonic() - start:.1f} s for\n{script}--- printed\n{printed}")
        return printed
