"""pageqos-probe against real servers of the versions that the guest does not have."""

import re
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import BIN

from lib.databases import PASSWORD, Mysql, Postgres, free_port, newest_libraries

pytestmark = [pytest.mark.slow, pytest.mark.thorough]


def settled(url, slo, env=None):
    """The last three of seven reports."""
    output = subprocess.run([BIN / "pageqos-probe", "--count=7", url, slo], env=env, text=True,
                            capture_output=True, timeout=60).stdout
    assert PASSWORD not in output
    return [line for line in output.splitlines() if not line.startswith("warning")][-3:]


def expect(url, slo, *colors, env=None, **ranges):
    lines = settled(url, slo, env)
    assert lines and all(line.split()[0] in colors for line in lines), lines
    for name, (low, high) in ranges.items():
        assert low <= float(re.search(rf"{name}=([\d.]+)", lines[-1])[1]) <= high, lines


@pytest.fixture(scope="module")
def scratch():
    # pytest's own directories have names too long for a socket.
    with tempfile.TemporaryDirectory(prefix="pageqos-", dir="/tmp") as directory:
        yield Path(directory)


@pytest.fixture(scope="module", params=["8.4", "9", "mariadb"])
def pair(request, scratch):
    """A source and its replica."""
    servers = []
    try:
        for role in ("source", "replica"):
            servers.append(Mysql(scratch / f"{role}-{request.param}", request.param))
        servers[1].replicate(servers[0])
        servers[0].sql("CREATE DATABASE d; CREATE TABLE d.t (id SERIAL, n INT)")
        yield servers
    finally:
        for server in servers:
            server.stop()


@pytest.fixture
def mysql(pair):
    yield pair[0]
    for server in pair:
        server.stop_clients()


def test_clients_that_leave_after_each_statement_are_timed(mysql):
    mysql.repeat("DO SLEEP(0.2)", 4)
    expect(mysql.url, "p95<=50ms", "red", p95=(150, 450))
    mysql.stop_clients()
    mysql.repeat("DO 1", 2, 0.05)
    expect(mysql.url, "p95<=50ms", "green", p95=(0, 50))


def test_a_server_that_hangs_is_red(mysql):
    mysql.repeat("DO GET_LOCK('hang', 0), SLEEP(10)")
    expect(mysql.url, "p95<=50ms", "red")
    # The statement outlives its client, and would end within the next test.
    mysql.stop_clients()
    mysql.sql("DO GET_LOCK('hang', 30)")


def test_a_server_that_times_no_statement_gives_no_color(mysql):
    switch = ("UPDATE performance_schema.setup_instruments SET ENABLED = '{}' "
              "WHERE NAME LIKE 'statement/%'")
    mysql.sql(switch.format("NO"))
    try:
        mysql.repeat("DO SLEEP(0.2);" * 100)
        assert "its statement instruments" in settled(mysql.url, "p95<=50ms")[-1]
    finally:
        mysql.sql(switch.format("YES"))


def test_one_slow_connection_weighs_only_as_much_as_its_statements(mysql):
    mysql.repeat("DO SLEEP(0.2);" * 200)
    mysql.repeat("DO SLEEP(0.001);" * 7000)
    expect(mysql.url, "p95<=50ms", "green", "yellow", p95=(1, 50))


def test_transactions_count_where_the_application_has_them(mysql):
    mysql.repeat("BEGIN; DO SLEEP(0.1); DO 1; COMMIT;" * 400)
    expect(mysql.url, "tps>=1000", "green", tps=(8, 11))


def test_replications_threads_are_no_work_of_the_applications(mysql, pair):
    expect(mysql.url, "tps>=1000", "green", tps=(0, 0))
    mysql.repeat("INSERT INTO d.t (n) VALUES (1);" * 3000, 2)
    expect(pair[1].url, "tps>=100000,p95<=1us", "green", tps=(0, 0))
    pair[1].repeat("DO SLEEP(0.1);" * 400)
    expect(pair[1].url, "p50<=50ms", "red", p50=(90, 130), tps=(8, 11))


