"""A log that is synced after each record: in place as a database does, or else by appending.

usage: commits.py in-place|append FILE SECONDS REPORT
The report has a line for each commit, with when it ended and how long it took.
"""

import os
import sys
import time
from pathlib import Path

RECORD = bytes(4096)


def main(mode: str, path: str, seconds: str, report: str) -> None:
    appends = mode == "append"
    log = os.open(path, os.O_WRONLY | (os.O_CREAT | os.O_TRUNC if appends else 0))
    size, commits = os.fstat(log).st_size, list[tuple[float, float]]()
    Path(report).with_name("started").touch()
    now = time.time()
    end = now + float(seconds)
    while now < end:
        if appends:
            os.write(log, RECORD)
            os.fsync(log)
        else:
            os.pwrite(log, RECORD, len(commits) * len(RECORD) % size)
            os.fdatasync(log)
        began, now = now, time.time()
        commits.append((now, now - began))
    Path(report).write_text("".join(f"{at} {took}\n" for at, took in commits))


if __name__ == "__main__":
    main(*sys.argv[1:])
