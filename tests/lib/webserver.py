"""Filebench's webserver mix: read ten files whole, and append to a log.

usage: webserver.py fill DIRECTORY MIB | serve DIRECTORY MIB REPORT
Its sizes are Filebench's too: files and appends of 16 KiB on average. Files are whole pages long
here, so that the bytes that are read and those that miss can be compared.
"""

import os
import random
import sys
import threading
from pathlib import Path

PAGE_BYTES = 4 << 10
MEAN_FILE_PAGES = 4
MEAN_APPEND_BYTES = 16 << 10
READS_PER_APPEND = 10
THREADS = 4


def serve(directory: str, files: int, seed: int) -> None:
    dice, buffer = random.Random(f"{directory}{seed}"), bytearray(1 << 20)
    log = os.open(f"{directory}/log", os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_TRUNC)
    while True:
        for _ in range(READS_PER_APPEND):
            file = os.open(f"{directory}/{dice.randrange(files)}", os.O_RDONLY | os.O_NOATIME)
            os.readv(file, [buffer])
            os.close(file)
        os.write(log, bytes(dice.randrange(2 * MEAN_APPEND_BYTES)))


def main(verb: str, directory: str, mib: str, report: str = "") -> None:
    files = (int(mib) << 20) // (MEAN_FILE_PAGES * PAGE_BYTES)
    if verb == "fill":
        dice = random.Random(directory)
        os.makedirs(directory)
        for name in range(files):
            pages = max(1, round(dice.gammavariate(1.5, MEAN_FILE_PAGES / 1.5)))
            with open(f"{directory}/{name}", "wb", buffering=0) as file:
                file.write(bytes(pages * PAGE_BYTES))
        return

    Path(report).with_name("started").touch()
    for seed in range(THREADS):
        threading.Thread(target=serve, args=(directory, files, seed)).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
