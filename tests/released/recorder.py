"""The guest's half of tests/released/record: runs the release, and keeps what it writes."""

import json
import shutil
import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from lib import guest, numa
from lib.guest import run
from released import FIXTURES, crash, names, state
from released.scene import BACKEND, RUN_DIR, SLICE, Scene, playing

SHARE = Path("/share")
OUT = SHARE / "fixtures"
PROGRAMS = Path("/usr/local/bin")
WATCH_SEC = 30


def write_names(file: Path, found: Iterable[str]) -> None:
    file.write_text("".join(f"{name}\n" for name in sorted(found)))


def install_release() -> None:
    run("systemctl", "stop", "pageqosd")
    run("dpkg", "-x", SHARE / "pageqos.deb", "/var/tmp/released")
    for program in PROGRAMS.glob("pageqos*"):
        program.unlink()
    shutil.copytree("/var/tmp/released/usr/bin", PROGRAMS, dirs_exist_ok=True)


def record_interfaces() -> None:
    write_names(OUT / "commands.txt", names.commands(PROGRAMS))
    write_names(OUT / "protocol.txt", names.protocol((SHARE / "pageqos.proto").read_text()))
    (OUT / "checked").mkdir()
    for file in (FIXTURES / "inputs").iterdir():
        (OUT / "checked" / f"{file.stem}.json").write_text(run("pageqos", "check", file).stdout)


def record_names(scene: Scene) -> None:
    seen: dict[str, set[str]] = defaultdict(set)
    end = time.monotonic() + WATCH_SEC
    while time.monotonic() < end:
        for file, found in scene.observe().items():
            seen[file] |= found
        time.sleep(0.5)
    for file, found in seen.items():
        write_names(OUT / BACKEND / file, found)


def record_remains(scene: Scene) -> None:
    """What the daemon leaves when it is killed, and what its own --restore makes of that."""
    def look() -> dict[str, object]:
        return {"controls": state.controls([SLICE, *filter(Path.is_dir, SLICE.iterdir())]),
                "threads": {thread: numa.allowed(thread) for thread in threads}}

    managed = state.identities(guest.status())
    threads = [int(task.name) for pid in scene.heavy.pids("fio")
               for task in Path(f"/proc/{pid}/task").iterdir()]
    scene.paint("green")
    # The patched kernel needs neither disk limits nor pins.
    crash.kill_when(lambda: BACKEND == "patched" or (scene.heavy.read("io.max") and
                                                     any(RUN_DIR.glob("undo-pins-*"))))
    shutil.copytree(RUN_DIR, OUT / BACKEND / "run", copy_function=shutil.copyfile,
                    ignore=shutil.ignore_patterns("*.sock", "lock", "claims"))
    left = look()
    run("pageqosd", "--restore")
    (OUT / BACKEND / "node.json").write_text(json.dumps(
        {"disk": guest.device_number("vdb"), "managed": managed, "left": left, "restored": look()},
        indent=1, sort_keys=True) + "\n")
    run("systemctl", "start", "pageqosd")


def main() -> None:
    install_release()
    (OUT / BACKEND).mkdir(parents=True)
    if BACKEND == "stock":
        record_interfaces()
    with crash.unattended(), playing() as scene:
        record_names(scene)
        record_remains(scene)


if __name__ == "__main__":
    main()
