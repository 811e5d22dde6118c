"""Database servers on the host's loopback, for the probes' tests."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

CACHE = Path(os.environ.get("PAGEQOS_CACHE")
             or Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "pageqos")
PASSWORD = "s3cret-word"


def from_conda_forge(name: str, *packages: str) -> Path:
    """Returns the prefix in which they are installed."""
    prefix = CACHE / f"conda-{name}"
    if not (prefix / "complete").exists():
        if not shutil.which("micromamba"):
            raise RuntimeError(f"{packages[0]} is not in Debian; install micromamba to fetch it")
        subprocess.run(["micromamba", "create", "-qy", "-p", prefix, "--override-channels",
                        "-c", "conda-forge", *packages], check=True)
        (prefix / "complete").touch()
    return prefix


def newest_libraries() -> Path:
    return from_conda_forge("newest", "libcurl", "postgresql", "mariadb-connector-c")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Server:
    def __init__(self, directory: Path):
        directory.mkdir()
        self.directory, self.port = directory, free_port()
        self.processes: list[subprocess.Popen[bytes]] = []
        self.password_file = directory / "password"
        self.password_file.write_text(PASSWORD)

    def client(self) -> list[str]:
        """The command that runs the statements that follow it."""
        raise NotImplementedError

    def start(self, *command: str | Path) -> None:
        with (self.directory / "log").open("a") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log,
                                                   start_new_session=True))

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + 120
        while subprocess.run([*self.client(), "SELECT 1"], capture_output=True).returncode:
            if time.monotonic() > deadline or self.processes[0].poll() is not None:
                raise RuntimeError((self.directory / "log").read_text())
            time.sleep(0.2)

    def sql(self, statements: str) -> None:
        subprocess.run([*self.client(), statements], check=True, stdout=subprocess.DEVNULL)

    def repeat(self, statements: str, clients: int = 1, pause_sec: float = 0) -> None:
        """Each client connects, runs the statements and leaves, again and again."""
        for _ in range(clients):
            self.start("sh", "-c", f'while "$@" >/dev/null; do sleep {pause_sec}; done', "sh",
                       *self.client(), statements)

    def stop_clients(self) -> None:
        while len(self.processes) > 1:
            self.stop_last()

    def stop_last(self) -> None:
        os.killpg(self.processes[-1].pid, 9)
        self.processes.pop().wait()

    def stop(self) -> None:
        self.stop_clients()
        self.processes[0].terminate()
        self.processes[0].wait()


class Mysql(Server):
    """version is MySQL's, or "mariadb" for Debian's. Its settings are the defaults."""

    def __init__(self, directory: Path, version: str):
        super().__init__(directory)
        self.is_mariadb = version == "mariadb"
        data = ["--no-defaults", f"--datadir={directory}/data"]
        data += ["--user=root"] * (os.geteuid() == 0)
        if self.is_mariadb:
            program = Path("/usr/sbin/mariadbd")
            create = ["mariadb-install-db", *data, "--auth-root-authentication-method=normal",
                      "--skip-test-db"]
            options = ["--log-bin=binlog", "--slave-parallel-threads=4", "--performance-schema",
                       "--performance-schema-consumer-events-statements-current",
                       "--performance-schema-consumer-events-statements-history"]
        else:
            program = from_conda_forge(f"mysql-{version}", f"mysql-server={version}") / "bin/mysqld"
            create, options = [str(program), *data, "--initialize-insecure"], ["--mysqlx=0"]
        subprocess.run(create, check=True, capture_output=True)
        self.start(program, *data, *options, f"--socket={directory}/socket", f"--port={self.port}",
                   "--bind-address=127.0.0.1", f"--server-id={self.port}", "--skip-name-resolve")
        self.wait_until_ready()
        self.sql(f"""SET sql_log_bin = 0;
            CREATE USER probe@`127.0.0.1` IDENTIFIED BY '{PASSWORD}', copier@`127.0.0.1`;
            GRANT REPLICATION SLAVE ON *.* TO copier@`127.0.0.1`;
            GRANT SELECT ON performance_schema.* TO probe@`127.0.0.1`""")
        self.url = f"mysql://127.0.0.1:{self.port}?user=probe&password-file={self.password_file}"

    def client(self) -> list[str]:
        return ["mariadb", "--no-defaults", "-uroot", f"--socket={self.directory}/socket", "-e"]

    def replicate(self, source: "Mysql") -> None:
        word = "MASTER" if self.is_mariadb else "SOURCE"
        self.sql(f"""CHANGE {"" if self.is_mariadb else "REPLICATION"} {word} TO
            {word}_HOST = '127.0.0.1', {word}_PORT = {source.port}, {word}_USER = 'copier';
            START REPLICA""")


class Postgres(Server):
    """The newest, with its defaults. It refuses to run as root."""

    def __init__(self, directory: Path):
        super().__init__(directory)
        self.programs = newest_libraries() / "bin"
        # In a user namespace, root's files are still its own.
        as_user = ["unshare", "--map-user=1", "--map-group=1"] * (os.geteuid() == 0)
        subprocess.run([*as_user, self.programs / "initdb", "-NUpostgres", "--auth-local=trust",
                        "--auth-host=scram-sha-256", directory / "data"], check=True,
                       capture_output=True)
        self.start(*as_user, self.programs / "postgres", "-D", directory / "data", "-k", directory,
                   "-h", "127.0.0.1", "-p", str(self.port))
        self.wait_until_ready()
        self.sql(f"""CREATE USER probe PASSWORD '{PASSWORD}' IN ROLE pg_monitor;
            CREATE USER bare PASSWORD '{PASSWORD}'""")
        self.url = (f"postgres://127.0.0.1:{self.port}/postgres?user=probe"
                    f"&password-file={self.password_file}")

    def client(self) -> list[str]:
        return [str(self.programs / "psql"), "-X", "-h", str(self.directory), "-p", str(self.port),
                "-Upostgres", "-c"]

    def bench(self, script: str, *options: str) -> None:
        """Clients that keep their connections."""
        file = self.directory / f"script{len(self.processes)}"
        file.write_text(script)
        self.start(self.programs / "pgbench", "-nT999", "-h", self.directory, "-p", str(self.port),
                   "-Upostgres", "-f", file, *options, "postgres")
