"""A load that reads a file at random and passes heavy local traffic, all from one thread.

It uses read() and write() for the socket, so that the kernel counts the traffic with the file.
Usage: chatter.py tcp|unix FILE LOG. The log is in fio's format, and has the file's bytes alone.
"""

import os
import random
import socket
import sys
import time

BLOCK_BYTES = 64 << 10
TRAFFIC_PER_FILE_BYTE = 4


def connect_by_tcp() -> tuple[socket.socket, socket.socket]:
    listener = socket.create_server(("127.0.0.1", 0))
    sender = socket.create_connection(listener.getsockname())
    sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sender, listener.accept()[0]


def main(family: str, path: str, log_path: str) -> None:
    sender, receiver = connect_by_tcp() if family == "tcp" else socket.socketpair()
    file = os.open(path, os.O_RDONLY)
    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_RANDOM)
    blocks = os.fstat(file).st_size // BLOCK_BYTES

    with open(log_path, "w", buffering=1) as log:
        while True:
            data = os.pread(file, BLOCK_BYTES, random.randrange(blocks) * BLOCK_BYTES)
            for _ in range(TRAFFIC_PER_FILE_BYTE):
                left = os.write(sender.fileno(), data)
                while left:
                    left -= len(os.read(receiver.fileno(), left))
            print(f"{time.time() * 1000:.0f}, 0, 0, {len(data)}", file=log)


if __name__ == "__main__":
    main(*sys.argv[1:])
