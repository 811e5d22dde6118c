"""What a command shows on a terminal."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

END_OF_PICTURE = b"\033[J"


def width(line: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(one) in "WF") for one in line
               if not unicodedata.combining(one))


def capture(command: Sequence[str | Path], env: Mapping[str, str], columns: int = 80,
            rows: int = 24) -> str:
    """With its escape sequences. A command that draws pictures is told to quit after its first."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
    shown = b""
    with subprocess.Popen(command, stdin=theirs, stdout=theirs,
                          env={**env, "TERM": "xterm"}) as process:
        os.close(theirs)
        # Reading fails once the command has ended.
        with suppress(OSError):
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
                if shown.endswith(END_OF_PICTURE):
                    os.write(ours, b"q")
    os.close(ours)
    assert process.returncode == 0
    return shown.partition(END_OF_PICTURE)[0].decode()


def lines_of(shown: str) -> list[str]:
    return re.sub(r"\033\[[0-9;?]*\w", "", shown).splitlines()
