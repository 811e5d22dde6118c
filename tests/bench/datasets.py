"""The data of the pairs, made once in a boot. Databases are kept between boots. In the guest."""

import mmap
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from bench.rig import progress
from lib import guest, services
from lib.guest import MIB, run
from lib.services import AS_POSTGRES, POSTGRES_PROGRAMS

# The host's build/bench/tools.
KEPT = Path("/share/datasets")
BACKUP_FILE_MIB = 4

PGBENCH_MIB_PER_SCALE = 15
POSTGRES_CONF = """listen_addresses = ''
shared_buffers = 16MB
dynamic_shared_memory_type = sysv
max_connections = 20
"""

ROCKSDB_VALUE_BYTES = 1000
ROCKSDB_KEYS_PER_MIB = 1024


def kept(directory: Path, build: Callable[[Path], object]) -> Path:
    archive = KEPT / f"{directory.name}.tar"
    if directory.exists():
        return directory
    if archive.exists():
        run("tar", "-b2048", "-C", directory.parent, "-xf", archive)
        return directory

    progress(f"Making {directory.name}, which is kept for later boots")
    build(directory)
    KEPT.mkdir(exist_ok=True)
    unfinished = archive.with_suffix(f".{os.urandom(4).hex()}")
    run("tar", "-b2048", "-C", directory.parent, "-cf", unfinished, directory.name)
    unfinished.rename(archive)
    return directory


def mariadb(mib: int, page_kib: int = 16) -> Path:
    return kept(Path(f"/data/mariadb-{mib}-{page_kib}"), lambda directory: shutil.copytree(
        services.database_template(mib, page_kib), directory))


def postgres(mib: int) -> Path:
    def as_postgres(program: str, *arguments: object) -> None:
        run("env", "-C/", *AS_POSTGRES.split(), POSTGRES_PROGRAMS / program, *arguments)

    def build(directory: Path) -> None:
        directory.mkdir()
        shutil.chown(directory, "postgres")
        as_postgres("initdb", "--no-sync", "--no-locale", "--auth=trust", directory)
        (directory / "postgresql.conf").write_text(POSTGRES_CONF)
        as_postgres("pg_ctl", "start", "-D", directory, "-l/dev/null",
                    "-o-k/tmp --wal_level=minimal --max_wal_senders=0")
        as_postgres("pgbench", "-h/tmp", "--initialize", "--quiet",
                    f"--scale={max(1, mib // PGBENCH_MIB_PER_SCALE)}")
        as_postgres("pg_ctl", "stop", "-D", directory)

    return kept(Path(f"/data/postgres{POSTGRES_PROGRAMS.parent.name}-{mib}"), build)


def rocksdb_options(directory: Path, mib: int) -> str:
    return (f"--db={directory} --num={mib * ROCKSDB_KEYS_PER_MIB} "
            f"--value_size={ROCKSDB_VALUE_BYTES} --compression_type=none")


def rocksdb(mib: int) -> Path:
    return kept(Path(f"/data/rocksdb-{mib}"), lambda directory: run(
        "db_bench", *rocksdb_options(directory, mib).split(), "--disable_wal",
        "--benchmarks=fillseq,flush"))


def plain_file(name: str, mib: int) -> Path:
    guest.make_file(Path(f"/data/{name}"), mib)
    return Path(f"/data/{name}")


def backup_tree(mib: int) -> Path:
    tree = Path(f"/data/tree-{mib}")
    if not tree.exists():
        tree.mkdir()
        # A direct write needs aligned memory.
        with mmap.mmap(-1, BACKUP_FILE_MIB * MIB) as block:
            for number in range(mib // BACKUP_FILE_MIB):
                file = os.open(tree / str(number), os.O_WRONLY | os.O_CREAT | os.O_DIRECT)
                os.write(file, block)
                os.close(file)
    return tree
