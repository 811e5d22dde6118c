"""When the NRI plugin connects again. The runtime is played here, so that it can fail on cue."""

import os
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from lib import guest
from lib.guest import run, wait_for

SOCKET = Path("/run/nri/nri.sock")
TO_PLUGIN, REQUEST = 1, 1
# The runtime forgets a plugin that has not answered by then.
DEADLINE_SEC = 2


def field(number, value):
    """Protobuf's encoding of fewer than 128 bytes."""
    return bytes([number << 3 | 2, len(value)]) + value


def request(stream, method, payload=b""):
    body = field(1, b"nri.pkg.api.v1alpha1.Plugin") + field(2, method) + field(3, payload)
    message = struct.pack(">IIBB", len(body), stream, REQUEST, 0) + body
    return struct.pack(">II", TO_PLUGIN, len(message)) + message


def read_frame(plugin):
    _, size = struct.unpack(">II", plugin.recv(8, socket.MSG_WAITALL))
    return plugin.recv(size, socket.MSG_WAITALL)


def accept_and_configure(runtime):
    plugin, _ = runtime.accept()
    plugin.settimeout(30)
    assert b"RegisterPlugin" in read_frame(plugin)
    plugin.sendall(request(1, b"Configure", field(2, b"played") + field(3, b"v1")))
    read_frame(plugin)
    return plugin


def synchronize(plugin):
    plugin.sendall(request(3, b"Synchronize"))
    read_frame(plugin)
    wait_for(lambda: guest.status()["nri_state"] == "played v1")


@pytest.fixture
def runtime(configure):
    SOCKET.parent.mkdir(exist_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(SOCKET))
        listener.listen()
        listener.settimeout(30)
        configure("[node]\nnri = auto\n")
        run("systemctl", "reload", "pageqosd")
        yield listener
    SOCKET.unlink()


def test_a_list_that_was_answered_too_late_is_asked_for_again(runtime):
    with accept_and_configure(runtime) as forgotten:
        pid = guest.daemon_pid()
        os.kill(pid, signal.SIGSTOP)
        try:
            wait_for(lambda: all("\nState:\tT" in file.read_text()
                                 for file in Path(f"/proc/{pid}/task").glob("*/status")))
            forgotten.sendall(request(3, b"Synchronize"))
            time.sleep(DEADLINE_SEC)
        finally:
            os.kill(pid, signal.SIGCONT)
        read_frame(forgotten)
        assert forgotten.recv(1) == b""
    with accept_and_configure(runtime) as plugin:
        synchronize(plugin)


def test_each_list_that_fails_doubles_the_wait_and_one_that_comes_ends_it(runtime):
    def hang_up_and_wait(plugin):
        start = time.monotonic()
        plugin.close()
        return accept_and_configure(runtime), time.monotonic() - start

    plugin = accept_and_configure(runtime)
    for least_sec in (0.5, 1, 2, 4):
        plugin, seconds = hang_up_and_wait(plugin)
        assert seconds >= least_sec
    synchronize(plugin)
    plugin, seconds = hang_up_and_wait(plugin)
    plugin.close()
    assert seconds < 4
