"""A kill of the daemon after which systemd neither cleans up nor restarts it. In the guest."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lib import guest
from lib.guest import run, wait_for

DROP_IN = Path("/run/systemd/system/pageqosd.service.d/unattended.conf")


def kill_when(condition: Callable[[], object]) -> None:
    """Limits come and go, so the daemon stands still from the look at them until its death."""
    def stops_in_time() -> bool:
        os.kill(pid, signal.SIGSTOP)
        wait_for(lambda: "State:\tT" in Path(f"/proc/{pid}/status").read_text())
        if condition():
            return True
        os.kill(pid, signal.SIGCONT)
        return False

    pid = guest.daemon_pid()
    wait_for(stops_in_time)
    run("systemctl", "kill", "--signal=KILL", "pageqosd", check=False)
    wait_for(lambda: guest.daemon_pid() == 0)


@contextmanager
def unattended() -> Iterator[None]:
    """Afterwards the unit is as usual from systemd's next reload on."""
    DROP_IN.parent.mkdir(exist_ok=True)
    DROP_IN.write_text("[Service]\nExecStopPost=\nRestart=no\n")
    try:
        run("systemctl", "daemon-reload")
        yield
    finally:
        DROP_IN.unlink()
