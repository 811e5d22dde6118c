"""Probes of real servers in real containers, and what keeps them in there."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from conftest import managed

from lib import guest, services
from lib.bare import Bare, Worker
from lib.guest import metric, metrics, run, wait_for, wait_ticks
from lib.services import BY_SOCKET, PASSWORD, Database, Sysbench, sql


def tell(container, probe, slo=""):
    run("pageqos", "set", container.name, f"probe={probe}", f"slo={slo}")
    wait_ticks(1)


def expect(container, color, text="", member="probe_error"):
    def matches():
        entry = managed(container.name)
        return entry["color"] == color and text in (entry[member] or "") and entry

    try:
        return wait_for(matches, 20)
    except TimeoutError:
        pytest.fail(f"not {color} with {text!r}: {managed(container.name)}")


def expect_sli(container, color, name, low, high):
    wait_for(lambda: low <= expect(container, color)["sli"].get(name, -1) <= high, 20)


def probe_pid():
    return int(run("pgrep", "-x", "pageqos-probe", check=False).stdout or 0)


@pytest.fixture(scope="module")
def database():
    container = Worker("database")
    with guest.disk_rate(0, 0):
        started = Database(container, 8, f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
        started.wait_until_ready()
    yield started
    container.remove()


@pytest.fixture
def load(database):
    started = []

    def start(rate, **options):
        for job in started:
            job.stop()
        started[:] = [Sysbench(database, rate, **options)]
        wait_for(started[0].seconds)

    yield start
    for job in started:
        job.stop()
    tell(database.container, "")


def test_mariadb_is_green_until_it_is_asked_for_more_than_it_does(database, load):
    tell(database.container, BY_SOCKET, "tps>=100000")
    expect_sli(database.container, "green", "tps", 0, 0)
    load(50)
    expect_sli(database.container, "green", "tps", 35, 65)
    load(0)
    expect(database.container, "red")
    tell(database.container, BY_SOCKET, "tps>=10")
    expect(database.container, "yellow")

    assert metric("container_color", 'color="yellow"') == 1
    assert metric("container_color_seconds_total", 'color="green"') > 1
    assert metric("container_throughput_per_second") > 10
    assert "now       yellow  tps=" in run("pageqos", "explain", "database").stdout
    subprocess.run(["promtool", "check", "metrics"], input=metrics(), text=True, check=True)

    load(5, test="oltp_read_only")
    expect_sli(database.container, "green", "tps", 2, 9)


@pytest.mark.parametrize("source", ["history", *(pytest.param(name, marks=pytest.mark.thorough)
                                                 for name in ("totals", "slow-log"))])
def test_mariadbs_latency_comes_from_whichever_source_it_has(database, load, source):
    sql(database.socket, f"""
        UPDATE performance_schema.setup_consumers SET enabled = {1 + (source != "history")}
            WHERE name = 'events_statements_history';
        SET GLOBAL slow_query_log = {source == "slow-log"}, long_query_time = 0.05
        """).check_returncode()
    user = "mysql:///mailbox/mysql.sock?user=bare" if source == "slow-log" else BY_SOCKET
    tell(database.container, user, "p90<=100ms")
    load(20)
    expect_sli(database.container, "green", "p90", 0, 0.1)
    wait_ticks(3)
    warning = managed("database")["probe_warning"]
    assert ("estimated from the mean" in (warning or "")) == (source == "totals")

    sleeper = subprocess.Popen(
        ["mariadb", f"--socket={database.socket}", "-e", "DO SLEEP(0.25);" * 400])
    load(1)
    try:
        expect_sli(database.container, "red", "p90", 0.2, 0.7)
    finally:
        sleeper.kill()
        sleeper.wait()


def test_what_mariadb_lacks_is_named_and_its_password_never_is(database, load):
    container = database.container
    sql(database.socket, "SET GLOBAL slow_query_log = 0")
    tell(container, "mysql:///mailbox/mysql.sock?user=bare", "p95<=50ms")
    expect(container, "unknown", "GRANT SELECT ON performance_schema")

    (container.mailbox / "wrong").write_text(f"not-{PASSWORD}")
    tell(container, "mysql://127.0.0.1?user=probe&password-file=/mailbox/wrong", "tps>=1")
    expect(container, "unknown", "Access denied")
    outputs = [run(*command).stdout for command in (
        ["pageqos", "status"], ["pageqos", "explain", "database"], ["ps", "axeww"],
        ["journalctl", "-upageqosd"])] + [metrics()]
    assert "Access denied" in outputs[0] and not [text for text in outputs if PASSWORD in text]
    assert metric("container_probe_errors_total") > 0

    (container.mailbox / "wrong").write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
    expect(container, "green")
    by_hand = run("pageqos-probe", "--container=database", "--count=3", BY_SOCKET, "tps>=1")
    assert by_hand.stdout.splitlines()[-1].startswith("green   tps=")


@pytest.mark.thorough
def test_a_container_starts_red_and_direct_io_is_pointed_out(worker):
    container = worker("direct", 100, {"probe": BY_SOCKET, "slo": "p95<=50ms"})
    assert expect(container, "unknown", "Cannot open")["color_seconds"]["red"] > 0
    Database(container, 8, "").wait_until_ready()
    expect(container, "unknown", "performance_schema=ON")
    tell(container, BY_SOCKET)
    expect(container, "green", "innodb_flush_method=fsync", "probe_warning")

    (container.mailbox / "color").write_text("green")
    tell(container, "file:///mailbox/color")
    assert not expect(container, "green")["probe_warning"]
    guest.make_file(Path("/data/direct"), 16)
    container.send("while dd if=/data/direct of=/dev/null bs=1M iflag=direct; do :; done")
    expect(container, "green", "direct I/O", "probe_warning")
    assert "direct I/O, which no cache" in run("pageqos", "explain", container.name).stdout


def test_postgres_by_its_socket_and_over_tcp(worker):
    container, directory = worker("postgres"), Path("/data/postgres")
    with guest.disk_rate(0, 0):
        run("cp", "-a", *Path("/var/lib/postgresql").glob("*/main"), directory)
        (directory / "postgresql.conf").write_text("dynamic_shared_memory_type = sysv\n")
        (directory / "pg_hba.conf").write_text("local all all trust\n"
                                               "host all all 127.0.0.1/32 scram-sha-256\n")
        (directory / "pg_ident.conf").touch()
        services.start_postgres(container, directory)
    psql = [services.POSTGRES_PROGRAMS / "psql", "-h", container.mailbox, "-Upostgres"]
    run(*psql, "-c", f"CREATE USER probe PASSWORD '{PASSWORD}' IN ROLE pg_monitor")
    (container.mailbox / "password").write_text(PASSWORD)
    tell(container, "postgres:///mailbox?user=probe", "p95<=100ms")
    expect_sli(container, "green", "tps", 0, 1)

    sleeper = subprocess.Popen([*psql, *["-c", "SELECT pg_sleep(0.4) FROM pg_am LIMIT 1"] * 200],
                               stdout=subprocess.DEVNULL)
    try:
        tell(container, "postgres://127.0.0.1/postgres?user=probe&password-file=/mailbox/password",
             "p95<=100ms")
        expect_sli(container, "red", "p95", 0.2, 0.8)
    finally:
        sleeper.kill()
        sleeper.wait()
    expect(container, "green")


def test_nginx_by_its_log_across_rotation_and_by_its_answers(worker):
    container = worker("web")
    socket = services.start_nginx(container, Path("/usr/share/nginx/html"))
    tell(container, "http://127.0.0.1/", "p95<=500ms")
    expect(container, "green")
    tell(container, "http://localhost/slow", "p95<=500ms")
    expect_sli(container, "red", "p95", 0.5, 3)

    tell(container, "accesslog:///mailbox/access.log", "p95<=500ms")
    expect_sli(container, "green", "tps", 0, 0)
    (container.mailbox / "access.log").rename(container.mailbox / "access.log.1")
    os.kill(int(run("pgrep", "-of", "nginx: master").stdout), signal.SIGUSR1)
    clients = subprocess.Popen(["curl", "-sZ", "--parallel-immediate", "--parallel-max", "8",
                                "--unix-socket", socket, "http://web/slow?[1-999]"],
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        expect_sli(container, "red", "p95", 0.5, 3)
    finally:
        clients.kill()
        clients.wait()
    expect(container, "green")

    container.send("ln -s /dev/stdout /tmp/access.log")
    tell(container, "accesslog:///tmp/access.log")
    expect(container, "unknown", "second access_log line")


def test_a_probe_has_no_privilege_and_no_way_out(worker):
    container = worker("confined", namespaces=["network"])
    Path("/run/color").write_text("green")
    for name, target in (("absolute", "/run/color"), ("relative", "../" * 20 + "run/color"),
                         ("magic", "/proc/1/root/run/color"), ("inside", "/mailbox/color")):
        (container.mailbox / name).symlink_to(target)
        (container.mailbox / "color").write_text("yellow")
        tell(container, f"file:///mailbox/{name}")
        expect(container, *(["yellow"] if name == "inside" else ["unknown", f"/mailbox/{name}"]))

    # The daemon's own port, on the node's loopback.
    tell(container, "http://127.0.0.1:9742/metrics")
    expect(container, "unknown", "connect")
    status = dict(line.split(":\t") for line in
                  Path(f"/proc/{probe_pid()}/status").read_text().splitlines() if ":\t" in line)
    assert status["Uid"].split()[:3] == ["65534"] * 3
    assert [int(status[key], 16) for key in ("CapEff", "CapPrm", "NoNewPrivs", "Seccomp")] == [
        0, 0, 1, 2]


@pytest.mark.thorough
def test_a_container_that_does_not_start_does_not_stay_red(running_daemon):
    Path("/data/late").write_text("green")
    container = Bare("late", {"pageqos.io/probe": "file:///data/late"})
    try:
        assert container.runtime("create", "-b", container.bundle, "late") == (0, "")
        assert expect(container, "unknown", "has not started")["color_seconds"]["red"] > 5
        container.runtime("start", "late")
        expect(container, "green")
    finally:
        container.remove()


def test_a_probe_reads_only_what_its_container_may(bare):
    private = Path("/data/private")
    private.write_text("green")
    private.chmod(0o600)
    os.chown(private, 4321, 4321)
    container = bare("limited", annotations={"pageqos.io/probe": f"file://{private}"})
    expect(container, "unknown", "make it readable")
    os.chown(private, 0, 0)
    expect(container, "green")


def test_a_probe_gives_root_up_when_its_container_does(bare):
    script = "until [ -e /data/drop ]; do sleep 0.2; done; exec setpriv --reuid=999 sleep 1000"
    Path("/data/roots").write_text("green")
    Path("/data/roots").chmod(0o600)
    container = bare("dropper", annotations={"pageqos.io/probe": "file:///data/roots"},
                     command=["sh", "-c", script], capabilities=["SETUID"])
    expect(container, "green")
    Path("/data/drop").touch()
    expect(container, "unknown", "make it readable")


def test_network_probes_on_the_hosts_network_take_the_nodes_leave(bare, configure):
    container = bare("hosted", annotations={"pageqos.io/probe": "http://127.0.0.1:9742/metrics"})
    expect(container, "unknown", "host_network = true")
    configure("[probes]\nhost_network = true\n")
    run("systemctl", "restart", "pageqosd")
    wait_for(lambda: managed("hosted")["color"] in ("green", "yellow"))


@pytest.mark.thorough
def test_a_probe_that_dies_or_hangs_is_replaced_ever_more_slowly(bare):
    Path("/data/color").write_text("green")
    container = bare("phoenix", annotations={"pageqos.io/probe": "file:///data/color"})
    expect(container, "green")
    os.kill(stopped := probe_pid(), signal.SIGSTOP)
    expect(container, "unknown", "still waiting")
    expect(container, "green")
    assert not Path(f"/proc/{stopped}").exists()

    gaps = []
    for _ in range(2):
        os.kill(probe_pid(), signal.SIGKILL)
        expect(container, "unknown", "has ended")
        gaps.append(expect(container, "green")["color_seconds"]["unknown"])
    assert gaps[1] - gaps[0] > 2

    run("systemctl", "kill", "--kill-whom=main", "--signal=KILL", "pageqosd")
    run("systemctl", "stop", "pageqosd")
    assert not probe_pid()
