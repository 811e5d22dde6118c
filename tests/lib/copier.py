"""copier.py CALL FILE PASSES: copies the file with a call that fio lacks, and reports as fio does.

sendfile copies it to /dev/null. copy_file_range copies it to a file beside it, one byte further
on, so that no file system can share the blocks instead.
"""

import json
import os
import sys
from pathlib import Path


def main(call: str, path: str, passes: str) -> None:
    source = os.open(path, os.O_RDONLY)
    target = os.open(os.devnull if call == "sendfile" else f"{path}.copy", os.O_WRONLY | os.O_CREAT)
    size, moved = os.fstat(source).st_size, 0
    Path("/mailbox/started").touch()
    Path("/mailbox/gate").read_text()
    while moved < int(passes) * size:
        at = moved % size
        moved += (os.sendfile(target, source, at, size - at) if call == "sendfile" else
                  os.copy_file_range(source, target, size - at, at, at + 1))
    Path("/mailbox/report").write_text(json.dumps({"jobs": [{
        "read": {"io_bytes": moved}, "write": {"io_bytes": 0 if call == "sendfile" else moved}}]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
