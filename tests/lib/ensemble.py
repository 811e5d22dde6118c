"""All four capabilities at once, each with its promise. Runs in the guest."""

import time
from pathlib import Path

from lib import guest, load, numa, services
from lib.bare import Worker
from lib.guest import MIB, run, wait_for

SLICE = "ensemble.slice"
POOL_MIB = 120
FILE_MIB = 128
# Slow enough for the disk, and not the emulated CPUs, to be what they wait for.
DISK_RATE = (1000, 14 * MIB)
CACHE_MAX_MIB = 32
TPS = 5
SLICED = Path("/data/ensemble/file")
CHECKSUMS = "--verify=xxhash --verify_state_save=0"


class Ensemble:
    """Two weighted writers, a probed MariaDB, a scan under cache-max and a sliced reader."""

    def __init__(self) -> None:
        self.written = [Path(f"/data/written{i}") for i in range(2)]
        scanned = Path("/data/scan")
        SLICED.parent.mkdir(exist_ok=True)
        guest.limit_slice(SLICE, POOL_MIB)
        self.writers = [Worker(f"writer{weight}", weight, parent=SLICE) for weight in (100, 400)]
        self.server = Worker("server", 400, {"probe": services.BY_SOCKET, "slo": "p90<=1s"})
        self.scanner = Worker("scanner", 100, {"cache-max": f"{CACHE_MAX_MIB}m"})
        self.reader = Worker("reader", 100, {"slices": f"{SLICED.parent}=1"})
        with guest.disk_rate(0, 0, then=DISK_RATE):
            for file in (*self.written, scanned):
                guest.make_file(file, FILE_MIB)
            guest.make_file(SLICED, 16)
            guest.drop_data()
            database = services.Database(self.server, 8,
                                         f"{services.THROUGH_THE_CACHE} {services.HISTORY}")
            database.wait_until_ready()

        self.clients = services.Sysbench(database, TPS)
        self.writes = [load.fio(one, file, f"{load.SEQUENTIAL_WRITES} {CHECKSUMS} --do_verify=0")
                       for one, file in zip(self.writers, self.written)]
        self.scan = load.fio(self.scanner, scanned, load.SEQUENTIAL_READS)
        self.reads = load.fio(self.reader, SLICED, f"{load.RANDOM_READS} --rate_iops=100 --bs=4k")
        load.wait_until_started([*self.writes, self.scan, self.reads])

    def observe(self, seconds: float) -> dict[str, float]:
        jobs = [*self.writes, self.scan]
        before, start, peak = [job.moved_bytes() for job in jobs], time.time(), 0
        while time.time() < start + seconds:
            peak = max(peak, self.scanner.cache_bytes())
            time.sleep(0.5)
        light, heavy, scan = (job.moved_bytes() - earlier for job, earlier in zip(jobs, before))
        busiest = max(map(int, self.reader.read("cgroup.threads").split()), key=numa.thread_bytes)
        entry = self.server.status()
        return {"writers_ratio": heavy / max(light, 1), "scan_mib": scan / MIB,
                "scan_vs_cache_max": peak / MIB / CACHE_MAX_MIB,
                "server_green": entry["color"] == "green", "server_tps": entry["sli"].get("tps", 0),
                "reader_on_node": numa.allowed(busiest) == "1",
                "slice_on_node": numa.part_on(SLICED, 1)}

    def verify(self) -> int:
        """Ends the writers, and has fio check their files from the disk. Returns the bytes."""
        sizes = [min(job.moved_bytes() // MIB - 1, FILE_MIB) for job in self.writes]
        load.stop_all([*self.writes, self.scan])
        with guest.disk_rate(0, 0):
            guest.drop_data()
            for file, mib in zip(self.written, sizes):
                run("fio", "--name=check", "--thread", f"--filename={file}", "--bs=64k",
                    f"--size={mib}m", "--rw=read", *CHECKSUMS.split())
        return sum(sizes) * MIB

    def remove(self) -> None:
        self.clients.stop()
        for container in (*self.writers, self.server, self.scanner, self.reader):
            container.remove()
        wait_for(lambda: not guest.status()["containers"])


def broken_promises(figures: dict[str, float]) -> list[str]:
    """The bounds tell a capability that works from one that is off."""
    kept = {"weights": 2.5 < figures["writers_ratio"] < 6.5,
            "slo": figures["server_green"] > 0.5 and figures["server_tps"] > TPS / 4,
            "cache-max": figures["scan_mib"] > 1 and 0.5 < figures["scan_vs_cache_max"] < 1.3,
            "slices": figures["reader_on_node"] > 0.5 and figures["slice_on_node"] > 0.9}
    return [name for name, is_kept in kept.items() if not is_kept]
