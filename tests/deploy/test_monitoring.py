"""A real Prometheus, the dashboard's queries, the alerts, and `pageqos top`."""

import fcntl
import json
import os
import pty
import re
import struct
import subprocess
import termios
from pathlib import Path

import pytest
from conftest import SHARE

from lib import guest, load
from lib.bare import Worker
from lib.guest import run, wait_for

PROMETHEUS = SHARE / "deploy/prometheus"


@pytest.fixture(scope="module")
def web():
    container = Worker("web", 400, {"probe": "http://127.0.0.1:8080/", "slo": "p95<=10s"})
    container.send("python3 -m http.server -b 127.0.0.1 8080")
    guest.make_file(Path("/data/web"), 16)
    load.fio(container, Path("/data/web"), f"{load.DIRECT_READS} --rate=1m")
    yield container
    container.remove()


def query(expression):
    answer = run("curl", "-sf", "127.0.0.1:9090/api/v1/query", "--data-urlencode",
                 f"query={expression}", check=False).stdout
    return json.loads(answer)["data"]["result"] if answer else []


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


@pytest.mark.thorough
def test_every_query_of_the_dashboard_has_data_and_series_go_with_their_container(web, tmp_path):
    config = (PROMETHEUS / "prometheus.yml").read_text()
    (tmp_path / "config").write_text(
        config.replace("15s", "1s").replace("alerts.yml", str(PROMETHEUS / "alerts.yml")))
    dashboard = json.loads((SHARE / "deploy/grafana/pageqos.json").read_text())
    with subprocess.Popen(["prometheus", f"--config.file={tmp_path}/config",
                           f"--storage.tsdb.path={tmp_path}/data",
                           "--web.listen-address=127.0.0.1:9090"],
                          stderr=subprocess.DEVNULL) as server:
        try:
            labels = wait_for(lambda: query("pageqos_container_weight"), 90)[0]["metric"]
            assert (labels["container"], guest.CGROUPS / labels["id"][1:]) == ("web", web.cgroup)
            for target in (one for panel in dashboard["panels"] for one in panel["targets"]):
                print(target["expr"])
                wait_for(lambda: query(
                    target["expr"].replace("$instance", ".*").replace("$__rate_interval", "1m")))
            web.remove()
            wait_for(lambda: not query('{container="web"}'))
        finally:
            server.kill()
