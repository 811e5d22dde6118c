"""What `status`, `top` and `explain` show on a terminal, and what `status` keeps in a pipe."""

import re

import pytest
from conftest import BIN
from nodes import NO_POLICY, container, database, large_node, node_of, serving, small_node, unit

from lib.terminal import capture, lines_of, width

EXPORTER = "monitoring/prometheus-node-exporter-7xk2p/node-exporter"
ODD_NAME = "a\x1b[2J\n数据库-with-a-name-that-is-long-enough-to-be-cut"


@pytest.fixture
def show(node):
    def lines(status, *arguments, columns=80):
        with serving(node.run_dir, status):
            shown = lines_of(capture([BIN / "pageqos", *arguments], node.env, columns))
        assert [line for line in shown if width(line) > columns] == []
        return shown
    return lines


@pytest.fixture
def pipe(node):
    def lines(status, *arguments):
        with serving(node.run_dir, status):
            return node.run("pageqos", *arguments, check=True).stdout.splitlines()
    return lines


def table_of(status_lines):
    return status_lines[2:status_lines.index("")]


def test_status_of_three_fits_one_screen(show):
    assert show(small_node(), "status") == [
        "Backend: stock",
        "ID     NAME          COLOR   WEIGHT CACHE TARGET  APP/s DISK/s  MEASURED",
        "c0c86e shop-db-1     red        800  7.0G    10G    90M    13M  p95=31.2ms",
        "54d00d backup        -          100   20M    60M   399M   399M",
        "-      nginx.service -          100   20M    60M   idle      0",
        "",
        "TARGET: the cache that it may hold when memory is short",
        "APP/s: its file I/O, cached or not; DISK/s: what the disks move for it",
        "MEASURED: by its probe; red misses its SLO, yellow meets it with work waiting",
        "",
        "backup: cache-policy=car is not in force: a stock kernel evicts by lru alone",
        "3 containers: 1 red",
        "shop-db-1 misses its SLO of p95<=20ms, with p95=31.2ms tps=1540",
        "Disk nvme0n1 moves 412.0 MiB/s; containers compete for it",
        "Disk sda moves 3.0 MiB/s; no containers compete for it",
        "Hits, miss curves and disk latency are measured with eBPF"]


def test_status_of_200_is_in_order_and_ends_with_what_matters(show):
    lines = show(large_node(), "status")
    rows = [line.split() for line in table_of(lines)]
    assert len({row[1] for row in rows}) == len(rows) == 200
    assert {width(line) for line in table_of(lines)} == {80}
    assert [row[2] for row in rows[:4]] == ["red", "red", "red", "unknown"]
    assert rows[4][1] == "backup" and rows[-1][6] == "idle"

    in_view = " ".join(line.strip() for line in lines[-23:])
    for part in ("200 containers: 3 red, 1 unknown, 38 green",
                 "payments-production-eu/postgresql-primary-0/postgresql misses its SLO",
                 "shop/search-0/elasticsearch: its probe cannot measure",
                 "/executor and 37 more: cache-policy=car is not in force"):
        assert part in in_view
    assert sum("not in force" in line for line in lines) == 1


def test_status_in_a_pipe_is_as_it_was_released(pipe):
    assert pipe(small_node(), "status") == [
        "Backend: stock",
        "ID            NAME           STATE    WEIGHT  COLOR         CACHE      TARGET       "
        "APP I/O      DISK I/O  SLI",
        "-             nginx.service  idle        100  none       20.0 MiB    60.0 MiB         "
        "0 B/s         0 B/s  -",
        "54d00d867758  backup         running     100  none       20.0 MiB    60.0 MiB   "
        "399.0 MiB/s   399.0 MiB/s  -",
        f"{container('shop-db-1')['id'][:12]}  shop-db-1      running     800  red         "
        "7.0 GiB    10.0 GiB    90.0 MiB/s    13.0 MiB/s  p95=31.2ms tps=1540",
        "backup: cache-policy=car is not in force: a stock kernel evicts by lru alone",
        "Hits, miss curves and disk latency are measured with eBPF"]


def test_status_in_a_pipe_has_whole_names_and_every_note(pipe):
    status = large_node()
    lines = pipe(status, "status")
    rows = lines[2:202]
    assert [row.split()[1] for row in rows] == [
        "/".join(one[key] for key in ("pod_namespace", "pod", "name") if key in one)
        for one in status["containers"]]
    assert len({width(re.split(" (?:running|idle|paused) ", row)[0]) for row in rows}) == 1
    assert len(lines) == 2 + 200 + 38 + 1 + 1


