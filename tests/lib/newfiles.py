"""Writes new files through the cache until it is ended, and deletes the oldest to stay in a size.

usage: newfiles.py DIRECTORY MIB REPORT
"""

import itertools
import sys
from pathlib import Path

FILE_MIB = 8
BLOCK = bytes(128 << 10)


def main(directory: str, mib: str, report: str) -> None:
    Path(report).with_name("started").touch()
    for number in itertools.count():
        with Path(directory, str(number)).open("wb", buffering=0) as file:
            for _ in range((FILE_MIB << 20) // len(BLOCK)):
                file.write(BLOCK)
        Path(directory, str(number - int(mib) // FILE_MIB)).unlink(missing_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
