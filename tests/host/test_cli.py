"""The commands that need no daemon, and those that miss it."""

import json

import pytest
from conftest import TOP


def check(node, path):
    result = node.run("pageqos", "check", path)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_check_prints_the_defaults(node):
    assert check(node, node.config_json) == {
        "weight": 100, "cache-min": None, "cache-max": None, "cache-policy": "lru", "probe": None,
        "slo": None, "numa-home": "none", "slices": None, "disk-max": None}


def test_check_prints_every_setting_with_sizes_in_bytes(node):
    node.write_bundle(env=["PAGEQOS_CACHE_MIN=512m", "PAGEQOS_NUMA_HOME=1",
                           "PAGEQOS_DISK_MAX=Read=50Mi, write-iops=200"], annotations={
        "pageqos.io/weight": " 800 ", "pageqos.io/cache-max": "2 GiB",
        "pageqos.io/cache-policy": "CAR", "pageqos.io/probe": "file:///Color",
        "pageqos.io/slo": "p95<=50ms", "pageqos.io/slices": "/data/*"})
    before = node.config_json.read_bytes()
    assert check(node, node.config_json) == {
        "weight": 800, "cache-min": 512 << 20, "cache-max": 2 << 30, "cache-policy": "car",
        "probe": "file:///Color", "slo": "p95<=50ms", "numa-home": 1, "slices": "/data/*",
        "disk-max": {"read": 50 << 20, "write": None, "read-iops": None, "write-iops": 200}}
    assert node.config_json.read_bytes() == before


@pytest.mark.parametrize("conf, weight", [("max_weight = 500", 500), ("allow_env = false", 100)])
def test_check_follows_the_nodes_conf(node, conf, weight):
    node.write_bundle(env=["PAGEQOS_WEIGHT=800"])
    node.conf.write_text(f"[node]\n{conf}\n")
    assert check(node, node.config_json)["weight"] == weight


@pytest.mark.parametrize("cap, floor", [("1G", 512 << 20), ("64Mi", 64 << 20), ("0", 0)])
def test_check_caps_cache_min(node, cap, floor):
    node.write_bundle(annotations={"pageqos.io/cache-min": "512Mi"})
    node.conf.write_text(f"[node]\nmax_cache_min = {cap}\n")
    assert check(node, node.config_json)["cache-min"] == floor


def test_the_example_conf_shows_the_defaults(node):
    node.conf.write_text("")
    assert check(node, TOP / "deploy/pageqos.conf") == check(node, node.conf) == {
        "path": None, "max_weight": 10000, "allow_env": True, "sharing": "contended",
        "cache_budget": None, "utility": True, "host_network": False, "rate": "auto",
        "overload": "fair", "period": 1,
        "eviction_margin": 200 << 20, "listen": "127.0.0.1:9742", "units": [],
        "max_cache_min": None, "iocost": "auto", "bpf": "auto", "nri": "off", "pods": []}


def test_check_prints_a_budget_and_units(node):
    node.conf.write_text("cache_budget = 1.5G\n[unit machine-*.scope]\ncache-max = 1m\n")
    result = check(node, node.conf)
    assert result["cache_budget"] == 1536 << 20
    assert [(unit["pattern"], unit["cache-max"]) for unit in result["units"]] == [
        ("machine-*.scope", 1 << 20)]


@pytest.mark.parametrize("name", ["pageqos.conf", "draft"])
def test_check_holds_a_conf_to_the_limit_that_the_node_does(node, name):
    path = node.root / name
    path.write_text("max_weight = 7\n".ljust(1 << 20, "#"))
    assert check(node, path)["max_weight"] == 7
    path.write_text(path.read_text() + "#")
    node.env["PAGEQOS_CONFIG"] = str(path)
    for result in (node.run("pageqos", "check", path), node.create()):
        assert result.returncode == 1
        assert f"{path} is larger than the limit of 1.0 MiB" in result.stderr


@pytest.mark.parametrize("text", [
    "[colors]\nrate = 0,5%", "cache_budget = 1,5G", "[unit a]\nweight = 1,000",
    "[unit a]\nslo = p99,9<=5ms", "[unit a]\nslo = mean<=1,5ms", "[unit a]\ncache-max = 1,5G",
    "[unit a]\nslices = /a=0+high:1,5G"])
def test_a_comma_in_a_number_is_named(node, text):
    node.conf.write_text(text)
    assert "a number takes no comma" in node.run("pageqos", "check", node.conf).stderr


def test_a_byte_order_mark_within_a_file_is_passed_over(node):
    node.write_bundle(env=["PAGEQOS_WEIGHT=\ufeff800\r"])
    node.conf.write_bytes("\ufeff[node]\r\n\ufeff# joined\r\n\ufeff[unit a]\r\nweight=5".encode())
    assert check(node, node.config_json)["weight"] == 800
    assert check(node, node.conf)["units"][0]["weight"] == 5


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_conf_in_utf16_is_named(node, encoding):
    node.conf.write_bytes("[node]\r\n".encode(encoding))
    assert "UTF-16" in node.run("pageqos", "check", node.conf).stderr


def test_check_prints_nothing_but_the_cause_for_a_bad_file(node):
    node.write_bundle(env=["PAGEQOS_CACHE_MAX=1,5G"])
    result = node.run("pageqos", "check", node.config_json)
    assert (result.returncode, result.stdout) == (1, "")
    assert 'PAGEQOS_CACHE_MAX: "1,5G" is not a size' in result.stderr


@pytest.mark.parametrize("line", ["status", "explain c1", "set c1 weight=5", "add u", "remove u"])
def test_a_missing_daemon_comes_with_advice(node, line):
    result = node.run("pageqos", *line.split())
    assert result.returncode == 1
    assert "systemctl start pageqosd" in result.stderr


@pytest.mark.parametrize("directory, cause", [
    ("missing\033", "missing\\x1b: No such file"), ("pageqos.conf", "Not a directory"),
    ("/proc", "/proc is not on a disk")])
def test_selftest_says_what_it_takes_and_refuses_what_is_no_disk(node, directory, cause):
    result = node.run("pageqos", "selftest", directory)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("This test puts the disk") and "512.0 MiB" in result.stderr
    assert cause in result.stderr and "\033" not in result.stderr


@pytest.mark.parametrize("line", ["", "frob", "status x", "explain", "set c1", "check", "doctor x",
                                  "add", "remove", "remove a b", "selftest", "selftest --json",
                                  "selftest a b", "selftest --force a"])
def test_bad_usage_has_its_own_status(node, line):
    result = node.run("pageqos", *line.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert "usage: pageqos" in result.stderr
