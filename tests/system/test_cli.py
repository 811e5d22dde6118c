"""The commands, the socket and the metrics of a running daemon."""

import errno
import socket
import subprocess
from pathlib import Path

import pytest
from conftest import managed, signal_daemon

from lib import guest
from lib.guest import MIB, metric, metrics, run, wait_for, wait_ticks

AS_NOBODY = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups")


def test_status_and_explain_show_a_container(bare):
    bare("shown", 300, {"pageqos.io/cache-max": "64m", "pageqos.io/cache-policy": "car"})
    wait_for(lambda: managed("shown")["cache_target_bytes"] == 64 * MIB)
    assert guest.status()["backend"] == "stock"
    assert list(managed("shown")["not_in_force"]) == ["cache-policy"]

    table = run("pageqos", "status").stdout.splitlines()
    assert table[2].split()[1:5] == ["shown", "idle", "300", "none"]
    assert "cache-policy=car is not in force: a stock kernel" in table[3]
    explanation = run("pageqos", "explain", "sho").stdout
    for part in ("Pool\n", "Entitlement\n", "target    64.0 MiB: its ceiling", "Utility\n",
                 "Disk\n"):
        assert part in explanation
    assert "No managed container" in run("pageqos", "explain", "other", check=False).stderr


def test_set_changes_all_or_nothing_and_outlives_the_daemon(bare):
    bare("changed", 300)
    refusal = run("pageqos", "set", "changed", "weight=500", "cache-max=lots", check=False)
    assert refusal.returncode == 1 and 'cache-max: "lots"' in refusal.stderr
    assert managed("changed")["weight"] == 300

    run("pageqos", "set", "changed", "weight=500", "cache-min=1m")
    run("pageqos", "set", "changed", "cache-min=")
    run("systemctl", "restart", "pageqosd")
    assert managed("changed")["settings"] == {"weight": "500"}


def test_the_node_caps_weights(bare, configure):
    bare("greedy", 9000)
    configure("[node]\nmax_weight = 1000\n")
    run("systemctl", "restart", "pageqosd")
    assert managed("greedy")["weight"] == 1000
    assert "capped at 1000" in run("pageqos", "status").stdout


def test_the_node_caps_floors(bare, configure):
    bare("greedy", 100)
    run("pageqos", "set", "greedy", "cache-min=100G")
    configure("[node]\nmax_cache_min = 32Mi\n")
    run("systemctl", "restart", "pageqosd")
    wait_for(lambda: managed("greedy")["cache_target_bytes"] >= 32 << 20)
    assert managed("greedy")["cache_floor_bytes"] == 32 << 20
    assert [pool["floors_bytes"] for pool in guest.status()["pools"]] == [32 << 20]
    assert "cache-min=100g is capped at 32.0 MiB" in run("pageqos", "status").stdout


def test_disk_max_outlives_the_daemon(bare):
    bare("capped", 100)
    run("pageqos", "set", "capped", "disk-max=Read=50Mi,write-iops=200")
    refusal = run("pageqos", "set", "capped", "disk-max=read=1Mi,read=2Mi", check=False)
    assert refusal.returncode == 1 and "names read twice" in refusal.stderr
    run("systemctl", "restart", "pageqosd")
    assert managed("capped")["settings"]["disk-max"] == "read=50mi,write-iops=200"
    assert "capped: disk-max=read=50mi,write-iops=200" in run("pageqos", "status").stdout


def test_only_root_changes_anything(bare):
    bare("guarded", 300)
    assert "guarded" in run(*AS_NOBODY, "pageqos", "status").stdout
    refusal = run(*AS_NOBODY, "pageqos", "set", "guarded", "weight=9", check=False)
    assert "Only root" in refusal.stderr
    assert run(*AS_NOBODY, "touch", "/run/pageqos/containers/x", check=False).returncode != 0
    assert managed("guarded")["weight"] == 300


@pytest.mark.parametrize("body, code", [
    (b"\x08\x02\x1a\x00", errno.EPROTONOSUPPORT), (b"\x08\x01", errno.EOPNOTSUPP),
    (b"\xff\xff\xff", errno.EBADMSG),
], ids=["newer-version", "no-command", "garbage"])
def test_a_bad_request_gets_an_error_while_another_client_stalls(body, code):
    with socket.socket(socket.AF_UNIX) as stalled, socket.socket(socket.AF_UNIX) as client:
        for connection in (stalled, client):
            connection.connect("/run/pageqos/pageqos.sock")
        stalled.sendall(b"\0\0")
        client.sendall(len(body).to_bytes(4, "big") + body)
        assert client.makefile("rb").read()[4:8] == bytes([0x08, 1, 0x10, code])


def test_metrics_count_what_a_container_did_and_pass_promtool(bare):
    with guest.disk_rate(0, 0):
        guest.make_file(Path("/data/counted"), 32)
    container = bare("counted", 300, {"io.kubernetes.cri.container-name": 'odd"\n\\name'}, command=[
        "sh", "-c", "until [ -e /data/go ]; do sleep 0.2; done; "
        "cat /data/counted /data/counted /data/counted >/dev/null; rm /data/go; "
        "until [ -e /data/go-on ]; do sleep 0.2; done; "
        "dd if=/dev/zero of=/data/written bs=1M count=16 conv=fsync status=none; sleep 1000"])
    wait_ticks(2)
    # A stock kernel's hits count only in a tick that also has misses, so none may fall in between.
    signal_daemon("STOP")
    Path("/data/go").touch()
    wait_for(lambda: not Path("/data/go").exists())
    signal_daemon("CONT")
    wait_ticks(1)
    Path("/data/go-on").touch()
    wait_for(lambda: metric("container_disk_write_bytes_total") >= 16 * MIB)
    wait_ticks(2)

    for name, mib in (("disk_read_bytes_total", 32), ("app_read_bytes_total", 96),
                      ("app_write_bytes_total", 16), ("cache_bytes", 48)):
        assert metric(f"container_{name}") == pytest.approx(mib * MIB, rel=0.1), name
    assert metric("container_weight") == 300
    # The pool changes from tick to tick, so both come from one scrape.
    scrape = metrics()
    assert 0 < metric("container_cache_target_bytes", scrape=scrape) <= metric(
        "pool_bytes", scrape=scrape)
    assert metric("tick_duration_seconds") > 0 and metric("errors_total") == 0
    subprocess.run(["promtool", "check", "metrics"], input=metrics(), text=True, check=True)

    container.remove()
    assert "pageqos_container_" not in metrics()


def test_doctor_passes_and_then_names_the_cure():
    guest.wait_for_sensor()
    assert [line.split()[0] for line in run("pageqos", "doctor").stdout.splitlines()] == ["ok"] * 13
    run("systemctl", "stop", "pageqosd")
    result = run("pageqos", "doctor", check=False)
    assert result.returncode == 1 and "systemctl start pageqosd" in result.stdout


def test_a_bad_conf_stops_the_daemon_with_its_line(configure):
    configure("[node]\nmax_weight = lots\n")
    assert run("systemctl", "restart", "pageqosd", check=False).returncode != 0
    wait_for(lambda: "Line 2: max_weight" in run("journalctl", "-n20", "-upageqosd").stdout)
