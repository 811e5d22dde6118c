"""A file server's mix: create and write a file, append to one, read one whole, delete one.

usage: fileserver.py fill DIRECTORY MIB | serve DIRECTORY MIB LOG
The sizes are those of Filebench's fileserver: 128 KiB files on average, and 16 KiB appends.
"""

import os
import random
import signal
import sys
import threading
import time

MEAN_FILE_BYTES = 128 << 10
MEAN_APPEND_BYTES = 16 << 10
CALL_BYTES = 1 << 20
THREADS = 4
ZEROS = memoryview(bytes(CALL_BYTES))


def write(path: str, flags: int, size: int) -> int:
    file = os.open(path, os.O_WRONLY | flags)
    written = os.write(file, ZEROS[:size])
    os.close(file)
    return written


def create(path: str, dice: random.Random) -> int:
    return write(path, os.O_CREAT, 1 + int(dice.gammavariate(1.5, MEAN_FILE_BYTES / 1.5)))


def read(path: str, buffer: bytearray) -> int:
    file, total = os.open(path, os.O_RDONLY), 0
    while count := os.readv(file, [buffer]):
        total += count
    os.close(file)
    return total


def serve(paths: list[str], log: int, stop: threading.Event) -> None:
    """Each thread has its own files. One of them is missing at a time."""
    dice, buffer = random.Random(paths[0]), bytearray(MEAN_FILE_BYTES * 2)
    missing = paths.pop()
    while not stop.is_set():
        moved = create(missing, dice)
        paths.append(missing)
        moved += write(dice.choice(paths), os.O_APPEND | os.O_CREAT,
                       dice.randrange(2 * MEAN_APPEND_BYTES))
        moved += read(dice.choice(paths), buffer)
        missing = paths.pop(dice.randrange(len(paths)))
        os.unlink(missing)
        os.stat(dice.choice(paths))
        os.write(log, f"{int(time.time() * 1000)},0,0,{moved}\n".encode())


def main(verb: str, directory: str, mib: str, log_path: str = "") -> None:
    os.makedirs(directory, exist_ok=True)
    names = [str(number) for number in range((int(mib) << 20) // MEAN_FILE_BYTES)]
    dice, stop = random.Random(directory), threading.Event()
    for name in set(names) - set(os.listdir(directory)):
        create(f"{directory}/{name}", dice)
    if verb == "fill":
        return

    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    log = os.open(log_path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    threads = [threading.Thread(target=serve, args=(
        [f"{directory}/{name}" for name in names[first::THREADS]], log, stop))
        for first in range(THREADS)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


if __name__ == "__main__":
    main(*sys.argv[1:])
