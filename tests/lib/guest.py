"""Containers, files and disks inside the test guest. Never imported on the host."""

import ctypes
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

MIB = 1 << 20
PAGE_BYTES = 4 << 10
# Of a request in the loads and the traces.
BLOCK_BYTES = 64 << 10
# The requests and bytes a second that tests/vm/run gives a data disk.
USUAL_DISK_RATE = (1000, 40 * MIB)
CGROUPS = Path("/sys/fs/cgroup")
SWITCHES = Path("/sys/kernel/mm/pageqos")
ON_BY_DEFAULT = ("weighted_reclaim", "color_order", "shared_pages", "pacing", "cache_limit",
                 "eviction_policy", "miss_curve", "slices")
MECHANISMS = (*ON_BY_DEFAULT, "lock_queue")
# How many times longer everything takes on the debug kernel.
SLOWNESS = 6 if Path("/proc/lockdep").exists() else 1
OBEY_MAILBOX = ("bash", "-c", 'while read -r line; do eval "$line" & done <>/mailbox/commands')
SYS_CLONE3 = 435
T = TypeVar("T")

if not Path("/host/parameters").exists():
    raise ImportError("this module changes cgroups and disks: use it through tests/vm/run")


def run(*command: object, check: bool = True) -> subprocess.CompletedProcess[str]:
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if check and result.returncode != 0:
        raise RuntimeError(f"{command} ended with {result.returncode}: {result.stderr}")
    return result


def wait_for(condition: Callable[[], T], seconds: float = 30) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds * SLOWNESS
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"a condition was still false after {seconds} s")
        time.sleep(0.2)
    return value


def status() -> Any:
    return json.loads(run("pageqos", "status", "--json").stdout)


def metrics() -> str:
    with socket.create_connection(("127.0.0.1", 9742)) as connection:
        connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        return connection.makefile("rb").read().partition(b"\r\n\r\n")[2].decode()


def metric(name: str, label: str = "", scrape: str = "") -> float:
    return next(float(line.split()[-1]) for line in (scrape or metrics()).splitlines()
                if line.startswith(f"pageqos_{name}") and label in line)


def wait_for_sensor() -> None:
    """Until its programs run, or it is clear that they will not."""
    wait_for(lambda: "being loaded" not in run("pageqos", "status").stdout, 60)


def daemon_pid() -> int:
    return int(run("systemctl", "show", "--value", "-pMainPID", "pageqosd").stdout)


def wait_ticks(count: int) -> None:
    goal = metric("ticks_total") + count
    wait_for(lambda: metric("ticks_total") >= goal, 30 + count)


@contextmanager
def daemon_ending() -> Iterator[None]:
    """For a block that ends the daemon: systemd starts no other, and has cleaned up afterwards."""
    # The guest's drop-in for the unit names this file.
    held = Path("/run/daemon-held")
    held.touch()
    try:
        yield
        wait_for(lambda: run("systemctl", "show", "--value", "-pSubState", "pageqosd").stdout
                 .startswith(("dead", "failed", "auto-restart")))
        # Newer versions of systemd go on calling a unit whose restart was held "activating".
        run("systemctl", "stop", "pageqosd")
    finally:
        held.unlink()


def wait_for_hooks() -> None:
    """A hook that misses its deadline leaves a worker behind, which has another minute."""
    wait_for(lambda: run("pgrep", "-x", "pageqos-hook", check=False).returncode == 1, 70)


@contextmanager
def sleeper_with_id(pid: int) -> Iterator[None]:
    """By clone3(), since any other fork could take the id that ns_last_pid has set up."""
    wanted = ctypes.c_int(pid)
    # struct clone_args, with exit_signal, set_tid and set_tid_size.
    arguments = (ctypes.c_uint64 * 10)(0, 0, 0, 0, signal.SIGCHLD, 0, 0, 0,
                                       ctypes.addressof(wanted), 1)
    child = ctypes.PyDLL(None).syscall(SYS_CLONE3, arguments, ctypes.sizeof(arguments))
    if child == 0:
        os.execv("/usr/bin/sleep", ["sleep", "1000"])
    assert child == pid
    try:
        yield
    finally:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def number_after(key: str, file: Path) -> int:
    return int(file.read_text().split(key)[1].split()[0])


