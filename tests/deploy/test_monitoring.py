"""A real Prometheus, the dashboard's queries, the alerts, and `pageqos top`."""

import fcntl
import json
import os
import pty
import re
import struct
import subprocess
import termios
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest

from lib import guest, load, services, terminal
from lib.bare import Worker
from lib.guest import MIB, run, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
PROMETHEUS = DEPLOY / "prometheus"
ADDRESS, INSTANCE = "127.0.0.1:9090", "127.0.0.1:9742"
SCRAPE_SEC = 3
WINDOW_SEC = 30
SLICE, SLICE_MIB = "scene.slice", 320
TABLE_MIB = 32


@pytest.fixture
def web():
    container = Worker("web", 400, {"probe": "http://127.0.0.1:8080/", "slo": "p95<=10s"})
    container.send("python3 -m http.server -b 127.0.0.1 8080")
    guest.make_file(Path("/data/web"), 16)
    load.fio(container, Path("/data/web"), f"{load.DIRECT_READS} --rate=1m")
    yield container
    container.remove()


def test_the_alerts_fire_when_they_should():
    run("promtool", "test", "rules", PROMETHEUS / "alerts.test.yml")


def test_top_in_a_pipe_and_in_a_terminal(web):
    def in_terminal(**variables):
        ours, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 10, 40, 0, 0))
        before, shown = termios.tcgetattr(theirs), ""
        with subprocess.Popen(["pageqos", "top"], stdin=theirs, stdout=theirs,
                              env={**os.environ, "TERM": "xterm", **variables}) as top:
            while shown.count("\033[J") < 2:
                shown += os.read(ours, 4096).decode()
            os.write(ours, b"q")
        assert top.returncode == 0 and termios.tcgetattr(theirs) == before
        assert max(map(len, re.sub(r"\033\[[0-9;?]*\w", "", shown).splitlines())) < 40
        return shown

    wait_for(lambda: web.status()["color"] == "green" and web.status()["app_bytes_per_sec"], 60)
    piped = run("pageqos", "top").stdout
    assert re.search(r"^web +green +400 \[#* *\| *\] .* \[#+\|\] 100/100%", piped, re.M), piped
    assert "\033" not in piped
    assert "\033[32m green" in in_terminal() and "\033[32m" not in in_terminal(NO_COLOR="1")


def query(expression, **options):
    with suppress(OSError), urlopen(f"http://{ADDRESS}/api/v1/query?" + urlencode(
            {"query": expression, **options})) as answer:
        return json.load(answer)["data"]["result"]
    return []


def alerts():
    return {(one["metric"]["alertname"], one["metric"]["alertstate"],
             one["metric"].get("container")) for one in query("ALERTS")}


@pytest.fixture
def prometheus(tmp_path):
    """With the rules as they are shipped; it only scrapes and evaluates more often."""
    config = (PROMETHEUS / "prometheus.yml").read_text() + "global: {evaluation_interval: 15s}\n"
    (tmp_path / "config").write_text(config.replace("15s", f"{SCRAPE_SEC}s").replace(
        "alerts.yml", str(PROMETHEUS / "alerts.yml")))
    with subprocess.Popen(["prometheus", f"--config.file={tmp_path}/config",
                           f"--storage.tsdb.path={tmp_path}/data",
                           f"--web.listen-address={ADDRESS}"], stderr=subprocess.DEVNULL) as server:
        yield
        server.kill()


@dataclass
class Scene:
    db: Worker
    backup: Worker
    sysbench: services.Sysbench

    def counters(self):
        """The kernel's own, in bytes."""
        counted = {}
        for one, program in ((self.db, "mariadbd"), (self.backup, "tar")):
            counted[one.name] = load.moved_bytes(one.pids(program)[0], ["rchar"])
            counted[f"{one.name} at the disks"] = sum(
                one.disk_counter("vdb", key) for key in ("rbytes", "wbytes"))
        return counted


