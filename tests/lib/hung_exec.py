"""hung_exec.py DIRECTORY: hangs in exec, as a process does whose file server has gone.

It mounts a FUSE file system that never answers a flush, and leaves a file of it for exec to close.
Its standard input is /dev/fuse, opened for writing too.
"""

import ctypes
import os
import struct
import sys

LOOKUP, OPEN, FLUSH, INIT = 1, 14, 25, 26
ENOSYS = 38
ANSWERS = {INIT: struct.pack("4I8x", 7, 22, 0, 0), OPEN: bytes(16),
           LOOKUP: struct.pack("4Q8xQ52xI24x", 2, 0, 1000, 1000, 2, 0o100444)}


def serve(device: int) -> None:
    while True:
        _, opcode, unique = struct.unpack_from("IIQ", os.read(device, 1 << 18))
        body = ANSWERS.get(opcode, b"")
        if opcode != FLUSH:
            os.write(device, struct.pack("IiQ", 16 + len(body), 0 if body else -ENOSYS, unique)
                     + body)


def main(directory: str) -> None:
    device = sys.stdin.fileno()
    options = f"fd={device},rootmode=40000,user_id=0,group_id=0"
    assert ctypes.CDLL(None).mount(b"hung", directory.encode(), b"fuse", 0, options.encode()) == 0
    if os.fork():
        serve(device)
    os.close(device)
    os.open(f"{directory}/file", os.O_RDONLY)
    os.execv("/bin/true", ["true"])


if __name__ == "__main__":
    main(sys.argv[1])
