"""A node on which every feature is at work, so that every file and name shows. In the guest."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lib import guest, load
from lib.bare import Bare, Worker
from lib.guest import CGROUPS, MIB, SWITCHES, run
from released import names

BACKEND = "patched" if SWITCHES.exists() else "stock"
RUN_DIR = Path("/run/pageqos")
CONF = Path("/etc/pageqos/pageqos.conf")
SLICE = CGROUPS / "released.slice"
DATA = Path("/data/released")
UNIT = "released-sleeper.service"
LOG_LINE = '127.0.0.1 - - [01/Jan/2026:00:00:00 +0000] "GET / HTTP/1.1" 200 5 rt=0.012'
POD = {"io.kubernetes.cri.container-type": "container", "io.kubernetes.cri.container-name": "idle",
       "io.kubernetes.cri.sandbox-name": "shop-0", "io.kubernetes.cri.sandbox-namespace": "shop"}
# Long enough for the probe and the daemon to see each color.
COLOR_SEC = 3
COLORS = ("garbled", "green", "red")


class Scene:
    def __init__(self, stack: ExitStack):
        major, minor = map(int, guest.device_number("vdb").split(":"))
        operators_bounds = {
            "memory": {"reservation": 4 * MIB},
            "blockIO": {"throttleReadBpsDevice": [{"major": major, "minor": minor,
                                                   "rate": 100 * MIB}]}}
        self.light = Worker("light", 100, {"numa-home": "1", "probe": "file:///mailbox/color"},
                            parent=SLICE.name, resources=operators_bounds)
        stack.callback(self.light.remove)
        self.heavy = Worker("heavy", 400, {
            "cache-min": "8Mi", "cache-max": "96Mi", "cache-policy": "mq",
            "probe": "accesslog:///mailbox/access.log", "slo": "p95<=50ms,mean<=1s,tps>=1",
            "slices": f"{DATA}/heavy=0+high:1g"}, parent=SLICE.name)
        stack.callback(self.heavy.remove)
        idle = Bare("pod", {**POD, "pageqos.io/numa-home": "auto"}, "systemd", parent=SLICE.name)
        stack.callback(idle.remove)
        idle.start()

        run("systemd-run", f"--unit={UNIT}", f"--slice={SLICE.name}", "sleep", "1000")
        run("pageqos", "add", UNIT, "weight=300", "cache-min=1m")
        stack.callback(run, "pageqos", "remove", UNIT)

        self.heavy.send(f"while echo '{LOG_LINE}' >>/mailbox/access.log; do sleep 0.5; done")
        load.wait_until_started([
            load.fio(one, DATA / one.name / "file", f"{load.RANDOM_READS} --norandommap")
            for one in (self.light, self.heavy)])
        self.started = time.monotonic()

    def paint(self, color: str) -> None:
        (self.light.mailbox / "color").write_text(color)

    def observe(self) -> dict[str, set[str]]:
        """The names that show now. Some take a probe's error, or a turn from green to red."""
        self.paint(COLORS[int(time.monotonic() - self.started) // COLOR_SEC % len(COLORS)])
        seen = {"status.txt": names.members(guest.status()),
                "metrics.txt": names.metrics(guest.metrics())}
        if BACKEND == "patched":
            seen["kernel.txt"] = names.kernel_files(self.heavy.cgroup)
        return seen


def forget_configuration() -> None:
    CONF.unlink()
    run("systemctl", "restart", "pageqosd")


@contextmanager
def playing() -> Iterator[Scene]:
    with guest.disk_rate(0, 0):
        for name in ("light", "heavy"):
            (DATA / name).mkdir(parents=True, exist_ok=True)
            guest.make_file(DATA / name / "file", 128)
    with ExitStack() as stack:
        CONF.parent.mkdir(exist_ok=True)
        CONF.write_text("[node]\nsharing = strict\n")
        stack.callback(forget_configuration)
        run("systemctl", "restart", "pageqosd")
        guest.limit_slice(SLICE.name, 140)
        stack.callback(run, "systemctl", "stop", SLICE.name)
        stack.enter_context(guest.disk_rate(1000, 20 * MIB))
        yield Scene(stack)