def keyed(file: Path) -> dict[str, int]:
    return {key: int(value) for key, value in map(str.split, file.read_text().splitlines())}


def kernel_complaints() -> list[str]:
    return re.findall(r".*(?:WARNING:|BUG:|oom-kill).*", run("dmesg").stdout)


def wait_for_workers() -> None:
    """The kernel's unbound workers, which bring cached folios in line with a new policy."""
    wait_for(lambda: run("pgrep", "--runstates=R,D", "^kworker/u", check=False).returncode == 1)


def cache_bytes(cgroup: Path) -> int:
    """By the kernel's ordinary statistics, not by pageqos's own count."""
    stat = keyed(cgroup / "memory.stat")
    return stat["active_file"] + stat["inactive_file"]


def device_number(name: str) -> str:
    return Path(f"/sys/class/block/{name}/dev").read_text().strip()


def iocost_line(file: str, disk: str) -> str:
    """The disk's line of io.cost.qos or io.cost.model, without its number."""
    lines = (CGROUPS / f"io.cost.{file}").read_text().splitlines()
    return dict(line.split(" ", 1) for line in lines).get(device_number(disk), "")


def has_iocost_on(disk: str) -> bool:
    return iocost_line("qos", disk).startswith("enable=1")


def disk_weight(cgroup: Path, disk: str = "vdb") -> int | None:
    """The io.weight that the cgroup has for that disk alone."""
    return keyed(cgroup / "io.weight").get(device_number(disk))


def drop_caches() -> None:
    """Inodes too: a cached one has its writeback charged to the cgroup that last wrote it."""
    os.sync()
    # An inode that was used lately survives a pass.
    for _ in range(3):
        Path("/proc/sys/vm/drop_caches").write_text("3")


def drop_file(path: Path) -> None:
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def drop_data() -> None:
    """The same for the data disks alone: QEMU would have to translate every program again."""
    os.sync()
    for top in ("/data", "/mnt"):
        for directory, _, names in os.walk(top):
            for name in names:
                with suppress(OSError):
                    drop_file(Path(directory, name))
    for _ in range(3):
        Path("/proc/sys/vm/drop_caches").write_text("2")


@contextmanager
def disk_rate(iops: int, bps: int, then: tuple[int, int] = USUAL_DISK_RATE) -> Iterator[None]:
    """Changes the limits of the disk behind /data for a while; 0 lifts one."""
    run("disk-rate", iops, bps)
    try:
        yield
    finally:
        run("disk-rate", *then)


@contextmanager
def swapping(mib: int) -> Iterator[None]:
    """To a file on the disk behind /data."""
    run("sh", "-ec", f"umask 077; fallocate -l{mib}M /data/swap; mkswap /data/swap")
    run("swapon", "/data/swap")
    try:
        yield
    finally:
        run("swapoff", "/data/swap")
        Path("/data/swap").unlink()


def set_switches(**values: bool) -> None:
    for name, on in values.items():
        if int((SWITCHES / name).read_text()) != on:
            (SWITCHES / name).write_text(str(int(on)))


def use_mglru(on: bool) -> None:
    enabled = Path("/sys/kernel/mm/lru_gen/enabled")
    if bool(int(enabled.read_text(), 16)) != on:
        enabled.write_text("y" if on else "n")


def cached_part(file: Path) -> float:
    return int(run("fincore", "-nbo", "RES", file).stdout) / file.stat().st_size


@cache
def files_of(program: str) -> list[Path]:
    path = shutil.which(program) or program
    return [Path(word) for word in (path, *run("ldd", path).stdout.split()) if word[0] == "/"]


def cache_program(program: str) -> None:
    """With its libraries. The first container to run it would otherwise read and hold them."""
    for file in files_of(program):
        buffer = bytearray(MIB)
        with file.open("rb", buffering=0) as stream:
            while stream.readinto(buffer):
                pass


