"""MariaDB, PostgreSQL and nginx in containers, and the loads that measure them from outside."""

import re
import shutil
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lib.guest import Container, run, wait_for

PASSWORD = "s3cret-word"
# Four fit in one of InnoDB's pages.
ROW_BYTES = 3600
ROWS_PER_MIB = 256
CLIENTS = 8

# Its own buffer pool is small, so that the page cache is what counts.
MARIADB = ("mariadbd --no-defaults --user=root --innodb-buffer-pool-size=8M "
           "--innodb-log-file-size=16M --innodb-buffer-pool-load-at-startup=0 "
           "--aria-pagecache-buffer-size=1M --key-buffer-size=0 --skip-name-resolve")
THROUGH_THE_CACHE = "--innodb-flush-method=fsync"
HISTORY = ("--performance-schema --performance-schema-consumer-events-statements-current "
           "--performance-schema-consumer-events-statements-history")
BY_SOCKET = "mysql:///mailbox/mysql.sock?user=probe&password-file=/mailbox/password"

# Each release of Debian has one version.
POSTGRES_PROGRAMS = next(Path("/usr/lib/postgresql").glob("*/bin"))
AS_POSTGRES = "setpriv --reuid=postgres --regid=postgres --clear-groups"

NGINX_CONF = """user root; daemon off; pid /mailbox/pid; error_log /mailbox/errors;
events {{}}
http {{
    log_format timed '$remote_addr - - [$time_local] "$request" $status $body_bytes_sent '
                     '"$http_referer" "$http_user_agent" $request_time';
    access_log /mailbox/access.log timed;
    aio threads; output_buffers 1 64k;
    client_body_temp_path /tmp; proxy_temp_path /tmp; fastcgi_temp_path /tmp;
    uwsgi_temp_path /tmp; scgi_temp_path /tmp;
    server {{ listen 127.0.0.1:80; listen unix:/mailbox/http.sock; root {root};
              location = /slow {{ limit_rate 2k; return 200 "{filler}"; }} }}
}}
"""


def sql(socket: Path, statements: str) -> subprocess.CompletedProcess[str]:
    return run("mariadb", "--no-defaults", "-N", f"--socket={socket}", "-e", statements,
               check=False)


def page_options(page_kib: int) -> str:
    """The buffer pool is the least that InnoDB takes with such pages."""
    return f"--innodb-page-size={page_kib}k --innodb-buffer-pool-size=24M" * (page_kib > 16)


@cache
def database_template(mib: int, page_kib: int, /) -> Path:
    """A table for sysbench, and the users `load` and `probe`, which has the least grant."""
    directory, socket = Path(f"/data/template{mib}-{page_kib}"), Path("/run/template.sock")
    options = [*MARIADB.split()[1:], *page_options(page_kib).split(), f"--datadir={directory}"]
    if page_options(page_kib):
        run("mariadb-install-db", *options, "--skip-test-db")
    else:
        shutil.copytree("/var/lib/mysql", directory)
    server = subprocess.Popen(["mariadbd", *options, f"--socket={socket}", "--skip-networking"],
                              stderr=subprocess.DEVNULL)
    wait_for(lambda: sql(socket, "DO 1").returncode == 0, 120)
    sql(socket, f"""
        CREATE USER `load`@localhost, probe@localhost IDENTIFIED BY '{PASSWORD}',
            probe@`127.0.0.1` IDENTIFIED BY '{PASSWORD}', bare@localhost;
        GRANT SELECT ON performance_schema.* TO probe@localhost, probe@`127.0.0.1`;
        CREATE DATABASE sbtest; USE sbtest; GRANT ALL ON sbtest.* TO `load`@localhost;
        CREATE TABLE sbtest1 (id INT PRIMARY KEY, k INT, c CHAR(120), pad BLOB);
        SET unique_checks = 0, foreign_key_checks = 0;
        INSERT INTO sbtest1 SELECT seq, seq, seq, REPEAT('x', {ROW_BYTES})
            FROM seq_1_to_{mib * ROWS_PER_MIB};
        SHUTDOWN""").check_returncode()
    server.wait()
    return directory


@dataclass
class Second:
    """One line of sysbench's report."""

    tps: float
    p95_msec: float
    # Transactions that were due, and not yet begun.
    queued: int


class Sysbench:
    """Point selects at a rate, or as many as the server does for a rate of 0."""

    def __init__(self, database: "Database", rate: float, test: str = "oltp_point_select",
                 clients: int = CLIENTS):
        self.output = tempfile.TemporaryFile("a+")
        self.process = subprocess.Popen(
            ["stdbuf", "-oL", "sysbench", test, f"--mysql-socket={database.socket}",
             "--mysql-user=load", f"--table-size={database.mib * ROWS_PER_MIB}",
             f"--threads={clients}", f"--rate={round(rate)}", "--rand-type=uniform", "--time=0",
             "--report-interval=1", "run"], stdout=self.output, stderr=subprocess.STDOUT)

    def text(self) -> str:
        self.output.seek(0)
        return self.output.read()

    def seconds(self) -> list[Second]:
        return [Second(float(tps), float(p95), int(queued or 0)) for tps, p95, queued in re.findall(
            r"tps: (\S+) .*95%\): (\S+) .*\n(?:.*queue length: (\d+))?", self.text())]

    def stop(self) -> list[Second]:
        self.process.kill()
        self.process.wait()
        return self.seconds()


class Database:
    def __init__(self, container: Container, mib: int, options: str = THROUGH_THE_CACHE,
                 directory: Path | None = None):
        self.container, self.mib = container, mib
        self.socket = container.mailbox / "mysql.sock"
        self.directory = directory or Path(f"/data/db-{container.name}-{mib}")
        self.table = self.directory / "sbtest/sbtest1.ibd"
        (container.mailbox / "password").write_text(f"{PASSWORD}\n")
        if not self.directory.exists():
            shutil.copytree(database_template(mib, 16), self.directory)
        container.send(f"{MARIADB} --datadir={self.directory} --socket=/mailbox/mysql.sock "
                       f"{options} 2>/mailbox/log")

    def wait_until_ready(self) -> None:
        try:
            wait_for(lambda: self.socket.exists() and sql(self.socket, "DO 1").returncode == 0, 60)
        except TimeoutError as error:
            raise RuntimeError((self.container.mailbox / "log").read_text()) from error


def start_nginx(container: Container, root: Path) -> Path:
    """Returns a socket of its, for clients outside. /slow takes a second or two."""
    socket = container.mailbox / "http.sock"
    (container.mailbox / "nginx.conf").write_text(NGINX_CONF.format(root=root, filler="x" * 3900))
    container.send("nginx -e /mailbox/errors -c /mailbox/nginx.conf")
    wait_for(socket.exists)
    return socket


def start_postgres(container: Container, directory: Path) -> None:
    """Its socket is in the mailbox."""
    log = container.mailbox / "log"
    container.mailbox.chmod(0o777)
    log.write_text("")
    container.send(f"{AS_POSTGRES} {POSTGRES_PROGRAMS}/postgres -D {directory} -k /mailbox "
                   "2>/mailbox/log")
    wait_for(lambda: re.search("ready to accept|FATAL", log.read_text()), 120)
    assert "FATAL" not in log.read_text(), log.read_text()


def stop_postgres(container: Container) -> None:
    """So that its next start need not recover its data."""
    container.signal("postgres", signal.SIGINT)
    wait_for(lambda: not container.pids("postgres"), 120)