@pytest.mark.parametrize("pair", ["8.4", "9"], indirect=True)
def test_a_server_that_requires_tls_lets_the_probe_in(mysql):
    mysql.sql("SET GLOBAL require_secure_transport = ON")
    try:
        expect(mysql.url, "p95<=50ms", "green")
        newest = newest_libraries() / "lib"
        expect(mysql.url, "p95<=50ms", "green",
               env={"LD_LIBRARY_PATH": f"{newest}:{newest}/mariadb"})
    finally:
        mysql.sql("SET GLOBAL require_secure_transport = OFF")


@pytest.fixture(scope="module")
def postgres_server(scratch):
    server = Postgres(scratch / "postgres")
    yield server
    server.stop()


@pytest.fixture
def postgres(postgres_server):
    yield postgres_server
    postgres_server.stop_clients()


def test_postgres_counts_transactions_and_sees_them_wait(postgres):
    expect(postgres.url, "tps>=1000", "green", tps=(0, 1))
    postgres.bench("SELECT 1 FROM pg_am", "-c4", "-R200")
    expect(postgres.url, "tps>=1000,p95<=50ms", "green", tps=(150, 250), p95=(0, 50))
    postgres.stop_clients()
    postgres.bench("SELECT pg_sleep(0.02) FROM pg_am LIMIT 1", "-c4")
    expect(postgres.url, "tps>=1000", "red", tps=(130, 230))
    expect(postgres.url, "tps>=100,p95<=50ms", "yellow", p95=(18, 50))


@pytest.mark.parametrize("clients", ["leaving", "pooled", "busy", "tail"])
def test_postgres_is_red_with_slow_statements_from_any_kind_of_client(postgres, clients):
    if clients == "leaving":
        postgres.repeat("SELECT pg_sleep(0.2)", 4)
    elif clients == "tail":
        postgres.bench("SELECT pg_sleep(0.2 * (random() < 0.25)::int)", "-c16", "-R100")
    else:
        postgres.bench("SELECT pg_sleep(0.2)", "-c4", *["-R5"] * (clients == "pooled"))
    expect(postgres.url, "p95<=50ms", "red", p95=(100, 500))


def test_postgres_counts_a_statement_once_that_it_sees_run_and_end(postgres):
    for _ in range(4):
        postgres.bench("SELECT pg_sleep(0.4);\n\\sleep 600 ms")
    expect(postgres.url, "p95<=50ms", "red", tps=(2.6, 5.4))


def test_postgres_is_red_while_it_hangs(postgres):
    postgres.repeat("SELECT pg_sleep(9)", 2)
    expect(postgres.url, "p95<=50ms", "red")


def test_postgres_is_not_red_for_one_slow_connection(postgres):
    postgres.bench("SELECT pg_sleep(0.2)", "-R2")
    postgres.bench("SELECT 1 FROM pg_am", "-c2", "-R1000")
    expect(postgres.url, "p95<=50ms", "green", "yellow")


def test_what_postgres_lacks_is_named(postgres):
    assert "GRANT pg_monitor" in settled(postgres.url.replace("=probe", "=bare"), "tps>=1")[-1]
    assert "password authentication failed" in settled(
        postgres.url.replace("=probe", "=nobody"), "tps>=1")[-1]
    socket = f"{postgres.directory}/.s.PGSQL.{postgres.port}"
    expect(f"postgresql://{socket}?user=probe&dbname=template1", "tps>=1", "green")


def test_the_newest_libraries_work_within_the_sandbox(postgres):
    newest = {"LD_LIBRARY_PATH": f"{newest_libraries()}/lib"}
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=db",
                    "-keyout", "server.key", "-out", "server.crt"], check=True, capture_output=True,
                   cwd=postgres.directory / "data")
    postgres.sql("ALTER SYSTEM SET ssl = on")
    postgres.sql("SELECT pg_reload_conf()")
    expect(postgres.url, "p95<=50ms", "green", env=newest)
    expect(postgres.url, "p95<=50ms", "green")
    postgres.start("openssl", "s_server", "-www", "-accept", f"127.0.0.1:{(port := free_port())}",
                   "-key", postgres.directory / "data/server.key",
                   "-cert", postgres.directory / "data/server.crt")
    expect(f"https://127.0.0.1:{port}/", "p95<=2s", "green", env=newest)