@pytest.fixture
def scene():
    """The demo's, with a small table of which half may be cached, and an idle third container."""
    with ExitStack() as stack:
        guest.limit_slice(SLICE, SLICE_MIB)
        db, backup, _ = workers = [
            Worker("db", 800, {"cache-max": f"{TABLE_MIB // 2}m"}, parent=SLICE),
            Worker("backup", 100, parent=SLICE), Worker("idle", 100, parent=SLICE)]
        for one in workers:
            stack.callback(one.remove)
        with guest.disk_rate(0, 0):
            database = services.Database(db, TABLE_MIB,
                                         f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
            guest.make_file(Path("/data/archived"), SLICE_MIB)
            stack.callback(os.unlink, "/data/archived")
            database.wait_until_ready()
            os.sync()
        guest.drop_file(database.table)
        run("pageqos", "set", "db", f"probe={services.BY_SOCKET}", "slo=p95<=10s")
        sysbench = services.Sysbench(database, 100, clients=4)
        stack.callback(sysbench.stop)
        backup.send("tar --hard-dereference -C /data -cf /dev/zero" + " archived" * 200)
        wait_for(lambda: sysbench.seconds() and db.status()["color"] in ("green", "yellow"), 60)
        yield Scene(db, backup, sysbench)


def read_dashboard(moment):
    """Each panel's unit and its values by their legends, as Grafana would show them."""
    panels = {}
    for panel in json.loads((DEPLOY / "grafana/pageqos.json").read_text())["panels"]:
        values = {}
        for target in panel["targets"]:
            for series in query(target["expr"].replace("$instance", INSTANCE).replace(
                    "$__rate_interval", f"{WINDOW_SEC}s"), time=moment):
                legend = re.sub(r"{{(\w+)}}", lambda label: series["metric"].get(label[1], ""),
                                target["legendFormat"]).strip()
                assert legend not in values, f"{panel['title']} has two lines called {legend}"
                values[legend] = float(series["value"][1])
        panels[panel["title"]] = panel["fieldConfig"]["defaults"]["unit"], values
    return panels


def between(low, high):
    return pytest.approx((low + high) / 2, abs=(high - low) / 2 + 1e-9)


def near(value, slack=0):
    return pytest.approx(value, rel=0.25, abs=slack)


def find_wrong_panels(scene):
    before, start, seen = scene.counters(), time.time(), len(scene.sysbench.seconds())
    statuses = []
    while time.time() < start + WINDOW_SEC:
        statuses.append(guest.status())
        time.sleep(1)
    after, end = scene.counters(), time.time()
    seconds = scene.sysbench.seconds()[seen:]
    rates = {name: (after[name] - before[name]) / (end - start) for name in after}
    db_share = rates["db"] / (rates["db"] + rates["backup"])

    def span(values, factor=1.25, slack=0):
        """A gauge is of one moment within the window."""
        return between(min(values) / factor - slack, max(values) * factor + slack)

    def of(name, member):
        return [one[member] for status in statuses for one in status["containers"]
                if one["name"] == name and one[member] is not None]

    def sizes(member, suffix=""):
        return {name + suffix: span(of(name, member), slack=MIB)
                for name in ("db", "backup", "idle")}

    expected = {
        "Time in red": ("percentunit", {"db": between(0, 0.1)}),
        "Time held back": ("percentunit", {"db": between(0, 0.5), "backup": between(0, 1.1),
                                           "idle": 0}),
        "Application latency": ("s", {"db p95": span(
            [sli["p95"] for sli in of("db", "sli") if "p95" in sli], 2)}),
        "Application throughput": ("ops", {"db": span([second.tps for second in seconds])}),
        "Cache and target": ("bytes", {**sizes("cache_bytes"),
                                       **sizes("cache_target_bytes", " target")}),
        "Hit ratio": ("percentunit", {name: span(of(name, "hit_ratio"), 1, 0.1)
                                      for name in ("db", "backup")}),
        "Application and disk I/O": ("Bps", {"idle": 0, "idle at the disks": 0, **{
            name: near(rate) for name, rate in rates.items()}}),
        "Share of the node's I/O, and share by weight": ("percentunit", {
            "db": near(db_share, 0.02), "backup": near(1 - db_share),
            "db by weight": pytest.approx(8 / 9), "backup by weight": pytest.approx(1 / 9)}),
        "Disk latency, 99th percentile": ("s", {
            f"{name} vdb read": span(of(name, "disk_p99_seconds"), 2)
            for name in ("db", "backup")}),
        "Cache pools": ("bytes", {f"{INSTANCE} {domain}": span(
            [pool["pool_bytes"] for status in statuses for pool in status["pools"]
             if pool["domain"] == domain]) for domain in ("/", f"/{SLICE}")}),
        "Cache on each NUMA node": ("bytes", {
            f"{name} node {node}": between(0, 1.25 * max(of(name, "cache_bytes")) + MIB)
            for name in ("db", "backup", "idle") for node in (0, 1)}),
        "Daemon's tick duration": ("s", {INSTANCE: between(1e-5, 2)}),
        "Daemon's errors a minute": ("short", {INSTANCE: 0}),
    }
    shown = read_dashboard(end)
    # Whether they write, or read their programs from the root disk, is a matter of chance.
    latencies = shown["Disk latency, 99th percentile"][1]
    for legend in [legend for legend in latencies if not legend.endswith(" vdb read")]:
        del latencies[legend]
    for title, panel in shown.items():
        print(f"{title}\n  shown    {panel}\n  expected {expected.get(title)}")
    return [title for title in {*shown, *expected} if shown.get(title) != expected.get(title)]


def check_screens():
    for command, part in (("status", "db misses its SLO of p95<=0.01ms, with p95="),
                          ("top", "3 containers: 1 red"), ("explain db", "  now       red  p95=")):
        lines = terminal.lines_of(terminal.capture(["pageqos", *command.split()], os.environ))
        print(*lines, sep="\n")
        assert max(map(terminal.width, lines)) <= 80
        assert any(line.startswith(part) for line in lines)


@pytest.mark.thorough
def test_the_dashboard_and_the_alerts_tell_what_happens_in_the_demo(prometheus, scene):
    labels = wait_for(lambda: query('pageqos_container_color{color="red"}'), 90)[0]["metric"]
    assert (labels["container"], guest.CGROUPS / labels["id"][1:]) == ("db", scene.db.cgroup)
    variable = json.loads((DEPLOY / "grafana/pageqos.json").read_text())["templating"]["list"][1]
    series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert [one["metric"][label] for one in query(series)] == [INSTANCE]
    rules = " ".join(re.findall(r"expr:(.*?)for:", (PROMETHEUS / "alerts.yml").read_text(), re.S))
    selectors = set(re.findall(r"\b(?:pageqos_\w+|up)(?:{.*?})?", rules))
    assert len(selectors) == 4 and all(map(query, selectors)), selectors

    wrong_panels = find_wrong_panels(scene)
    assert alerts() == set()

    run("pageqos", "set", "db", "slo=p95<=0.01ms")
    wait_for(lambda: alerts() == {("PageqosRedForLong", "pending", "db")}, 150)
    assert read_dashboard(time.time())["Time in red"][1] == {"db": between(0.9, 1.1)}
    check_screens()
    run("pageqos", "set", "db", "probe=mysql:///mailbox/missing.sock")
    wait_for(lambda: ("PageqosProbeFailing", "pending", "db") in alerts())

    scene.backup.remove()
    wait_for(lambda: not query('{container="backup"}'))
    try:
        run("systemctl", "stop", "pageqosd")
        wait_for(lambda: ("PageqosDaemonStalled", "pending", None) in alerts())
    finally:
        run("systemctl", "start", "pageqosd")
    assert wrong_panels == []
