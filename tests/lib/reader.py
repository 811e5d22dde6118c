"""A load for slices: reader.py CONTROL [SECONDS_PER_FILE]

Reads the files that the file CONTROL names, in turn and 4 KiB at a time, and rests while it names
none. A second thread only sleeps. CONTROL.self gets what the process sees of its own affinity, and
a line "fork" starts a sleeping child.
"""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path


def read_for(name: str, seconds: float) -> None:
    with open(name, "rb", buffering=0) as file:
        end = time.monotonic() + seconds
        while True:
            if not file.read(4096):
                file.seek(0)
            if time.monotonic() >= end:
                return


def main(control: Path, seconds: float) -> None:
    threading.Thread(target=time.sleep, args=(1e6,), daemon=True).start()
    child = None
    while True:
        names = control.read_text().split()
        seen = control.with_suffix(".new")
        seen.write_text(str(sorted(os.sched_getaffinity(0))))
        seen.rename(control.with_suffix(".self"))
        if "fork" in names:
            names.remove("fork")
            child = child or subprocess.Popen(["sleep", "1000"])
        end = time.monotonic() + 0.2
        while names and time.monotonic() < end:
            for name in names:
                read_for(name, seconds)
        time.sleep(0 if names else 0.1)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 0.2)