def make_file(path: Path, mib: int) -> None:
    """Writes the file around the cache, so that no cgroup holds any of it."""
    if not path.exists() or path.stat().st_size != mib * MIB:
        run("dd", "if=/dev/zero", f"of={path}", "bs=1M", f"count={mib}", "oflag=direct")


def limit_slice(name: str, mib: int) -> None:
    run("systemctl", "set-property", "--runtime", name, f"MemoryMax={mib}M")


def new_root() -> Path:
    """No image can be pulled, so a container's root is a few links into the guest's /usr."""
    root = Path(tempfile.mkdtemp(prefix="root-"))
    root.chmod(0o755)
    for name in ("usr", "tmp", "data", "etc"):
        (root / name).mkdir()
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / name).symlink_to(f"usr/{name}")
    return root


@cache
def image() -> str:
    run("sh", "-c", f"tar -C {new_root()} -c . | docker import - base")
    return "base"


def docker_run(*options: object) -> list[object]:
    """The start of a command line, up to the container's own command."""
    return ["docker", "run", "--network=none", "-v/usr:/usr:ro", "-v/data:/data",
            *(f"-v/etc/{name}:/etc/{name}:ro" for name in ("alternatives", "passwd", "group")),
            *options, image()]


class Container:
    """A Docker container that runs the commands sent to it, without the cost of `docker exec`."""

    def __init__(self, name: str, weight: int, *options: object, runtime: str = "pageqos"):
        self.open_mailbox(name, weight)
        self.id = run(*docker_run(
            "-d", f"--name={name}", f"--runtime={runtime}", f"-ePAGEQOS_WEIGHT={weight}",
            f"-v{self.mailbox}:/mailbox", *options), *OBEY_MAILBOX).stdout.strip()
        self.cgroup = next(CGROUPS.glob(f"*/*{self.id}*"))

    def open_mailbox(self, name: str, weight: int) -> None:
        self.name, self.weight = name, weight
        self.mailbox = Path(tempfile.mkdtemp(prefix=f"{name}-", dir="/run"))
        os.mkfifo(self.mailbox / "commands")

    def send(self, command: str) -> None:
        (self.mailbox / "commands").write_text(command + "\n")

    def execute(self, command: str, seconds: float = 60) -> None:
        """Waits until the command has ended, however it does."""
        done = self.mailbox / "done"
        done.unlink(missing_ok=True)
        self.send(f"{command}; touch /mailbox/done")
        wait_for(done.exists, seconds)

    def pids(self, program: str) -> list[int]:
        found = []
        for procs in self.cgroup.glob("**/cgroup.procs"):
            for pid in procs.read_text().split():
                with suppress(FileNotFoundError, ProcessLookupError):
                    if Path(f"/proc/{pid}/comm").read_text().strip() == program:
                        found.append(int(pid))
        return found

    def signal(self, program: str, number: int) -> None:
        for pid in self.pids(program):
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def cache_bytes(self) -> int:
        return cache_bytes(self.cgroup)

    def read(self, file: str) -> str:
        return (self.cgroup / file).read_text().strip()

    def counter(self, file: str, *keys: str) -> int:
        """The sum of those keys' values in a keyed file."""
        return sum(value for key, value in keyed(self.cgroup / file).items() if key in keys)

    def disk_counter(self, disk: str, key: str) -> int:
        """From io.stat, where a disk without I/O may share its line with the next one."""
        counters = self.read("io.stat").partition(f"{device_number(disk)} rbytes=")
        return int(re.findall(rf"{key}=(\d+)", "".join(counters[1:]))[0]) if counters[1] else 0

    def status(self) -> Any:
        return next((entry for entry in status()["containers"] if entry["id"] == self.id), None)

    def remove(self) -> None:
        run("docker", "rm", "-f", self.id, check=False)


def start_containers(prefix: str, weights: Sequence[int], *options: object,
                     runtime: str = "pageqos") -> list[Container]:
    image()
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(
            lambda i: Container(f"{prefix}{i}", weights[i], *options, runtime=runtime),
            range(len(weights))))
