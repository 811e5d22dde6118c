"""What the soak does to a busy node. Each fault returns once it is over. In the guest."""

import os
import shutil
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from lib import guest
from lib.ensemble import DISK_RATE
from lib.guest import MIB, SLOWNESS, run, wait_for

CONF = Path("/etc/pageqos/pageqos.conf")
RUN_DIR = Path("/run/pageqos")
PROGRAMS = Path("/usr/local/bin")
RELEASED_PACKAGE = "/share/released.deb"
SPARE = Path("/sys/block/vdc")
# Longer than systemd's watchdog waits for the daemon.
FAULT_SEC = 12


def prepare() -> None:
    """The daemon's directory gets a file system of its own, since a full /run stops runc itself."""
    run("systemctl", "stop", "pageqosd")
    run("mount", "-t", "tmpfs", "-osize=4m,mode=755", "none", RUN_DIR)
    shutil.copytree(PROGRAMS, "/opt/present")
    run("dpkg", "-x", RELEASED_PACKAGE, "/opt/released")
    CONF.parent.mkdir(exist_ok=True)
    CONF.write_text("[node]\nnri = auto\n")
    run("systemctl", "start", "pageqosd")


def replace_daemon(number: int) -> None:
    """systemd, or its watchdog, sees to the rest."""
    pid = guest.daemon_pid()
    os.kill(pid, number)
    wait_for(lambda: guest.daemon_pid() not in (0, pid), 60)


def kill() -> None:
    replace_daemon(signal.SIGKILL)


def freeze() -> None:
    pid = guest.daemon_pid()
    os.kill(pid, signal.SIGSTOP)
    time.sleep(FAULT_SEC / 3)
    os.kill(pid, signal.SIGCONT)


def freeze_for_good() -> None:
    replace_daemon(signal.SIGSTOP)


def install(directory: str) -> None:
    """As dpkg does: each program is renamed into place."""
    for program in Path(directory).glob("pageqos*"):
        Path(shutil.copy(program, PROGRAMS / "new")).rename(PROGRAMS / program.name)


def upgrade() -> None:
    """From the last release, which has first run for a while. That one has no `nri` option."""
    conf = CONF.read_text()
    CONF.unlink()
    install("/opt/released/usr/bin")
    run("systemctl", "restart", "pageqosd")
    time.sleep(FAULT_SEC)
    install("/opt/present")
    CONF.with_suffix(".new").write_text(conf)
    CONF.with_suffix(".new").rename(CONF)
    run("systemctl", "restart", "pageqosd")


def stall_disk() -> None:
    with guest.disk_rate(1, guest.PAGE_BYTES, then=DISK_RATE):
        time.sleep(FAULT_SEC)


def remove_disk() -> None:
    """While the daemon shares it between two readers. It then comes back."""
    def is_shared() -> bool:
        return any(disk["contended"] for disk in guest.status()["disks"]
                   if disk["name"] == SPARE.name)

    run("disk-kind", "--spare", f"volume,bps={4 * MIB}")
    with ExitStack() as stack:
        for weight in (100, 400):
            unit = f"spare{weight}.service"
            run("systemd-run", "--collect", f"--unit={unit}", "dd", f"if=/dev/{SPARE.name}",
                "of=/dev/null", "bs=256k", "iflag=direct")
            stack.callback(run, "systemctl", "stop", unit, check=False)
            run("pageqos", "add", unit, f"weight={weight}")
            stack.callback(run, "pageqos", "remove", unit)
        wait_for(is_shared, 60)
        ((SPARE / "device").resolve().parent / "remove").write_text("1")
        guest.wait_ticks(3)
    Path("/sys/bus/pci/rescan").write_text("1")
    wait_for(SPARE.exists)


def jump_clock() -> None:
    for jump in ("+400 days", "-800 days", "+400 days"):
        run("date", f"--set={jump}")
        guest.wait_ticks(FAULT_SEC // 3)


def fill_run() -> None:
    """Again and again, since the daemon frees a little as it replaces its files."""
    end = time.monotonic() + FAULT_SEC * SLOWNESS
    while time.monotonic() < end:
        run("dd", "if=/dev/zero", f"of={RUN_DIR}/filler", "bs=4k", "oflag=append", "conv=notrunc",
            check=False)
        time.sleep(0.5)
    (RUN_DIR / "filler").unlink()


FAULTS: tuple[Callable[[], None], ...] = (kill, freeze, freeze_for_good, upgrade, stall_disk,
                                          remove_disk, jump_clock, fill_run)