def test_top_of_three_explains_its_headings(show):
    assert show(small_node(), "top") == [
        "3 containers: 1 red; stock backend",
        "NAME          COLOR   WEIGHT CACHE       HELD/TARGET HAS/DUE    RATE HITS   P99",
        "shop-db-1     red        800 [######  |]  7.0G/10G    18/ 89%  90M/s  86%  12ms",
        "backup        none       100 [|        ]   20M/60M    82/ 11% 399M/s    -     -",
        "nginx.service none       100 [|        ]   20M/60M     0/  0%    0/s    -     -",
        "HELD/TARGET: its cache, and what it may hold when memory is short (| in a bar)",
        "HAS/DUE: its part of all containers' I/O, and its part by weight (| in a bar)",
        "RATE: its file I/O   HITS: reads from the cache   P99: latency at the disks"]


def test_top_of_200_shows_the_red_and_the_busy(show):
    lines = show(large_node(), "top")
    assert len(lines) == 23 and lines[0] == "Top 18 of 200 containers: 3 red, 1 unknown, 38 green"
    rows = [line.split() for line in lines[2:20]]
    assert [row[1] for row in rows[:4]] == ["red", "red", "red", "unknown"]
    rates = [int(row[-3].removesuffix("M/s")) for row in rows[4:]]
    assert rates == [399, 32, 31, 25, *range(19, 9, -1)]
    assert {width(line) for line in lines[1:20]} == {79}


@pytest.mark.parametrize("make, pattern, marks", [
    (container, "monitoring/prometheus-node-exporter-{}/node-exporter", ["7xk2p", "7xk2q"]),
    (container, "payments-production-{}/postgresql-primary-0/postgresql", ["eu", "us"]),
    (container, "shop/checkout-service-7c9f8b6d54-7xk2p/a-sidecar-with-a-long-name-{}", "12"),
    (container, "a-long-compose-project-background-worker-{}", ["1", "2", "12"]),
    (unit, "a-long-unit-of-tenant-{}-for-background-work.service", ["eu", "us"]),
])
def test_a_shortened_name_keeps_what_tells_it_apart(show, make, pattern, marks):
    status = node_of(*(make(pattern.format(mark)) for mark in marks))
    for names in ([line.split()[0] for line in show(status, "top")[2:-3]],
                  [line.split()[1] for line in table_of(show(status, "status"))]):
        assert len(set(names)) == len(marks)
        assert all(mark in name for mark, name in zip(sorted(marks), names)), names


def test_names_that_differ_only_in_what_is_cut_end_in_their_ids(show):
    twins = [container(f"a-long-compose-project-{i}-with-a-background-worker") for i in (1, 2)]
    assert [line.split()[0][-7:] for line in show(node_of(*twins), "top")[2:4]] == [
        f"#{one['id'][:6]}" for one in twins]


@pytest.mark.parametrize("columns", [30, 40, 61, 72, 80, 132])
def test_every_width_is_kept_and_a_name_stays_text(node, show, columns):
    status = node_of(database(ODD_NAME, probe_error=ODD_NAME), database(EXPORTER))
    for command in (["status"], ["top"], *[["explain", "odd"]] * (columns > 60)):
        show(status, *command, columns=columns)
        with serving(node.run_dir, status):
            assert "\x1b[2J" not in capture([BIN / "pageqos", *command], node.env, columns)


def test_explain_breaks_lines_between_words_and_only_on_a_terminal(show, pipe):
    one = database(EXPORTER, cgroup="/kubepods.slice" + "/kubepods-burstable.slice" * 4)
    one["settings"].append(NO_POLICY)
    lines = show(node_of(one), "explain", "node-exporter")
    start = lines.index("  growing   to 9.2 GiB, which is 2.2 GiB more, would halve its misses")
    assert lines[start + 1:start + 11] == [
        "  shrinking by 268.0 MiB would add next to no misses",
        "  loan      none: it keeps its entitlement, and gains too little from what",
        "            others can spare",
        "Color: cache and disk time are lent to those that miss their SLO",
        "  SLO       p95<=20ms",
        "  now       red  p95=31.2ms tps=1540",
        "  so far    0 s green, 0 s yellow, 42 s red, 0 s unknown, 0 probe errors",
        "  last red  with 6.0 GiB of cache, so it lends only down to 7.0 GiB",
        "  borrowed  410.0 MiB: its SLO takes more than others can spare; it gets its",
        "            part of what nobody needs"]
    assert lines[1].endswith(".slice/") and lines[2].startswith("  kubepods-")

    piped = pipe(node_of(one), "explain", "node-exporter")
    assert {"Pool", "Entitlement", "Utility", "Color", "Disk nvme0n1", "Disk sda"} < set(piped)
    assert max(map(width, piped)) > 80


def test_no_container_uses_more_than_all_of_a_disks_time(pipe):
    one = database("fast")
    one["flows"][0]["usage"] = 1.42
    assert "  uses      100% of the disk's time" in pipe(node_of(one), "explain", "fast")
