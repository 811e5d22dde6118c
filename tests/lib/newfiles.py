"""Writes new files through the cache until it is ended, and deletes the oldest to stay in a size.

usage: newfiles.py DIRECTORY MIB FILE_KIB REPORT
"""

import itertools
import os
import sys
from pathlib import Path

BLOCK_KIB = 128


def main(directory: str, mib: str, file_kib: str, report: str) -> None:
    block, kept = bytes(min(BLOCK_KIB, int(file_kib)) << 10), (int(mib) << 10) // int(file_kib)
    Path(report).with_name("started").touch()
    for number in itertools.count():
        with open(f"{directory}/{number}", "wb", buffering=0) as file:
            for _ in range((int(file_kib) << 10) // len(block)):
                file.write(block)
        if number >= kept:
            os.unlink(f"{directory}/{number - kept}")


if __name__ == "__main__":
    main(*sys.argv[1:])
