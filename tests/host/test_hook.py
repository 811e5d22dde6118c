"""pageqos-hook beside a daemon in a bad state. tests/system has it register real containers."""

import json
import os
import signal
import socket
import subprocess

import pytest
from conftest import BIN


def state(node, **more):
    return json.dumps({"id": "c1", "bundle": str(node.bundle), "status": "stopped", **more})


def write_record(node):
    digest = 0xcbf29ce484222325
    for byte in f"c1\0{node.bundle}\0".encode():
        digest = (digest ^ byte) * 0x100000001b3 % 2**64
    record = node.run_dir / f"containers/{digest:016x}-7"
    record.parent.mkdir(parents=True)
    record.touch()
    return record


@pytest.fixture
def listener(node):
    node.run_dir.mkdir()
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(str(node.run_dir / "pageqos.sock"))
        server.settimeout(30)
        yield server


def test_a_socket_with_nobody_listening_is_no_error(node, listener):
    result = node.run("pageqos-hook", "poststop", stdin=state(node))
    assert (result.returncode, result.stderr) == (0, "")


def test_a_daemon_that_never_answers_is_told_and_not_waited_for(node, listener):
    listener.listen()
    assert node.run("pageqos-hook", stdin=state(node)).returncode == 0
    with listener.accept()[0] as connection:
        assert connection.recv(100) == b"\0\0\0\x04" + b"\x08\x01\x12\x00"


def test_a_full_backlog_is_not_waited_for(node, listener):
    listener.listen(0)
    with socket.socket(socket.AF_UNIX) as earlier:
        earlier.connect(listener.getsockname())
        assert node.run("pageqos-hook", "poststop", stdin=state(node)).returncode == 0


def test_input_that_never_ends_is_not_waited_for(node):
    with subprocess.Popen([BIN / "pageqos-hook"], env=node.env, stdin=subprocess.PIPE) as hook:
        assert hook.wait(30) == 0


@pytest.mark.parametrize("is_late", [False, True])
def test_a_removal_that_outlasts_the_hook_spares_the_record_of_a_restart(node, listener, is_late):
    record = write_record(node)
    listener.listen()
    with subprocess.Popen([BIN / "pageqos-hook"], env=node.env, stdin=subprocess.PIPE) as hook:
        if is_late:
            hook.wait(30)
        hook.stdin.write(state(node).encode())
    listener.accept()[0].close()
    assert record.exists() == is_late


@pytest.mark.parametrize("members, is_stopped", [
    ('"pid": 0, "root": "BUNDLE/rootfs"', True), ('"pid": 0, "bundlePath": "BUNDLE"', True),
    ('"status": "", "bundle": "BUNDLE"', True), ('"pid": -1, "bundle": "BUNDLE"', True),
    ('"pid": 7, "root": "/merged", "bundle": "BUNDLE", "status": "stopped"', True),
    ('"pid": 2147483647, "bundlePath": "BUNDLE"', False),
    ('"pid": 2147483647, "bundle": "BUNDLE", "status": "", "annotations": null', False),
    *((f'"pid": 2147483647, "bundle": "BUNDLE", "status": "{status}"', False)
      for status in ("creating", "created"))])
def test_the_states_of_old_and_new_runtimes_tell_the_bundle_and_the_stage(node, members,
                                                                          is_stopped):
    """No process has that pid, so a registration gets as far as its cgroup."""
    record = write_record(node)
    text = '{"id": "c1", %s}\n' % members.replace("BUNDLE", str(node.bundle))
    stderr = node.run("pageqos-hook", stdin=text).stderr
    assert record.exists() != is_stopped
    assert stderr == "" if is_stopped else "c1 runs unmanaged" in stderr and "cgroup" in stderr


def test_the_death_of_its_worker_is_reported_and_fails_no_container(node):
    with subprocess.Popen([BIN / "pageqos-hook"], env=node.env, stdin=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as hook:
        while not (worker := subprocess.getoutput(f"pgrep -P {hook.pid}")):
            assert hook.poll() is None
        os.kill(int(worker), signal.SIGKILL)
        assert "worker got SIGKILL" in hook.communicate()[1] and hook.returncode == 0


def test_a_70_kb_annotation_is_read_whole(node):
    text = json.dumps({"annotations": {"big": "x" * 70000}, "bundle": "/nowhere", "id": "last"})
    result = node.run("pageqos-hook", "createRuntime", stdin=text)
    assert result.returncode == 0
    assert "last runs unmanaged: Cannot read /nowhere/config.json" in result.stderr


@pytest.mark.parametrize("text", ["", "{", "[]", "{}", '{"id": 7, "bundle": null}'])
def test_a_bad_state_is_reported_and_fails_no_container(node, text):
    result = node.run("pageqos-hook", "createRuntime", stdin=text)
    assert result.returncode == 0
    assert "The container's state" in result.stderr
    assert not node.run_dir.exists()
