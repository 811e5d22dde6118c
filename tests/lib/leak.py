"""Takes ever more memory until it is ended, and never uses it again.

usage: leak.py MIB_PER_SEC REPORT
"""

import sys
import time
from pathlib import Path


def main(mib_per_sec: str, report: str) -> None:
    Path(report).with_name("started").touch()
    leaked = []
    while True:
        due = time.monotonic() + 1 / float(mib_per_sec)
        leaked.append(b"x" * (1 << 20))
        time.sleep(max(0, due - time.monotonic()))


if __name__ == "__main__":
    main(*sys.argv[1:])
