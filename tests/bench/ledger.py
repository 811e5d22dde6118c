"""The soak's PostgreSQL: in a pod that NRI reports, with a probe, and with sums that must agree."""

import re
import subprocess
import tempfile

from bench import datasets
from lib import cri, guest, services
from lib.guest import run
from lib.services import POSTGRES_PROGRAMS

DATA_MIB = 16
TPS = 3
# pgbench adds each transaction's amount to an account, a teller, a branch and its history.
SUMS = """SELECT sum(abalance) FROM pgbench_accounts UNION SELECT sum(tbalance) FROM pgbench_tellers
    UNION SELECT sum(bbalance) FROM pgbench_branches UNION SELECT sum(delta) FROM pgbench_history"""


class Ledger:
    def __init__(self) -> None:
        self.directory = datasets.postgres(DATA_MIB)
        pod = cri.Pod("ledger", "burstable", {
            "pageqos.io/weight": "400", "pageqos.io/slo": "p90<=2s",
            "pageqos.io/probe": "postgres:///mailbox?user=postgres"}, "")
        self.container = cri.PodContainer(pod, "postgres", 400)
        services.start_postgres(self.container, self.directory)
        self.login = [f"--host={self.container.mailbox}", "--username=postgres"]
        self.output = tempfile.TemporaryFile("a+")
        self.client = subprocess.Popen(
            [POSTGRES_PROGRAMS / "pgbench", *self.login, "--no-vacuum", f"--rate={TPS}",
             "--client=2", "--progress=1", "--time=1000000", "postgres"],
            stdout=subprocess.DEVNULL, stderr=self.output)

    def tps_each_second(self) -> list[float]:
        self.output.seek(0)
        return [float(tps) for tps in re.findall(r"progress: \S+ s, (\S+) tps", self.output.read())]

    def is_sound(self) -> bool:
        """Ends the load, and reads the tables anew from the disk."""
        has_run_throughout = self.client.poll() is None
        self.client.kill()
        self.client.wait()
        services.stop_postgres(self.container)
        guest.drop_data()
        services.start_postgres(self.container, self.directory)
        sums = run(POSTGRES_PROGRAMS / "psql", *self.login, "-Atc", SUMS).stdout.split()
        return has_run_throughout and len(sums) == 1
