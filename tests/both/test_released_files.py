"""What the last release's daemon left in /run/pageqos when it was killed opens whole.

The files name cgroups, threads and a disk by numbers that no other boot has. So each test rebuilds
that node, and the files get the new numbers; all their other bytes are the release's.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

from lib import guest, numa
from lib.guest import CGROUPS, run, wait_for
from released import FIXTURES, state, wire
from released.scene import BACKEND, RUN_DIR, SLICE

STORED = FIXTURES / BACKEND / "run"
# Field numbers in api/pageqos.proto. A Change and a Narrowing have the first two in common.
CGROUP, CGROUP_ID, CHANGE_DEVICE, NARROWING_THREAD, NARROWING_START_TIME = 1, 2, 4, 4, 5
RECORD_CGROUP, RECORD_CGROUP_ID, RECORD_PID = 4, 5, 8


def inode(cgroup):
    return (CGROUPS / cgroup.decode()[1:]).stat().st_ino


def start_time(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[19])


class Node:
    def __init__(self):
        text = (FIXTURES / BACKEND / "node.json").read_text()
        self.disk = guest.device_number("vdb")
        self.recorded = json.loads(text.replace(json.loads(text)["disk"], self.disk))
        self.cgroups = sorted({(CGROUPS / file).parent
                               for file in self.recorded["left"]["controls"]})
        self.processes = []
        # By the id of the recorded thread, the process that stands for it.
        self.threads = {}

    def start_process(self, cgroup):
        self.processes.append(subprocess.Popen(["sleep", "1000"]))
        (cgroup / "cgroup.procs").write_text(str(self.processes[-1].pid))
        return self.processes[-1].pid

    def build(self):
        for cgroup in self.cgroups:
            (cgroup.parent / "cgroup.subtree_control").write_text("+memory +io +cpuset")
            cgroup.mkdir()
        for cgroup in set(self.cgroups) - {SLICE}:
            self.start_process(cgroup)
        for file, text in self.recorded["left"]["controls"].items():
            if text != (CGROUPS / file).read_text().strip():
                (CGROUPS / file).write_text(text)
        for thread, cpus in self.recorded["left"]["threads"].items():
            self.threads[thread] = self.start_process(SLICE / "bare-heavy.scope")
            run("taskset", "-pc", cpus, self.threads[thread])

    def look(self):
        """At the files that the release's kernel had, for a later one may have more."""
        now = state.controls(self.cgroups)
        return {"controls": {file: now[file] for file in self.recorded["left"]["controls"]},
                "threads": {thread: numa.allowed(pid) for thread, pid in self.threads.items()}}

    def for_change(self, change):
        return {CGROUP_ID: inode(change[CGROUP]),
                CHANGE_DEVICE: os.makedev(*map(int, self.disk.split(":")))}

    def for_narrowing(self, narrowing):
        if NARROWING_THREAD not in narrowing:
            return {CGROUP_ID: inode(narrowing[CGROUP])}
        pid = self.threads[str(narrowing[NARROWING_THREAD])]
        return {NARROWING_THREAD: pid, NARROWING_START_TIME: start_time(pid)}

    def put_logs(self):
        for log in STORED.glob("undo*"):
            (RUN_DIR / log.name).write_bytes(wire.replace_in_entries(
                log.read_bytes(), self.for_change if log.name == "undo" else self.for_narrowing))

    def put_records(self):
        (RUN_DIR / "added").write_bytes((STORED / "added").read_bytes())
        for record in (STORED / "containers").iterdir():
            cgroup = dict(wire.fields(record.read_bytes()))[RECORD_CGROUP]
            numbers = {RECORD_CGROUP_ID: inode(cgroup),
                       RECORD_PID: self.start_process(CGROUPS / cgroup.decode()[1:])}
            (RUN_DIR / f"containers/{record.name.split('-')[0]}-{inode(cgroup)}").write_bytes(
                wire.replace(record.read_bytes(), numbers))

    def remove(self):
        for process in self.processes:
            process.kill()
            process.wait()
        for cgroup in filter(Path.exists, reversed(self.cgroups)):
            cgroup.rmdir()


@pytest.fixture
def node():
    run("systemctl", "stop", "pageqosd")
    node = Node()
    try:
        node.build()
        assert node.look() == node.recorded["left"] != node.recorded["restored"]
        yield node
    finally:
        run("systemctl", "stop", "pageqosd")
        (RUN_DIR / "added").unlink(missing_ok=True)
        node.remove()
        run("systemctl", "start", "pageqosd")


def test_its_undo_logs_put_back_what_they_did_then(node):
    node.put_logs()
    run("pageqosd", "--restore")
    for kind, values in node.look().items():
        assert values == node.recorded["restored"][kind]
    assert not list(RUN_DIR.glob("undo*"))


def test_its_records_and_added_units_are_adopted_with_every_setting(node):
    node.put_logs()
    node.put_records()
    run("systemctl", "start", "pageqosd")
    wait_for(lambda: guest.metric("ticks_total") >= 2)
    assert state.identities(guest.status()) == node.recorded["managed"]
